"""Estimate P_c, the probability that the flock is connected, and print a report.

Unless you say when to stop, it samples until the standard error of P_c is
below 0.005, or for 60 seconds. Ctrl+C stops early and reports the result so far.
"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from engine.live.resuming import start_run
from engine.live.run_recording import RunRecording
from engine.sampling.methods import check_method, resolve_chains
from engine.sampling.resources import resolve_seed, resolve_threads
from engine.sampling.stopping import StoppingRule
from engine.storage.frames import Plan
from flocktui.cli.shared import options
from flocktui.cli.shared.headless_run import check_pairs, sample_and_report
from flocktui.cli.shared.matched_model import matched
from flocktui.cli.shared.output import warn
from flocktui.cli.shared.progress import ProgressBar

if TYPE_CHECKING:
    from engine.sampling.run import Run

EXAMPLES = """\
  flocktui run -N 16 --nc 40 --error 0.01
  flocktui run --interaction topological --nc 4 --sweeps 20000 --seed 1 --json
  flocktui run --space graphs -N 1024 --nc 13 --seconds 10 --save graphs.flock
  flocktui run --interaction topological --headings unit --c-int 0.9 --seconds 5
  flocktui run -N 16 --nc 8 --cohesion 0.7 --core 0.2 --error 0.02 --pairs
  flocktui run -N 16 --nc 20 --rare --seed 1   # half a minute on two cores
"""
DEFAULT_RULE = StoppingRule(error=0.005, seconds=60)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model_options(parser)
    options.add_stopping_options(parser)
    add = parser.add_argument
    add(
        "--chains",
        type=options.whole_number,
        metavar="C",
        help="number of independent Monte Carlo chains; half start connected and half torn "
        "(default: 4, or 2 for a huge flock)",
    )
    add(
        "--rare",
        action="store_true",
        help="measure a tiny P_c by biasing the sampling towards connected flocks; --error then "
        "also waits for a relative error of 4%%",
    )
    options.add_pairs_option(parser)
    options.add_threads_option(parser)
    options.add_save_options(parser, "record the run in FILE, to replay, resume or export it")
    options.add_json_option(parser)


def execute(args: argparse.Namespace) -> int:
    model, rule = options.model_from(args), options.stopping_rule_from(args) or DEFAULT_RULE
    check_method(model, args.method)
    seed, chains = resolve_seed(args.seed), resolve_chains(model, args.chains)
    threads, bar = resolve_threads(args.threads), ProgressBar()
    options.check_save_options(args)
    check_pairs(model, args)
    extra_keys = {}
    if args.c_int is not None:
        model, J_error = matched(model, args, seed)
        extra_keys = {"c_int_target": args.c_int, "J_error": J_error}
    plan = Plan(0, model, seed, args.method, chains)
    start = _rare_start(plan, threads, bar) if args.rare else partial(start_run, plan, threads)
    recording = args.save and RunRecording.created(args.save, plan, args.overwrite, warn)
    return sample_and_report(plan, start, rule, bar, recording, args, extra_keys)


def _rare_start(plan: Plan, threads: int, bar: ProgressBar) -> Callable[[], "Run"]:
    from engine.studies.rare import check_rare, start_rare_run

    check_rare(plan.model)  # before a recording is made
    return partial(
        start_rare_run,
        plan.model,
        seed=plan.seed,
        method=plan.method,
        chains=plan.chains,
        threads=threads,
        on_round=lambda trial: bar.announce(f"learning the bias: trial {trial}"),
    )
