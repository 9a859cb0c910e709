"""Open a file of tracked birds in the inspector, to look at it frame by frame.

With --json, or when the output is not a terminal, it prints one frame instead:
its connected components, matrices, eigenvalues and statistical weight ln Z.
"""

import argparse
import os
import sys
from typing import Any, get_args

import numpy as np

from engine.errors import InputError
from engine.model.flock import Flock
from engine.model.parameters import STARLING_COUPLING, Interaction, checked_positive, default_nc
from engine.tracks.fit import radius_for
from engine.tracks.frames import MAX_WEIGHED_BIRDS, MAX_WEIGHED_LINKS, Frame, Tracks, can_weigh
from flocktui.cli.shared.display_options import add_display_options
from flocktui.cli.shared.options import add_json_option, number, whole_number
from flocktui.cli.shared.output import print_json, say, warn
from flocktui.cli.shared.track_files import add_file_options, open_tracks, print_table
from flocktui.text import printable

EXAMPLES = """\
  flocktui inspect sessions/synthetic-flock.csv --nc 6
  flocktui inspect sessions/synthetic-flock.csv --rc 1.2 --frame 3 --json
"""

_MOST_BIRDS_IN_JSON_MATRICES, _MOST_BIRDS_IN_PRINTED_MATRICES = 500, 12
_MOST_LISTED = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_options(parser)
    parser.add_argument(
        "--interaction",
        choices=get_args(Interaction),
        help="the rule that links the birds (default: metric with --rc, otherwise topological)",
    )
    reach = parser.add_mutually_exclusive_group()
    reach.add_argument(
        "--nc", type=number, help="neighbours per bird; if metric, on average (default: 7)"
    )
    reach.add_argument("--rc", type=number, help="the metric range, in the file's units")
    strength = parser.add_mutually_exclusive_group()
    strength.add_argument(
        "--coupling",
        type=number,
        default=STARLING_COUPLING,
        help="strength of alignment with one neighbour, J/n_c (default: 16)",
    )
    strength.add_argument(
        "--J", type=number, help="total strength of alignment, instead of --coupling"
    )
    parser.add_argument(
        "--frame",
        type=whole_number,
        metavar="F",
        help="the frame to show, counted from 0 (default: the first with enough birds)",
    )
    add_json_option(parser)
    add_display_options(parser)


def execute(args: argparse.Namespace) -> int:
    interaction: Interaction = args.interaction or ("topological" if args.rc is None else "metric")
    if interaction == "topological" and args.rc is not None:
        raise InputError("--rc is a metric range: for a topological flock give --nc")
    if args.nc is not None:
        checked_positive("n_c", args.nc)
        if interaction == "topological" and not args.nc.is_integer():
            raise InputError(f"a topological n_c counts birds, so it must be whole, not {args.nc}")
    tracks = open_tracks(args)
    index = _opening_frame(tracks, args, interaction)
    frame = tracks.frame(index)
    nc, rc = _reach(frame, args, interaction)
    flock = frame.flock(nc=nc, rc=rc, J=args.J, coupling=args.coupling)
    if args.json:
        reading = {"notes": tracks.notes, "warnings": tracks.warnings}
        print_json(_describe(flock, frame) | {"frame": index, "frames": len(tracks)} | reading)
    elif _has_terminal():
        from flocktui.explorer.launch import inspect_tracks

        return inspect_tracks(
            tracks,
            name=args.files[0].name if len(args.files) == 1 else f"{len(args.files):,} files",
            interaction=interaction,
            nc=nc,
            rc=rc,
            J=args.J,
            coupling=args.coupling,
            frame=index,
            display=args,
        )
    else:
        print(f"frame       {index} of 0 to {len(tracks) - 1}, at time {frame.time:.10g}")
        _print(_describe(flock, frame))
    return 0


def _has_terminal() -> bool:
    return os.isatty(0) and sys.stdout.isatty() and os.environ.get("TERM") != "dumb"


