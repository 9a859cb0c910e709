"""The two streams: results go to standard output, and everything else to standard error."""

import json
import os
import sys
from typing import Any, TextIO

from flocktui.text import printable


def say(line: str) -> None:
    """One line of progress, warning or error."""
    print(printable(line), file=sys.stderr)


def warn(line: str) -> None:
    say(f"flocktui: warning: {line}")


def abandon(*streams: TextIO) -> None:
    """Their reader has gone, so that even Python's last flush would fail."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in streams:
        os.dup2(nowhere, stream.fileno())


def print_json(document: Any) -> None:
    """One strict JSON document. A NaN in it is a bug, so it raises."""
    print(json.dumps(document, indent=2, allow_nan=False))
