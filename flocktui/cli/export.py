"""Convert a session for other programs, even while it is being recorded.

csv, npz and json hold every table. graphml holds the last flock sampled with
each set of parameters, and xyz holds the positions of every stored flock.
"""

import argparse
from pathlib import Path

from engine.storage.export import FORMATS, export_session
from flocktui.cli.shared.options import SESSION, Option
from flocktui.text import printable

EXAMPLES = """\
  flocktui export sessions/metric-tears.flock --out tables
  flocktui export sessions/metric-tears.flock --out movie --format xyz
"""
OPTIONS = [
    SESSION,
    Option("--out DIR", Path, "the folder to write in", required=True),
    Option("--format", FORMATS, "file format (default: csv)", type=str.lower, default="csv"),
    Option("--overwrite", bool, "replace files of the same names in DIR"),
]


def execute(args: argparse.Namespace) -> int:
    for path in export_session(args.file, args.out, args.format, args.overwrite):
        print(printable(str(path)))
    return 0
