"""Open a file of tracked birds in the inspector, to look at it frame by frame.

With --json, or when the output is not a terminal, it prints one frame instead:
its connected components, matrices, eigenvalues and statistical weight ln Z.
A file from `flocktui draw` is linked by its own rule, range and J, unless you give others.
"""

import argparse
import os
import sys
from typing import Any

from engine.model.parameters import Interaction
from engine.sampling.resources import resolve_threads
from engine.studies.tracked_frame import InspectOptions, inspect_frame
from flocktui.cli.shared import options, track_files
from flocktui.cli.shared.options import OneOf, Option, number, whole_number
from flocktui.cli.shared.output import print_json, print_table, say, warn
from flocktui.explorer.launch import inspect_tracks
from flocktui.text import printable

EXAMPLES = """\
  flocktui inspect sessions/synthetic-flock.csv --nc 6
  flocktui inspect sessions/synthetic-flock.csv --rc 1.2 --frame 3 --json
"""
_MOST_BIRDS_IN_PRINTED_MATRICES = _MOST_LISTED = 12
OPTIONS = [
    track_files.FILES,
    track_files.READING,
    Option(
        "--interaction",
        Interaction,
        "the rule that links the birds (default: metric with --rc, otherwise topological)",
    ),
    OneOf(
        Option("--nc", number, "neighbours per bird; if metric, on average (default: 7)"),
        Option("--rc", number, "the metric range, in the file's units"),
    ),
    OneOf(
        Option(
            "--coupling", number, "strength of alignment with one neighbour, J/n_c (default: 16)"
        ),
        options.J,
    ),
    Option(
        "--frame F",
        whole_number,
        "the frame to show, counted from 0 (default: the first with enough birds)",
    ),
    options.THREADS,
    options.JSON,
    options.DISPLAY,
]


def execute(args: argparse.Namespace) -> int:
    resolve_threads(args.threads)  # to refuse a bad value now, and not when a fit or a run starts
    chosen = options.filled(InspectOptions, args)
    tracks = track_files.open_tracks(args)
    found = inspect_frame(tracks, chosen, say)
    if args.json:
        print_json(found.to_dict(warn))
    elif os.isatty(0) and sys.stdout.isatty() and os.environ.get("TERM") != "dumb":
        name = args.files[0].name if len(args.files) == 1 else f"{len(args.files):,} files"
        return inspect_tracks(tracks, name, args, **vars(found.settings))
    else:
        _print(found.to_dict(warn))
    return 0


def _print(facts: dict[str, Any]) -> None:
    frames = f"{facts['frame']} of 0 to {facts['frames'] - 1}"
    print(f"frame       {frames}, at time {facts['time']:.10g}")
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
