"""Estimate P_c, the probability that the flock is in one piece, with no user interface.

With no stopping rule, it samples until the error of P_c is below 0.005, or for 60 seconds.
Ctrl+C stops it early and reports what there is so far.
"""

import argparse
from functools import partial
from pathlib import Path

from engine.errors import InputError
from engine.live.headless import Recording
from engine.live.resuming import start_run
from engine.sampling.methods import resolve_chains, resolve_method
from engine.sampling.resources import resolve_seed, resolve_threads
from engine.sampling.stopping import StoppingRule
from engine.storage.frames import Plan
from flocktui.cli import options
from flocktui.cli.headless import sample_and_report
from flocktui.cli.progress import ProgressBar

EXAMPLES = """\
  flocktui run -N 16 --nc 40 --error 0.01
  flocktui run --interaction topological --nc 4 --sweeps 20000 --seed 1 --json
  flocktui run --space graphs -N 1024 --nc 13 --seconds 10 --save graphs.flock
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
        help="chains, started whole and torn by turns (default: 4, or 2 for a huge flock)",
    )
    options.add_threads_option(parser)
    add("--save", type=Path, metavar="FILE", help="record the run, to replay, resume or export")
    add("--overwrite", action="store_true", help="let --save replace a file that exists")
    options.add_json_option(parser)


def execute(args: argparse.Namespace) -> int:
    model, rule = options.model_from(args), options.stopping_rule_from(args) or DEFAULT_RULE
    resolve_method(model, args.method)
    plan = Plan(0, model, resolve_seed(args.seed), args.method, resolve_chains(model, args.chains))
    start = partial(start_run, plan, resolve_threads(args.threads))
    if args.overwrite and args.save is None:
        raise InputError("--overwrite needs --save FILE")
    bar = ProgressBar()
    recording = args.save and Recording.created(args.save, plan, args.overwrite, bar.warn)
    return sample_and_report(plan, start, rule, bar, recording, args.json)
