"""Measure P_c, the probability that a flock is connected, on a grid of N and n_c.

Each point is sampled until it reaches --error or --sweeps, and is then saved.
After an interruption, the same command measures only the missing points.
"""

import argparse
from collections.abc import Sequence
from itertools import groupby

from engine.sampling.result import Result
from engine.studies.study import StudyOptions
from engine.studies.sweep import DEFAULT_ERROR, FILES, run_sweep
from flocktui.cli.shared import options
from flocktui.cli.shared.options import Option, number, numbers
from flocktui.cli.shared.output import aligned, print_json, print_lines, say, warn
from flocktui.cli.shared.progress import monitoring
from flocktui.cli.shared.study_report import describe_template, plot_points
from flocktui.text import UNCONVERGED, flagged

EXAMPLES = """\
  flocktui sweep --space graphs -N 64,256 --nc 6:16:1 --out graphs
  flocktui sweep -N 16,32 --nc 8,16,32:64:8 --error 0.02 --seed 1 --out positions --json
"""
_SHORT_OF_ERROR = "*"
_NC = Option(
    "--nc LIST",
    numbers,
    "numbers of neighbours, such as 4,6.5 or FIRST:LAST:STEP with both ends included",
    required=True,
)
_ERROR = Option(
    "--error E",
    number,
    f"the standard error of P_c to reach at each point (default: {DEFAULT_ERROR})",
    default=DEFAULT_ERROR,
)
OPTIONS = [*options.grid_options("positions", _NC, _ERROR), *options.running_options()]


def execute(args: argparse.Namespace) -> int:
    model, chosen = options.study_model_from(args), options.filled(StudyOptions, args)
    with monitoring() as bar:
        sweep = run_sweep(model, args.birds, args.nc, args.error, chosen, bar)
    if args.json:
        print_json(sweep.to_dict())
    elif sweep.complete:
        print_lines(describe_template(sweep.template), "")
        _print_table(sweep.points, args.error)
        plot_points(sweep.points)
    if sweep.complete:
        if unconverged := sum(not result.converged for result in sweep.points):
            warn(f"{unconverged:,} of {len(sweep.points):,} points have not converged")
        say(f"flocktui: wrote {' and '.join(FILES)} in {args.out}")
    return bar.interruption.exit_status


def _print_table(results: Sequence[Result], error: float) -> None:
    """Print a row for each N and n_c, flagging points that did not converge or reach `error`."""

    def cell(result: Result) -> str:
        short = result.converged and result.uncertainty > error
        return flagged(result) + f" {_SHORT_OF_ERROR}" * short

    ensembles = dict.fromkeys(result.model.ensemble for result in results)
    rows = [["N", "n_c", *(f"P_c {ensemble}" for ensemble in ensembles)]]
    for (birds, nc), row in groupby(results, lambda r: (r.model.birds, r.model.nc)):
        rows.append([f"{birds:,}", f"{nc:g}", *map(cell, row)])
    keys = {
        UNCONVERGED: "not converged, so do not trust it: raise --sweeps",
        _SHORT_OF_ERROR: f"stopped before the error was {error:g}: raise --sweeps",
    }
    used = [flag for flag in keys if any(cell(result).endswith(flag) for result in results)]
    print_lines(*aligned(rows, numbers=2), *(f"  {flag} {keys[flag]}" for flag in used))
