"""Measure P_c, the probability that a flock is connected, on a grid of N and n_c.

Each point is sampled until it reaches --error or --sweeps, and is then saved.
After an interruption, the same command measures only the missing points.
With the 'figures' extra, the plot is also saved as PNG and PDF.
"""

import argparse
from collections import defaultdict
from collections.abc import Sequence

from engine.sampling.result import Result
from engine.studies.study import StudyOptions
from engine.studies.sweep import DEFAULT_ERROR, FILES, Sweep, run_sweep
from flocktui.cli.shared import options
from flocktui.cli.shared.options import Option, number, numbers
from flocktui.cli.shared.output import aligned, print_json, print_lines, warn
from flocktui.cli.shared.progress import monitoring
from flocktui.cli.shared.study_plots import curves_caption, sweep_plots
from flocktui.cli.shared.study_report import describe_study, print_plots, say_written, table
from flocktui.drawing.figures import figure_files
from flocktui.text import UNCONVERGED, flagged

EXAMPLES = """\
  flocktui sweep --space graphs -N 64,256 --nc 6:16:1 --out graphs
  flocktui sweep --interaction both -N 16 --nc 2:8,16:48:8 --error 0.02 --out rules
  flocktui sweep --ensemble flying,motional,random -N 32 --nc 3:12 --J 10 --out flight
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
    model, chosen = options.study_model_from(args, "positions"), options.filled(StudyOptions, args)
    with monitoring() as bar:
        sweep = run_sweep(model, args.birds, args.nc, args.error, chosen, bar, _figure)
    if args.json:
        print_json(sweep.to_dict())
    elif sweep.complete:
        print_lines(describe_study(sweep), "")
        _print_table(sweep.points, args.error)
        print_plots(sweep_plots(sweep.points))
    if sweep.complete:
        if unconverged := sum(not result.converged for result in sweep.points):
            warn(f"{unconverged:,} of {len(sweep.points):,} points have not converged")
        say_written([*FILES, *sweep.figures], args.out)
    return bar.interruption.exit_status


def _figure(sweep: Sweep) -> dict[str, bytes]:
    return figure_files(
        sweep_plots(sweep.points), describe_study(sweep), curves_caption(sweep.points)
    )


def _print_table(results: Sequence[Result], error: float) -> None:
    """Print a row for each N and n_c, flagging points that did not converge or reach `error`."""

    def cell(result: Result) -> str:
        short = result.converged and result.uncertainty > error
        return flagged(result) + f" {_SHORT_OF_ERROR}" * short

    cells: dict[tuple[str, ...], dict[tuple[str, str], str]] = defaultdict(dict)
    for result in results:
        model = result.model
        row = cells[f"{model.birds:,}", f"{model.nc:.15g}"]
        row[str(model.interaction), model.ensemble] = cell(result)
    rows = table(["N", "n_c"], "P_c", cells)
    keys = {
        UNCONVERGED: "not converged, so do not trust it: raise --sweeps",
        _SHORT_OF_ERROR: f"stopped before the error was {error:g}: raise --sweeps",
    }
    used = [flag for flag in keys if any(cell(result).endswith(flag) for result in results)]
    print_lines(*aligned(rows, numbers=2), *(f"  {flag} {keys[flag]}" for flag in used))
