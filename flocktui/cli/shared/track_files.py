"""Reading tracked birds, for `inspect`, `fit` and `tune`."""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

from engine.tracks.frames import Tracks
from engine.tracks.readers import read_recordings, read_tracks
from flocktui.cli.shared.options import number
from flocktui.cli.shared.output import say, warn


def add_file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="positions over time, from a tracking program or a simulation: one file, a file for "
        "each animal, or a folder of such files",
    )
    add_reading_options(parser)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading tracks (most files need none of these)").add_argument
    add(
        "--columns",
        metavar="ROLES",
        help="what the columns hold, in order (id,x,y,z,t,vx,vy,vz; _ skips one) or by name "
        "(x=east,id=tag)",
    )
    add("--point", metavar="NAME", help="the body point to use (default: the mean of all)")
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
        help="interpolate onto common times this far apart, as GPS tracks need",
    )
    add(
        "--frames",
        metavar="FIRST:LAST[:STEP]",
        help="read only these frames, counted from 0, with LAST included",
    )


class Opened(NamedTuple):
    """The recordings, and notes on how they were read. `warnings` are the notes of doubt."""

    recordings: dict[str, Tracks]
    notes: list[str]
    warnings: list[str]


def open_tracks(args: argparse.Namespace) -> Tracks:
    """Read the files as one recording, and print the reader's notes."""
    tracks = read_tracks(args.files, **_reading_options(args))
    _announced({"": tracks})
    return tracks


def open_recordings(args: argparse.Namespace) -> Opened:
    """Like `open_tracks`, but files that each hold a flock are a recording each."""
    return _announced(read_recordings(args.files, **_reading_options(args)))


def _reading_options(args: argparse.Namespace) -> dict[str, Any]:
    names = ("columns", "point", "min_confidence", "every", "frames")
    return {name: getattr(args, name) for name in names}


def _announced(recordings: dict[str, Tracks]) -> Opened:
    opened = Opened(recordings, [], [])
    for name, tracks in recordings.items():
        owner = f"{name}: " * (len(recordings) > 1)
        opened.notes.extend(owner + note for note in tracks.notes)
        opened.warnings.extend(owner + warning for warning in tracks.warnings)
        for note in tracks.notes:
            if not tracks.is_warning(note):
                say(owner + note)
    for warning in opened.warnings:
        warn(warning)
    return opened
