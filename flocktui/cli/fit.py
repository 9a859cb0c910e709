"""Find the likeliest J and range of interaction (n_c or r_c) in each frame of tracked birds.

Headings come from the file's velocities, or else from differences of positions. The fit is the
spin-wave approximation, so it holds only for a polarised group.
"""

import argparse
import sys
from collections.abc import Iterable
from typing import get_args

from engine.errors import InputError
from engine.model.parameters import Interaction
from engine.tracks.fit import (
    DEFAULT_MAX_NC,
    FrameFit,
)
from engine.tracks.recording_fit import RecordingFit, fit_recording
from engine.words import counted
from flocktui.cli.shared.options import add_json_option, whole_number
from flocktui.cli.shared.output import print_json, say, warn
from flocktui.cli.shared.track_files import add_file_options, open_tracks, print_table

EXAMPLES = """\
  flocktui fit sessions/synthetic-flock.csv
  flocktui fit sessions/synthetic-flock.csv --interaction metric --max-nc 12 --json
  flocktui fit sessions/synthetic-flock.csv --frames 2:7:2
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)
    add = parser.add_argument
    add(
        "--interaction",
        choices=get_args(Interaction),
        default="topological",
        help="fit n_c, or r_c if metric (default: topological)",
    )
    add(
        "--max-nc",
        type=whole_number,
        default=DEFAULT_MAX_NC,
        metavar="K",
        help=f"try up to K neighbours a bird; if metric, on average (default: {DEFAULT_MAX_NC})",
    )
    add("--frame", type=whole_number, metavar="F", help="only this frame, counted from 0")
    add_json_option(parser)


def execute(args: argparse.Namespace) -> int:
    if args.max_nc < 1:
        raise InputError(f"--max-nc must be at least 1, not {args.max_nc}")
    tracks = open_tracks(args)
    indices = range(len(tracks)) if args.frame is None else range(args.frame, args.frame + 1)
    found = fit_recording(tracks, indices, args.interaction, args.max_nc, _with_progress)
    for line in found.warnings:
        warn(line)
    key = "rc" if args.interaction == "metric" else "nc"
    fits, reach, J = found.frames, found.median_range, found.median_J
    if args.json:
        print_json(
            {
                "interaction": args.interaction,
                "dim": tracks.dim,
                f"median_{key}": reach,
                "median_J": J,
                "skipped_frames": found.skipped_frames,
                "notes": tracks.notes,
                "warnings": tracks.warnings + found.warnings,
                "frames": [{"frame": index} | fit.to_dict() for index, fit in fits.items()],
            }
        )
        return 0
    symbol = f"{key[0]}_c"
    heads = ["frame", "time", "birds", symbol, "J", "error", "C_int", "polarisation", "ln_L"]
    print_table(heads, [_row(index, fit) for index, fit in fits.items()])
    print()
    _plot(found, symbol)
    doubt = "" if all(fit.polarised for fit in fits.values()) else " (? marks the unpolarised)"
    frames = counted(len(fits), "frame")
    print(f"\nmedian of {frames}{doubt}: {symbol} = {reach:.4g}, J = {J:.4g}")
    if tracks.warnings:  # which a long table has pushed off the screen
        sys.stdout.flush()
        say(f"see {counted(len(tracks.warnings), 'warning')} about the file, above the table")
    return 0


def _with_progress(indices: range) -> Iterable[int]:
    from rich.console import Console
    from rich.progress import track

    console, is_hidden = Console(stderr=True), not sys.stderr.isatty()
    return track(indices, "fitting", console=console, transient=True, disable=is_hidden)


def _row(index: int, fit: FrameFit) -> list[str]:
    return [
        str(index),
        f"{fit.time:.7g}" if abs(fit.time) < 1e4 else f"{fit.time:.14g}",
        str(fit.birds),
        f"{fit.nc or fit.rc:.4g}",
        f"{fit.J:.4g}",
        f"{float(f'{fit.J_error:.2g}'):g}",
        f"{fit.c_int:.6f}",
        f"{fit.polarisation:.3f}{' ' if fit.polarised else '?'}",
        f"{fit.log_likelihood:.2f}",
    ]


def _plot(found: RecordingFit, symbol: str) -> None:
    from flocktui.drawing.plots import Mark, Plot, Series, print_plot

    ranges, (low, middle, high) = found.profile()
    label = "median and quartiles over frames" if len(found.frames) > 1 else ""
    print_plot(
        Plot(
            [Series(ranges, middle, label, kind="points", low=low, high=high)],
            x_label=symbol,
            y_label="ln L, less its best",
            y_limits=(None, 0),
            whole_x=symbol == "n_c",
            marks=[Mark(x=found.median_range)],
        )
    )
