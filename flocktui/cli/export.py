"""Convert a session for other programs, even while it is being recorded.

csv, npz and json hold every table. graphml holds the last flock sampled with
each set of parameters, and xyz holds the positions of every stored flock.
"""

import argparse
from pathlib import Path

from engine.storage.export import FORMATS, export_session
from flocktui.text import printable

EXAMPLES = """\
  flocktui export sessions/metric-tears.flock --out tables
  flocktui export sessions/metric-tears.flock --out movie --format xyz
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a .flock file")
    add("--out", type=Path, required=True, metavar="DIR", help="the folder to write in")
    add(
        "--format",
        type=str.lower,
        choices=FORMATS,
        default="csv",
        help="file format (default: csv)",
    )
    add("--overwrite", action="store_true", help="replace files of the same names in DIR")


def execute(args: argparse.Namespace) -> int:
    for path in export_session(args.file, args.out, args.format, args.overwrite):
        print(printable(str(path)))
    return 0