def _opening_frame(tracks: Tracks, args: argparse.Namespace, interaction: Interaction) -> int:
    counts_birds = interaction == "topological" and args.nc is not None
    fewest = int(args.nc) + 1 if counts_birds else 2
    needs = f"n_c = {fewest - 1} needs {fewest:,}" if counts_birds else "a flock needs 2"
    large = np.flatnonzero(tracks.sizes >= fewest)
    if not len(large):
        if tracks.sizes.max() == 1 and tracks.obstacle:
            raise InputError(tracks.obstacle)
        mend = "lower --nc" if tracks.sizes.max() > 1 else "no two are seen at one time"
        raise InputError(
            f"{needs} birds, but no frame has more than {tracks.sizes.max():,}: {mend}"
        )
    if args.frame is None:
        if large[0]:
            say(f"starting at frame {large[0]}, as {needs} birds")
        return int(large[0])
    if (birds := len(tracks.frame(args.frame).ids)) < fewest:
        nearest = large[np.abs(large - args.frame).argmin()]
        raise InputError(
            f"{needs} birds, but frame {args.frame} has {birds:,}: try --frame {nearest}"
        )
    return int(args.frame)


def _reach(
    frame: Frame, args: argparse.Namespace, interaction: Interaction
) -> tuple[int | None, float | None]:
    """n_c or r_c, whichever the rule needs."""
    if args.rc is not None:
        return None, args.rc
    nc = args.nc or default_nc("positions", "topological", len(frame.ids))
    if interaction == "metric":
        rc = radius_for(frame.positions, nc)
        say(f"using r_c = {rc:.6g}, for about {nc:g} neighbours a bird; --rc changes it")
        return None, rc
    if args.nc is None:
        say(f"using the topological rule with n_c = {nc:g}; --nc or --rc changes it")
    return int(nc), None


def _describe(flock: Flock, frame: Frame) -> dict[str, Any]:
    small, spectrum, weighed = (
        flock.birds <= _MOST_BIRDS_IN_JSON_MATRICES,
        flock.spectrum,
        can_weigh(flock),
    )
    if not spectrum.complete:
        bounds = "" if spectrum.settled else ", and those above zero are only upper bounds"
        warn(f"in so large a flock only the lowest eigenvalues are found{bounds}")
    if not weighed:
        warn(
            f"ln Z is found for at most {MAX_WEIGHED_BIRDS:,} birds and {MAX_WEIGHED_LINKS:,} links"
        )
    return {
        "time": frame.time,
        "birds": flock.birds,
        "dim": frame.positions.shape[1],
        "interaction": "topological" if flock.directed else "metric",
        "nc": flock.nc,
        "rc": flock.rc,
        "mean_degree": float(flock.neighbour_counts.mean()),
        "J": flock.J,
        "ids": frame.ids,
        "components": flock.components,
        "component_sizes": flock.component_sizes.tolist(),
        "labels": flock.labels.tolist(),
        "adjacency": flock.adjacency.toarray().tolist() if small else None,
        "laplacian": flock.laplacian.toarray().tolist() if small else None,
        "eigenvalues": spectrum.values.tolist(),
        "eigenvalues_complete": spectrum.complete,
        "eigenvalues_settled": spectrum.settled,
        "log_z": flock.log_z if weighed else None,
    }


def _print(facts: dict[str, Any]) -> None:
    reach = f"n_c {facts['nc']}"
    if facts["rc"] is not None:
        reach = f"r_c {facts['rc']:.6g}, mean degree {facts['mean_degree']:.4g}"
    print(f"birds       {facts['birds']:,}, in {facts['dim']}-D")
    print(f"rule        {facts['interaction']}, {reach}, J {facts['J']:.6g}")
    print(f"components  {facts['components']:,}, of size {_some(facts['component_sizes'])}")
    print(f"eigenvalues {_some(facts['eigenvalues'])}")
    print("ln Z       ", "not found" if facts["log_z"] is None else f"{facts['log_z']:.6f}")
    if facts["birds"] <= _MOST_BIRDS_IN_PRINTED_MATRICES:
        ids = [printable(label) for label in facts["ids"]]
        for name in ("adjacency", "laplacian"):
            print()
            rows = zip(ids, facts[name], strict=True)
            print_table([name, *ids], [[bird, *(f"{v:.4g}" for v in row)] for bird, row in rows])


def _some(values: list[float]) -> str:
    more = len(values) - _MOST_LISTED
    return " ".join(f"{v:.7g}" for v in values[:_MOST_LISTED]) + f" and {more:,} more" * (more > 0)
