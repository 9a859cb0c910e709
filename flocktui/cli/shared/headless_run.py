"""What `run` and `resume` share: sampling to a rule, with progress, a recording and a report."""

from __future__ import annotations

import argparse
import shlex
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from engine.errors import InputError
from engine.live.run_recording import RunRecording
from engine.model.parameters import Model
from engine.sampling.stopping import StoppingRule
from engine.storage.frames import Plan
from flocktui.cli.shared.output import abandon, print_json, say, warn
from flocktui.cli.shared.progress import ProgressBar
from flocktui.terminal.signals import Interruption, interruptible
from flocktui.text import probability

if TYPE_CHECKING:
    from engine.sampling.record import Record
    from engine.sampling.result import Result
    from engine.sampling.run import Run


def check_pairs(model: Model, args: argparse.Namespace) -> None:
    if args.pairs and not model.uses("dim"):
        raise InputError("a graph has no distances, so --pairs needs positions")


def sample_and_report(
    plan: Plan,
    start: Callable[[], Run],
    rule: StoppingRule,
    bar: ProgressBar,
    recording: RunRecording | None,
    args: argparse.Namespace,
    extra_keys: Mapping[str, object] | None = None,
) -> int:
    """Sample the run that `start` makes, close the recording, and return the exit status."""
    record, saved = None, None
    with interruptible() as interruption:
        try:
            try:
                for warning in plan.model.warnings():
                    warn(warning)
                with bar:
                    record = _sample(plan, start, rule, bar, recording, interruption, args.pairs)
            finally:
                interruption.deferred = True
                if recording is not None:
                    saved = recording.close(interrupted=interruption.number is not None)
        except KeyboardInterrupt:  # a second Ctrl+C gives up on the saving, but not on the result
            if interruption.number is None:
                raise
        try:
            if record is not None:
                _report(record, args, extra_keys or {})
        except OSError:
            if interruption.number is None:
                raise
            abandon(sys.stdout)  # the terminal has hung up
        finally:
            _sign_off(interruption.number is not None, recording, saved)
    return interruption.exit_status or int(recording is not None and saved != recording.path)


def _sample(
    plan: Plan,
    start: Callable[[], Run],
    rule: StoppingRule,
    bar: ProgressBar,
    recording: RunRecording | None,
    interruption: Interruption,
    pairs: bool,
) -> Record:
    from engine.sampling.cache import is_compiled
    from engine.sampling.pairs import PairMeter
    from engine.sampling.sample import advance_until

    if not is_compiled(plan.model, plan.method):
        bar.announce("compiling the sampler, for this first run only")
    run = start()
    run.pair_meter = PairMeter.of(plan.model, keen=pairs) if pairs or recording else None
    interruption.deferred = True

    def on_progress(share: float) -> bool:
        if recording is not None:
            recording.watch(run)
        bar.advance_to(share, lambda: _so_far(run.record.result()))
        return interruption.number is not None

    result = advance_until(run, rule, on_progress)
    if recording is not None:
        recording.finish(run)
    if rule.error is not None and result.converged and result.uncertainty > rule.error:
        warn(f"stopped before the error of P_c was below {rule.error:g}")
    return run.record


def _so_far(result: Result) -> str:
    doubt = "" if result.converged else " (not converged)"
    return f"P_c {probability(result)}{doubt}"


def _report(record: Record, args: argparse.Namespace, extra_keys: Mapping[str, object]) -> None:
    from flocktui.cli.shared.run_report import print_pairs, print_report

    result, bins = record.result(), record.pairs() if args.pairs else []
    if args.json:
        pairs = {"pairs": [each.to_dict() for each in bins]} if args.pairs else {}
        print_json({**result.to_dict(), **extra_keys, **pairs})
    else:
        print_report(result)
        if bins:
            print_pairs(record.model, bins)
    sys.stdout.flush()
    if not result.converged:
        warn(f"not converged: {result.note}")


def _sign_off(interrupted: bool, recording: RunRecording | None, saved: Path | None) -> None:
    if interrupted:
        say("flocktui: interrupted")
    if recording is not None and saved != recording.path:
        warn(f"{recording.path} holds only what was recorded before the fault")
    if saved is not None:
        say(f"flocktui: saved; to continue: flocktui resume {shlex.quote(str(saved))}")
