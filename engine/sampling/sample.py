"""Sampling to a stopping rule."""

import time
from collections.abc import Callable

from engine.sampling.options import StoppingRule, next_error_check
from engine.sampling.result import Result
from engine.sampling.run import Run

_SLICE_SECONDS = 0.1
# Any error that a user would type is far above a rare P_c, so a biased run must also reach this.
RARE_RELATIVE_ERROR = 0.04


def advance_until(
    run: Run, rule: StoppingRule, on_progress: Callable[[float], bool | None] | None = None
) -> Result:
    """Advance a run until the rule is met.

    `on_progress` is called between sweeps, about ten times a second, with the share of the work
    that is done; it ends the run early by returning True.
    """
    began, first = time.monotonic(), run.sweeps
    check, error_share = next_error_check(run.sweeps), 0.0
    while True:
        limits = [] if rule.error is None else [check - run.sweeps]
        limits += [] if rule.sweeps is None else [first + rule.sweeps - run.sweeps]
        run.advance_for(min(_SLICE_SECONDS, rule.seconds or 1), min(limits, default=None))
        if rule.error is not None and run.sweeps == check:
            check = next_error_check(check)
            result = run.record.result()
            wanted = rule.error
            if run.record.bias is not None:
                wanted = min(wanted, RARE_RELATIVE_ERROR * (result.p_connected or 0.0))
            error_share = min(wanted / result.uncertainty, 1.0) ** 2
            if not result.converged:
                error_share = min(error_share, 0.5)
        done = max(
            error_share,
            (run.sweeps - first) / rule.sweeps if rule.sweeps else 0.0,
            (time.monotonic() - began) / rule.seconds if rule.seconds else 0.0,
        )
        cut_short = on_progress is not None and on_progress(min(done, 1.0))
        if done >= 1 or cut_short:
            return run.record.result()
