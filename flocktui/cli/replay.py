"""Play a recorded session back in the explorer, or print its results with --json."""

import argparse

from engine.live.replay import ReplaySource
from engine.storage.contents import Contents
from flocktui.cli.shared import options
from flocktui.cli.shared.output import print_json
from flocktui.explorer.launch import explore, require_terminal

EXAMPLES = """\
  flocktui replay sessions/metric-tears.flock
  flocktui replay sessions/metric-tears.flock --json
"""
OPTIONS = [options.SESSION, options.JSON, options.DISPLAY]


def execute(args: argparse.Namespace) -> int:
    if args.json:
        from engine.storage.summary import summarise

        print_json(summarise(args.file))
        return 0
    Contents(args.file).close()  # report a bad file before anything else
    require_terminal()
    return explore(ReplaySource(args.file), display=args)
