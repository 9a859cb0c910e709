"""What the commands that open tracked birds have in common."""

import argparse
import sys
from pathlib import Path

from engine.tracks.frames import Tracks
from engine.tracks.readers import read_tracks
from flocktui.cli.shared.output import say


def add_file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        metavar="FILE",
        help="delimited text, .npy, .npz, .mat, XYZ, a LAMMPS dump, or an export of a session",
    )
    parser.add_argument(
        "--columns",
        metavar="ROLES",
        help="what the columns hold, in order (id,x,y,z,t,vx,vy,vz; _ skips one) or by name "
        "(x=east,id=tag); needed only where the file leaves doubt",
    )


def open_tracks(args: argparse.Namespace) -> Tracks:
    """Reads the file, and says how."""
    tracks = read_tracks(args.file, args.columns)
    for note in tracks.notes:
        say(note)
    return tracks


def print_table(heads: list[str], rows: list[list[str]]) -> None:
    """Plain columns, flush right, so that they suit awk as well as the eye."""
    widths = [max(map(len, column)) for column in zip(heads, *rows, strict=True)]
    for row in (heads, *rows):
        line = "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
        encoding = sys.stdout.encoding or "utf-8"
        print(line.encode(encoding, "replace").decode(encoding))
