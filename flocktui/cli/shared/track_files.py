"""Reading tracked birds, for `inspect`, `fit` and `tune`."""

import argparse
from pathlib import Path

from engine.tracks.frames import Tracks
from engine.tracks.readers import read_recordings, read_tracks
from flocktui.cli.shared.options import Group, Option, number, picked
from flocktui.cli.shared.output import say, warn

FILES = Option(
    "files FILE",
    Path,
    "positions over time, from a tracking program or a simulation: one file, a file for "
    "each animal, frame or coordinate, or a folder of such files",
    nargs="+",
)
READING = Group(
    "reading tracks (most files need none of these)",
    Option(
        "--columns ROLES",
        str,
        "what the columns hold, in order (id,x,y,z,t,vx,vy,vz; _ skips one) or by name "
        "(x=east,id=tag)",
    ),
    Option("--point NAME", str, "the body point to use (default: the mean of all)"),
    Option(
        "--min-confidence P",
        number,
        "leave out body points scored below P (default: the tracker's own)",
    ),
    Option(
        "--every SECONDS",
        number,
        "interpolate onto common times this far apart, as GPS tracks need",
    ),
    Option(
        "--frames FIRST:LAST[:STEP]",
        str,
        "read only these frames, counted from 0, with LAST included",
    ),
    Option("--without ID,...", str, "leave out these animals"),
    Option("--box L[,L,L]", str, "the side of a periodic box, or one for each axis"),
)
_READING_NAMES = ("columns", "point", "min_confidence", "every", "frames", "without", "box")


def open_tracks(args: argparse.Namespace) -> Tracks:
    """Read the files as one recording, and print the reader's notes."""
    tracks = read_tracks(args.files, **picked(args, *_READING_NAMES))
    _announce({"": tracks})
    return tracks


def open_recordings(args: argparse.Namespace) -> tuple[dict[str, Tracks], list[str], list[str]]:
    """Read each file that holds a flock as a recording. Also returns the notes and warnings."""
    recordings = read_recordings(args.files, **picked(args, *_READING_NAMES))
    return recordings, *_announce(recordings)


def _announce(recordings: dict[str, Tracks]) -> tuple[list[str], list[str]]:
    """Print and return the notes on how the files were read, and those that are warnings."""
    notes, warnings = [], []
    for name, tracks in recordings.items():
        owner = f"{name}: " * (len(recordings) > 1)
        notes += [owner + note for note in tracks.notes]
        warnings += [owner + warning for warning in tracks.warnings]
        for note in tracks.notes:
            if not tracks.is_warning(note):
                say(owner + note)
    for warning in warnings:
        warn(warning)
    return notes, warnings
