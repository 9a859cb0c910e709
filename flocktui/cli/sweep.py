"""Measure P_c, the probability that a flock is connected, over a grid of N and n_c.

Each point is sampled until it reaches --error or --sweeps, and is saved at once.
After an interruption, the same command measures only the missing points.
"""

import argparse

from engine.studies.executors import executor_for
from engine.studies.folder import claimed
from engine.studies.points import point_dict
from engine.studies.study import answers, single_point
from engine.studies.sweep import grid
from flocktui.cli.shared import options, study_jobs
from flocktui.cli.shared.output import print_json, say, warn
from flocktui.cli.shared.study_report import (
    describe_template,
    plot_points,
    print_lines,
    print_points,
    write_points,
)

EXAMPLES = """\
  flocktui sweep --space graphs -N 64,256 --nc 6:16:1 --out graphs
  flocktui sweep -N 16,32 --nc 8,16,32:64:8 --error 0.02 --seed 1 --out positions --json
"""
DEFAULT_ERROR = 0.01


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = study_jobs.add_grid_options(parser, "positions").add_argument
    add(
        "--nc",
        type=study_jobs.numbers,
        required=True,
        metavar="LIST",
        help="numbers of neighbours, such as 4,6.5 or FIRST:LAST:STEP with both ends included",
    )
    add(
        "--error",
        type=options.number,
        default=DEFAULT_ERROR,
        metavar="E",
        help=f"the standard error of P_c to reach at each point (default: {DEFAULT_ERROR})",
    )
    study_jobs.add_running_options(parser)


def execute(args: argparse.Namespace) -> int:
    template, ensembles = study_jobs.template_from(args), study_jobs.ensembles_from(args)
    jobs = [
        single_point(task) for task in grid(template, args.birds, args.nc, args.error, ensembles)
    ]
    varied = {"birds": args.birds, "nc": args.nc, "ensembles": ensembles}
    settings = {"command": "sweep", **template.to_dict(), "error": args.error, **varied}
    if skipped := len(args.birds) * len(args.nc) * len(ensembles) - len(jobs):
        warn(f"{skipped:,} points are left out, since their n_c is above N - 1")
    with (
        executor_for(args.workers, args.scheduler) as executor,
        claimed(args.out, settings, ("sweep.csv", "sweep.json"), args.extend) as folder,
    ):
        status = study_jobs.run_jobs(jobs, executor, folder)
        results = answers(jobs)
        document = settings | {"complete": not status, "points": list(map(point_dict, results))}
        write_points(folder, "sweep", results)
        folder.write_json("sweep.json", document)
    if args.json:
        print_json(document)
    elif not status:
        print_lines(describe_template(template), "")
        print_points(results, args.error)
        plot_points(results)
    if not status:
        if unsure := sum(not result.converged for result in results):
            warn(f"{unsure:,} of {len(results):,} points have not converged")
        say(f"flocktui: wrote sweep.csv and sweep.json in {args.out}")
    return status
