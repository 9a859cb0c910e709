import sys

from flocktui.cli.main import main

sys.exit(main())
