"""When a run has done enough."""

import math
from dataclasses import dataclass
from numbers import Integral

from engine.errors import InputError
from engine.model.parameters import checked_positive


@dataclass(frozen=True, kw_only=True)
class StoppingRule:
    """Stop at the first of: so many more `sweeps`, so many `seconds`, or an `error` of P_c.

    An error counts only once the run has converged.
    """

    sweeps: int | None = None
    seconds: float | None = None
    error: float | None = None

    def __post_init__(self) -> None:
        if self.sweeps is None and self.seconds is None and self.error is None:
            raise InputError("say when to stop: give sweeps, seconds or error")
        if self.sweeps is not None and not (isinstance(self.sweeps, Integral) and self.sweeps > 0):
            raise InputError(f"sweeps must be a whole number, at least 1, not {self.sweeps}")
        if self.seconds is not None:
            checked_positive("seconds", self.seconds)
        if self.error is not None and checked_positive("the error", self.error) >= 1:
            raise InputError(f"the error of a probability must be below 1, not {self.error:g}")


def next_error_check(sweeps: int) -> int:
    """The next sweep count at which to look at the error.

    The counts are fixed, so that a seed fixes the result, and sparse (four to a doubling), so
    that there are few chances to stop on an error that is small by luck.
    """
    if sweeps < 32:
        return 32
    step = 1 << (int(math.log2(sweeps)) - 2)
    return (sweeps // step + 1) * step
