"""Find the likeliest J and range of interaction (n_c or r_c) in each frame of tracked birds.

Headings come from the file's velocities, or else from differences of positions. The fit is the
spin-wave approximation, so it holds only for a polarised group.
"""

import argparse
import sys
from statistics import median
from typing import get_args

import numpy as np

from engine.errors import InputError
from engine.model.parameters import Interaction
from engine.tracks.fit import (
    DEFAULT_MAX_NC,
    FEWEST_BIRDS,
    LEAST_POLARISATION,
    FrameFit,
    fit_frame,
    headed_birds,
)
from engine.tracks.frames import Tracks
from flocktui.cli.shared.options import add_json_option, whole_number
from flocktui.cli.shared.output import print_json, warn
from flocktui.cli.shared.track_files import add_file_options, open_tracks, print_table

EXAMPLES = """\
  flocktui fit sessions/synthetic-flock.csv
  flocktui fit sessions/synthetic-flock.csv --interaction metric --max-nc 12 --json
"""

_PLOTTED_RADII = 40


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
    if tracks.velocities is None:
        raise InputError(
            "the fit needs headings: give it velocities (--columns vx=NAME,vy=NAME,vz=NAME), "
            "or the same birds in several frames of a flight"
        )
    indices = range(len(tracks)) if args.frame is None else range(args.frame, args.frame + 1)
    fits = _fit(tracks, indices, args.interaction, args.max_nc)
    warnings = _warnings(tracks, indices, fits, args.max_nc)
    for line in warnings:
        warn(line)
    key = "rc" if args.interaction == "metric" else "nc"
    reach = median(getattr(fit, key) for fit in fits.values())
    J = median(fit.J for fit in fits.values())
    if args.json:
        print_json(
            {
                "interaction": args.interaction,
                "dim": tracks.dim,
                f"median_{key}": reach,
                "median_J": J,
                "skipped_frames": len(indices) - len(fits),
                "notes": tracks.notes,
                "warnings": warnings,
                "frames": [{"frame": index} | fit.to_dict() for index, fit in fits.items()],
            }
        )
        return 0
    symbol = f"{key[0]}_c"
    heads = ["frame", "time", "birds", symbol, "J", "error", "C_int", "polarisation", "ln_L"]
    print_table(heads, [_row(index, fit) for index, fit in fits.items()])
    print()
    _plot(list(fits.values()), symbol, reach)
    doubt = "" if all(fit.polarised for fit in fits.values()) else " (? marks the unpolarised)"
    print(f"\nmedian of {_frames(len(fits))}{doubt}: {symbol} = {reach:.4g}, J = {J:.4g}")
    return 0


def _fit(
    tracks: Tracks, indices: range, interaction: Interaction, max_nc: int
) -> dict[int, FrameFit]:
    from rich.console import Console
    from rich.progress import track

    counting = track(
        indices,
        "fitting",
        console=Console(stderr=True),
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    fits = {i: fit for i in counting if (fit := fit_frame(tracks.frame(i), interaction, max_nc))}
    if not fits:
        raise InputError(
            f"no frame can be fitted: it takes {FEWEST_BIRDS} moving birds whose headings differ"
        )
    return fits


def _warnings(tracks: Tracks, indices: range, fits: dict[int, FrameFit], max_nc: int) -> list[str]:
    skipped = [index for index in indices if index not in fits]
    small = sum(len(headed_birds(tracks.frame(index))[0]) < FEWEST_BIRDS for index in skipped)
    aligned = len(skipped) - small
    sizes = tracks.sizes
    headless = sum(int(sizes[index]) - fit.birds for index, fit in fits.items())
    loose = [fit.polarisation for fit in fits.values() if not fit.polarised]
    limited = sum(fit.at_limit for fit in fits.values())
    lines = []
    if small:
        lines.append(f"skipped {_frames(small)} with fewer than {FEWEST_BIRDS} moving birds")
    if aligned:
        lines.append(f"skipped {_frames(aligned)} whose birds head exactly alike: J is infinite")
    if headless:
        lines.append(f"left out sightings with no heading (unknown or zero velocity): {headless:,}")
    if loose:
        lines.append(
            f"the group is not polarised in {len(loose):,} of {_frames(len(fits))} (median "
            f"{median(loose):.2f}, below {LEAST_POLARISATION}): the fit does not apply there"
        )
    if limited:
        lines.append(
            f"the best range is the longest tried in {_frames(limited)}: "
            f"raise --max-nc above {max_nc}"
        )
    return lines


def _frames(count: int) -> str:
    return f"{count:,} frame{'s' * (count != 1)}"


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


def _plot(fits: list[FrameFit], symbol: str, best: float) -> None:
    """How far each range falls below its frame's best: the median and quartiles over frames."""
    from flocktui.drawing.plots import Mark, Plot, Series, print_plot

    whole = fits[0].nc is not None
    ranges = np.unique(np.concatenate([fit.ranges for fit in fits]))
    if not whole and len(fits) > 1:
        shortest, longest = (median(fit.ranges[end] for fit in fits) for end in (0, -1))
        ranges = np.linspace(shortest, longest, _PLOTTED_RADII)
    curves = np.array(
        [
            np.interp(ranges, fit.ranges, fit.log_likelihoods - fit.log_likelihood, np.nan, np.nan)
            for fit in fits
        ]
    )
    tried = np.isfinite(curves).any(axis=0)
    low, middle, high = np.nanpercentile(curves[:, tried], [25, 50, 75], axis=0)
    label = "median and quartiles over frames" if len(fits) > 1 else ""
    print_plot(
        Plot(
            [Series(ranges[tried], middle, label, kind="points", low=low, high=high)],
            x_label=symbol,
            y_label="ln L, less its best",
            y_limits=(None, 0),
            whole_x=whole,
            marks=[Mark(x=best)],
        )
    )
