"""Find the crossover n_c*: the number of neighbours at which half of all flocks
are connected (P_c = 1/2). It does so for each N, and fits n_c* = a ln N + b.

It samples graphs, as the paper does, unless you give --space positions or birds fly.
With --out and the 'figures' extra, the plot is also saved as PNG and PDF.
"""

import argparse

from engine.studies.crossover import DEFAULT_ERRORS, FILES, CrossoverStudy, find_crossovers
from engine.studies.study import StudyOptions
from flocktui.cli.shared import options
from flocktui.cli.shared.options import Option, number
from flocktui.cli.shared.output import print_json, print_lines, warn
from flocktui.cli.shared.progress import monitoring
from flocktui.cli.shared.study_plots import growth_figure
from flocktui.cli.shared.study_report import describe_study, print_crossovers, say_written

EXAMPLES = """\
  flocktui crossover -N 64,256,1024
  flocktui crossover --interaction both -N 64,256,1024 --out rules
  flocktui crossover --space positions -N 8,16 --error 0.5 --seed 1 --out crossover --json
"""
_DEFAULTS = ", ".join(f"{error} on {space}" for space, error in DEFAULT_ERRORS.items())
_ERROR = Option("--error E", number, f"the standard error of n_c* to reach (default: {_DEFAULTS})")
OPTIONS = [*options.grid_options("graphs", _ERROR), *options.running_options(needs_folder=False)]


def execute(args: argparse.Namespace) -> int:
    model, chosen = options.study_model_from(args, "graphs"), options.filled(StudyOptions, args)
    with monitoring() as bar:
        found = find_crossovers(model, args.birds, args.error, chosen, bar, _figure)
    if args.json:
        print_json(found.to_dict())
    elif found.complete:
        print_lines(describe_study(found), "")
        print_crossovers(found.points, found.has_law)
    if unconverged := sum(not point.converged for point in found.points):
        total = len(found.points)
        warn(f"{unconverged:,} of {total:,} values of n_c* have not converged: the fit omits them")
    if args.out and found.complete:
        say_written([*FILES, *found.figures], args.out)
    return bar.interruption.exit_status


def _figure(found: CrossoverStudy) -> dict[str, bytes]:
    return growth_figure(found.points, found.has_law, describe_study(found))
