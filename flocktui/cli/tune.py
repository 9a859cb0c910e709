"""Find the pair potential V(r) under which the model has the same pair correlation
g(r) as a target: uniformly placed birds, or tracked ones.

The best V so far is always in the --out file, so Ctrl+C loses nothing. The
search starts from --potential, and leaves --cohesion and --core unchanged.
"""

import argparse
import os
import time
from contextlib import suppress
from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.model.parameters import Model, checked_positive
from engine.sampling.cache import is_compiled
from engine.sampling.methods import check_method
from engine.sampling.resources import resolve_seed, resolve_threads
from engine.storage.files import check_free, write_whole
from engine.studies.tuning.search import Search, check_tunable
from engine.studies.tuning.target import Target, usable_frames
from flocktui.cli.shared import options, track_files
from flocktui.cli.shared.matched_model import matched
from flocktui.cli.shared.output import print_json, say, warn
from flocktui.cli.shared.progress import ProgressBar
from flocktui.cli.shared.tuning_report import MIXTURE, print_tuning, table_text
from flocktui.terminal.signals import interruptible

EXAMPLES = """\
  flocktui tune -N 32 --nc 7 --out potential.csv
  flocktui run -N 32 --nc 7 --potential potential.csv --pairs
  flocktui tune --interaction topological --target tracks.csv --out potential.csv
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_model_options(parser)
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="FILE", help="write r and V here, as CSV")
    add("--overwrite", action="store_true", help="let --out replace a file that exists")
    add(
        "--target",
        dest="files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help="tracked birds to match, which also set the default N and --dim (default: uniform)",
    )
    add(
        "--tolerance",
        type=options.number,
        default=0.01,
        metavar="G",
        help="stop once the rms difference from the target's g(r) is below G (default: 0.01)",
    )
    add(
        "--seconds",
        type=options.number,
        default=280.0,
        metavar="T",
        help="give up after T seconds, with the best V so far (default: 280)",
    )
    track_files.add_reading_options(parser)
    options.add_threads_option(parser)
    options.add_json_option(parser)


def execute(args: argparse.Namespace) -> int:
    seed, threads = resolve_seed(args.seed), resolve_threads(args.threads)
    tolerance = checked_positive("the tolerance", args.tolerance)
    seconds = checked_positive("seconds", args.seconds)
    check_free(args.out, args.overwrite)
    if not os.access(args.out.parent, os.W_OK):
        raise InputError(f"cannot write {args.out}: its folder is missing or read-only")
    model, target = _model_and_target(args)
    if args.c_int is not None:
        model = matched(model, args, seed).model
    for warning in model.warnings():
        warn(warning)
    search = Search(model, target, tolerance, seed, args.method, threads)
    with interruptible() as interruption, suppress(KeyboardInterrupt), ProgressBar() as bar:
        if not is_compiled(model.replace(potential=[(0, 0), (1, 0)]), args.method):
            bar.announce("compiling the sampler, for this first run only")
        _advance(search, args.out, seconds, bar)
    if search.best is not None:
        _report(search, args)
    elif interruption.number is None:
        raise InputError(f"no trial finished in {seconds:g} s: raise --seconds")
    if interruption.number is not None:
        say("flocktui: interrupted" + " before any V was tried" * (search.best is None))
    return interruption.exit_status


def _model_and_target(args: argparse.Namespace) -> tuple[Model, Target]:
    tracks, defaults = None, {}
    if args.files:
        tracks = track_files.open_tracks(args)
        birds = int(np.median(tracks.sizes[usable_frames(tracks)]))
        defaults = {"birds": args.birds or birds, "dim": args.dim or tracks.dim}
    model = options.model_from(args, **defaults)
    check_tunable(model)
    check_method(model, args.method)
    return model, Target.uniform(model) if tracks is None else Target.tracked(model, tracks)


class _OutOfTime(Exception):
    pass


def _advance(search: Search, out: Path, seconds: float, bar: ProgressBar) -> None:
    began: list[float] = []

    def watch() -> None:
        began[:] = began or [time.monotonic()]  # compiling does not count
        bar.advance_to(search.progress, lambda: _so_far(search))
        if time.monotonic() - began[0] > seconds:
            raise _OutOfTime

    with suppress(_OutOfTime):
        for trial in search.trials(watch):
            if trial is search.best:
                write_whole(out, table_text(trial).encode())
            bar.log(_so_far(search))


def _so_far(search: Search) -> str:
    if search.best is None:
        return "trial 1"
    return f"trial {search.count}: the best g(r) is off by {search.best.mismatch:.3f}"


def _report(search: Search, args: argparse.Namespace) -> None:
    assert search.best is not None
    write_whole(args.out, table_text(search.best).encode())  # a signal may have come between
    if args.json:
        print_json(search.to_dict() | {"out": str(args.out)})
    else:
        print_tuning(search)
    if not search.converged:
        warn(f"not converged: {search.note}")
    if search.best.is_mixture:
        warn(MIXTURE)
    say(f"flocktui: wrote V in {args.out}; to use it, add --potential to the same model's options")
