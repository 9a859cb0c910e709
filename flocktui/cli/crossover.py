"""Find the crossover n_c*: the number of neighbours at which half of all flocks
are connected (P_c = 1/2). It does so for each N, and fits n_c* = a ln N + b.

It samples graphs, as the paper does, unless you give --space positions.
"""

import argparse
from contextlib import nullcontext

from engine.sampling.kinds import kind_of
from engine.studies.crossover import crossover_job
from engine.studies.executors import executor_for
from engine.studies.folder import claimed
from engine.studies.study import answers
from flocktui.cli.shared import options, study_jobs, study_report
from flocktui.cli.shared.output import print_json, say, warn

EXAMPLES = """\
  flocktui crossover -N 64,256,1024
  flocktui crossover --space positions -N 8,16 --error 0.5 --seed 1 --out crossover --json
"""
DEFAULT_ERRORS = {"graphs": 0.05, "positions": 0.25}
_OUTPUTS = ("crossover.csv", "crossover.json")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    defaults = ", ".join(f"{error} on {space}" for space, error in DEFAULT_ERRORS.items())
    study_jobs.add_grid_options(parser, "graphs").add_argument(
        "--error",
        type=options.number,
        metavar="E",
        help=f"the standard error of n_c* to reach (default: {defaults})",
    )
    study_jobs.add_running_options(parser, needs_folder=False)


def execute(args: argparse.Namespace) -> int:
    template, ensembles = study_jobs.template_from(args), study_jobs.ensembles_from(args)
    error = DEFAULT_ERRORS[args.space] if args.error is None else args.error
    jobs = [
        crossover_job(template, n, ensemble, error) for n in args.birds for ensemble in ensembles
    ]
    varied = {"birds": args.birds, "ensembles": ensembles}
    settings = {"command": "crossover", **template.to_dict(), "error": error, **varied}
    law = kind_of(template.model).obeys_random_graph_law
    with (
        executor_for(args.workers, args.scheduler) as executor,
        claimed(args.out, settings, _OUTPUTS, args.extend) if args.out else nullcontext() as folder,
    ):
        status = study_jobs.run_jobs(jobs, executor, folder)
        points = answers(jobs)
        found = study_report.crossover_document(points, law)
        document = settings | {"complete": not status} | found
        if folder is not None:
            study_report.write_crossovers(folder, "crossover", points, law)
            folder.write_json("crossover.json", document)
    if args.json:
        print_json(document)
    elif not status:
        study_report.print_lines(study_report.describe_template(template), "")
        study_report.print_crossovers(points, law)
    if unsure := sum(not point.converged for point in points):
        warn(f"{unsure:,} of {len(points):,} values of n_c* have not converged: the fit omits them")
    if args.out and not status:
        say(f"flocktui: wrote {' and '.join(_OUTPUTS)} in {args.out}")
    return status
