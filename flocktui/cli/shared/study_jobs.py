"""What `sweep`, `crossover` and `paper` share: their options, and running jobs with progress."""

import argparse
import math
import sys
import time
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.model.parameters import Ensemble
from engine.studies.executors import Executor
from engine.studies.folder import Folder, seed_for
from engine.studies.points import PointTemplate
from engine.studies.study import Job, Progress, Study
from engine.studies.sweep import BOTH, MAX_POINTS
from flocktui.cli.shared import options
from flocktui.cli.shared.output import say, warn
from flocktui.cli.shared.progress import ProgressBar
from flocktui.terminal.signals import interruptible

_LOG_SECONDS = 30.0
_SETTLING_SECONDS, _SETTLING_SHARE = 2.0, 0.02
# The pace so far overstates the time left by up to a half, and may understate it tenfold.
_SURE_PART = 0.6


def numbers(text: str) -> list[float]:
    """'6,8.5' or '6:16:2', or several such with commas between; in order, each once."""
    values = sorted({value for part in text.split(",") for value in _expanded(part)})
    if len(values) > MAX_POINTS:
        raise argparse.ArgumentTypeError(f"more than {MAX_POINTS:,} values")
    return values


def whole_numbers(text: str) -> list[int]:
    return [options.whole_number(repr(value)) for value in numbers(text)]


def _expanded(part: str) -> list[float]:
    values = [options.number(each) for each in part.split(":")]
    if len(values) > 3 or not all(map(math.isfinite, values)):
        raise argparse.ArgumentTypeError(f"{part!r} is neither a number nor FIRST:LAST:STEP")
    if len(values) == 1:
        return values
    # In decimals, 6:7:0.1 gives the very 6.3 that one would type, and so the same seed.
    first, last, step = (Decimal(repr(value)) for value in [*values, 1.0][:3])
    if step <= 0 or last < first:
        raise argparse.ArgumentTypeError(f"{part!r} must rise from FIRST to LAST by a STEP above 0")
    if (last - first) / step >= MAX_POINTS:
        raise argparse.ArgumentTypeError(f"{part!r} has more than {MAX_POINTS:,} values")
    return [float(first + count * step) for count in range(int((last - first) / step) + 1)]


def add_grid_options(parser: argparse.ArgumentParser, space: str) -> argparse._ArgumentGroup:
    """The model's options and -N, with `space` as the default. Returns the group of -N."""
    options.add_model_options(parser, sizes=False)
    parser.set_defaults(space=space)
    reworded = {
        "space": f"sample birds in a box, or only the links between them (default: {space})",
        "ensemble": "measure only this ensemble (default: both)",
        "seed": "random seed (default: the folder's, or else a new one, which is reported)",
    }
    for action in parser._actions:
        action.help = reworded.get(action.dest, action.help)
    group = parser.add_argument_group("what to measure")
    group.add_argument(
        "-N",
        "--birds",
        type=whole_numbers,
        required=True,
        metavar="LIST",
        help="numbers of birds, such as 64,256,1024",
    )
    group.add_argument(
        "--sweeps",
        type=options.whole_number,
        metavar="S",
        help="stop each point after S sweeps (of N moves) of each chain "
        "(default: 5e6 / N, but from 256 to 100,000)",
    )
    group.add_argument(
        "--extend", action="store_true", help="add new values to the study already in --out"
    )
    return group


def add_running_options(parser: argparse.ArgumentParser, needs_folder: bool = True) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        required=needs_folder,
        metavar="DIR",
        help="the folder for the results; points already in it are reused",
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add(
        "--workers",
        type=options.whole_number,
        metavar="W",
        help="use W cores; the results do not depend on it (default: all available)",
    )
    add("--scheduler", metavar="ADDRESS", help="use the workers of this Dask scheduler instead")
    options.add_json_option(parser)


def template_from(args: argparse.Namespace) -> PointTemplate:
    return PointTemplate(
        model=options.model_from(args, birds=4, nc=1),  # no N has room for a wider core
        seed=seed_for(args.out, args.seed),
        method=args.method,
        sweeps=args.sweeps,
        J=args.J,
        c_int=args.c_int,
    )


def ensembles_from(args: argparse.Namespace) -> Sequence[Ensemble]:
    return BOTH if args.ensemble is None else (args.ensemble,)


def run_jobs(jobs: Sequence[Job[Any]], executor: Executor, folder: Folder | None) -> int:
    """Run them to the end or to a signal, and return the exit status."""
    study = Study(executor, folder)
    with interruptible() as interruption:
        try:
            with ProgressBar() as bar:
                study.run(jobs, _Reporter(bar).show)
        except KeyboardInterrupt:
            if interruption.number is None:
                raise
        except InputError as error:
            if folder is None or not (saved := study.reused + study.measured):
                raise
            raise InputError(f"{error} (finished points are kept: {saved:,} so far)") from error
    if interruption.number is not None:
        kept = f"{study.reused + study.measured:,} points are saved: run it again to continue"
        say(f"flocktui: interrupted; {kept if folder else 'with --out DIR, points are kept'}")
    elif study.reused:
        say(f"flocktui: {study.reused:,} points were saved already, {study.measured:,} measured")
    models = (result.model for result in study.results)
    for warning in min(filter(None, (model.warnings() for model in models)), default=[]):
        warn(warning)
    return interruption.exit_status


class _Reporter:
    """A bar on a terminal; in a batch job's log, a line now and then."""

    def __init__(self, bar: ProgressBar) -> None:
        self._bar = bar
        self._shown_at = self._logged_at = time.monotonic()
        self._working = 0.0
        self._explained: set[str] = set()

    def show(self, progress: Progress) -> None:
        done, now = progress.reused + progress.measured, time.monotonic()
        if not progress.delay:  # compiling and queueing say nothing of the pace
            self._working += now - self._shown_at
        self._shown_at = now
        state = progress.delay or time_left(self._working, progress)
        text = f"{done:,}/{done + progress.left:,} points" + f", {state}" * bool(state)
        if sys.stderr.isatty():
            self._bar.advance_to(progress.share, lambda: text)
        elif progress.delay and progress.delay not in self._explained:
            self._explained.add(progress.delay)
            self._bar.announce(progress.delay)
        elif now - self._logged_at >= _LOG_SECONDS:
            self._logged_at = now
            self._bar.announce(text)


def time_left(elapsed: float, progress: Progress) -> str:
    """A floor, since no point says beforehand how long it needs. Empty once that is no time."""
    is_early = elapsed < _SETTLING_SECONDS or (progress.share < _SETTLING_SHARE and elapsed < 60)
    if is_early or progress.outstanding is None:
        return "estimating the time left"
    seconds = int(_SURE_PART * max(elapsed * progress.outstanding, progress.longest))
    if seconds < 120:
        return f"at least {seconds // 5 * 5} s left" * (seconds >= 5)
    if seconds < 7200:
        return f"at least {seconds // 60} min left"
    return f"at least {seconds // 3600:,} h left"
