"""Estimate P_c, the probability that the flock is connected, and print a report.

Unless you say when to stop, it samples until the standard error of P_c is
below 0.005, or for 60 seconds. Ctrl+C stops early, with the result so far.
"""

import argparse
from functools import partial
from pathlib import Path

from engine.sampling.options import StoppingRule
from flocktui.cli.shared import options
from flocktui.cli.shared.options import Option

EXAMPLES = """\
  flocktui run -N 16 --nc 40 --error 0.01
  flocktui run --interaction topological --nc 4 --sweeps 20000 --seed 1 --json
  flocktui run --space graphs -N 1024 --nc 13 --seconds 10 --save graphs.flock
  flocktui run --interaction topological --headings unit --c-int 0.9 --seconds 5
  flocktui run -N 16 --nc 8 --cohesion 0.7 --core 0.2 --error 0.02 --pairs
  flocktui run -N 16 --nc 20 --rare --seed 1   # half a minute on two cores
"""
DEFAULT_RULE = StoppingRule(error=0.005, seconds=60)
OPTIONS = [
    *options.model_options(),
    options.STOPPING,
    options.CHAINS,
    Option(
        "--rare",
        bool,
        "measure a tiny P_c by biasing the sampling towards connected flocks; --error then "
        "also waits for a relative error of 4%%",
    ),
    options.PAIRS,
    options.THREADS,
    Option("--save FILE", Path, "record the run in FILE, to replay, resume or export it"),
    options.OVERWRITE,
    options.JSON,
]


def execute(args: argparse.Namespace) -> int:
    model, rule = options.model_from(args), options.stopping_rule_from(args) or DEFAULT_RULE
    options.check_overwrite(args)
    # Only now, so that --help and a mistyped option need not wait for SciPy.
    from engine.studies.single_run import run_model
    from flocktui.cli.shared.run_report import sample_and_report

    names = ("seed", "method", "chains", "threads", "c_int", "rare", "pairs", "save", "overwrite")
    sample = partial(run_model, model, rule, **options.picked(args, *names))
    return sample_and_report(sample, args.json)
