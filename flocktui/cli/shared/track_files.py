"""What the commands that open tracked birds have in common."""

import argparse
import sys
from pathlib import Path

from engine.tracks.frames import Tracks
from engine.tracks.readers import read_tracks
from flocktui.cli.shared.options import number
from flocktui.cli.shared.output import say, warn


def add_file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="a tracker's or a simulation's file, any table or array of positions, or a file for "
        "each animal, or their folder",
    )
    add_reading_options(parser)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading (most files need none of these)").add_argument
    add(
        "--columns",
        metavar="ROLES",
        help="what the columns hold, in order (id,x,y,z,t,vx,vy,vz; _ skips one) or by name "
        "(x=east,id=tag)",
    )
    add("--point", metavar="NAME", help="one body point of each animal (default: their mean)")
    add(
        "--min-confidence",
        type=number,
        metavar="P",
        help="leave out body points scored below P (default: the tracker's own)",
    )
    add(
        "--every",
        type=number,
        metavar="SECONDS",
        help="interpolate onto common times, as GPS fixes need",
    )
    add(
        "--frames",
        metavar="FIRST:LAST[:STEP]",
        help="read only these frames, counted from 0, with LAST included",
    )


def open_tracks(args: argparse.Namespace) -> Tracks:
    """Reads the files, and says how."""
    tracks = read_tracks(
        args.files,
        args.columns,
        point=args.point,
        min_confidence=args.min_confidence,
        every=args.every,
        frames=args.frames,
    )
    for note in tracks.notes:
        if not tracks.is_warning(note):
            say(note)
    for warning in tracks.warnings:
        warn(warning)
    return tracks


def print_table(heads: list[str], rows: list[list[str]]) -> None:
    """Plain columns, flush right, so that they suit awk as well as the eye."""
    widths = [max(map(len, column)) for column in zip(heads, *rows, strict=True)]
    for row in (heads, *rows):
        line = "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
        encoding = sys.stdout.encoding or "utf-8"
        print(line.encode(encoding, "replace").decode(encoding))
