"""What `run` and `resume` share: sampling to a rule, with progress, a recording and a report."""

from __future__ import annotations

import shlex
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from engine.live.run_recording import RunRecording
from engine.sampling.stopping import StoppingRule
from engine.storage.frames import Plan
from flocktui.cli.shared.output import abandon, print_json, say, warn
from flocktui.cli.shared.progress import ProgressBar
from flocktui.terminal.signals import Interruption, interruptible
from flocktui.text import probability

if TYPE_CHECKING:
    from engine.sampling.result import Result
    from engine.sampling.run import Run


def sample_and_report(
    plan: Plan,
    start: Callable[[], Run],
    rule: StoppingRule,
    bar: ProgressBar,
    recording: RunRecording | None,
    as_json: bool,
    extra_keys: Mapping[str, object] | None = None,
) -> int:
    """Sample the run that `start` makes, close the recording, and return the exit status."""
    result, saved = None, None
    with interruptible() as interruption:
        try:
            try:
                for warning in plan.model.warnings():
                    warn(warning)
                with bar:
                    result = _sample(plan, start, rule, bar, recording, interruption)
            finally:
                interruption.deferred = True
                if recording is not None:
                    saved = recording.close(interrupted=interruption.number is not None)
        except KeyboardInterrupt:  # a second Ctrl+C gives up on the saving, but not on the result
            if interruption.number is None:
                raise
        try:
            if result is not None:
                _report(result, as_json, extra_keys or {})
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
) -> Result:
    from engine.sampling.cache import is_compiled
    from engine.sampling.sample import advance_until

    if not is_compiled(plan.model, plan.method):
        bar.announce("compiling the sampler, for this first run only")
    run = start()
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
    return result


def _so_far(result: Result) -> str:
    doubt = "" if result.converged else " (unsettled)"
    return f"P_c {probability(result)}{doubt}"


def _report(result: Result, as_json: bool, extra_keys: Mapping[str, object]) -> None:
    from flocktui.cli.shared.run_report import print_report

    if as_json:
        print_json({**result.to_dict(), **extra_keys})
    else:
        print_report(result)
    sys.stdout.flush()
    if not result.converged:
        warn(f"not converged: {result.note}")


def _sign_off(interrupted: bool, recording: RunRecording | None, saved: Path | None) -> None:
    if interrupted:
        say("flocktui: interrupted")
    if recording is not None and saved != recording.path:
        warn(f"{recording.path} holds only what was recorded before the fault")
    if saved is not None:
        say(f"flocktui: saved; to go on: flocktui resume {shlex.quote(str(saved))}")
