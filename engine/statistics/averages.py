"""The mean of any quantity over draws, with an error that allows for their autocorrelation."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.arrays import Floats, Ints
from engine.statistics.uncertainty import MIN_INDEPENDENT_BLOCKS, Z_95, Mean, student_widening
from engine.words import with_error

# The variance allows for this many more of the largest departure, which a run may have missed.
# For a rare event, that gives about the upper end of the Poisson interval.
_UNSEEN_DEPARTURES = 4
_ROUNDING = 16 * np.finfo(float).eps
_TOO_FEW = "too few independent draws: take more"


@dataclass(frozen=True, eq=False, repr=False)
class Average:
    """A mean and its standard error, which are arrays if the quantity is.

    Trust them only if `converged`; `note` says why not. The error is NaN for a quantity that never
    changed, since the draws cannot tell a constant from a rare event.
    """

    value: Any
    error: Any
    effective_samples: Any
    converged: bool
    note: str = ""

    @property
    def interval(self) -> tuple[Any, Any]:
        """The ends of the 95% interval."""
        return self.value - Z_95 * self.error, self.value + Z_95 * self.error

    def __repr__(self) -> str:
        if np.ndim(self.value):
            text = f"means and errors of shape {self.value.shape}"
        elif self.error > 0:
            text = with_error(self.value, self.error)
        elif math.isnan(self.effective_samples):
            text = f"{self.value:.6g} in every draw"
        else:
            text = f"perhaps {self.value:.2g}"
        return f"<Average: {text}{'' if self.converged else f', not converged: {self.note}'}>"


def by_chain(values: Floats, chains: int) -> Floats:
    """(chains, draws, ...) from values that take turns between chains. Any odd ones are dropped."""
    chains = min(chains, len(values))
    whole_rounds = values[: len(values) - len(values) % chains]
    return whole_rounds.reshape(-1, chains, *values.shape[1:]).swapaxes(0, 1)


@dataclass(frozen=True, eq=False)
class Averager:
    """Finds means over the draws of one run, which take turns between `chains`.

    `components` is their k. `doubt` is any reason to distrust the run. `slowest` is the longest
    autocorrelation time that its burn-in found, and `unseen_tear` is how long a tear that it missed
    might last; both are counted in draws.
    """

    components: Ints
    chains: int
    independent: bool = False
    doubt: str = ""
    slowest: float = 1.0
    unseen_tear: float = 0.0

    def __call__(self, values: Floats) -> Average:
        """The mean of (draws, ...) values, which may be of only the first few draws."""
        ks = by_chain(self.components[: len(values)].astype(float), self.chains)
        series = by_chain(values.reshape(len(values), -1), self.chains)
        found = [self._error(each, ks) for each in np.moveaxis(series, 2, 0)]
        errors, samples, notes = zip(*found, strict=True)
        # A quantity may seem to settle although it depends a little on a k that has not.
        note = self.doubt or next(filter(None, [*notes, self._error(ks, ks)[2]]), "")
        shaped = values.mean(axis=0), *(np.reshape(x, values.shape[1:]) for x in (errors, samples))
        value, error, effective = (each if each.ndim else float(each) for each in shaped)
        return Average(value, error, effective, not note, note)

    def _error(self, series: Floats, ks: Floats) -> tuple[float, float, str]:
        """The error of a (chains, draws) series, its effective samples, and any cause for doubt."""
        is_short = series.size < MIN_INDEPENDENT_BLOCKS * max(self.slowest, 1)
        if np.ptp(series) <= _ROUNDING * np.abs(series).max():
            return math.nan, math.nan, _TOO_FEW * is_short
        scale = float(np.abs(series - series.mean()).max())
        series = (series - series.mean()) / scale  # or a huge value's square could overflow
        mean = None if self.independent or series.shape[1] < 4 else Mean.of(series)
        tau = mean.tau if mean else 1.0
        samples = series.size / tau
        variance = (series.var() + _UNSEEN_DEPARTURES / samples) / max(samples - 1, 1)
        widening = student_widening(samples / 4 if mean else samples - 1)
        error = scale * math.hypot(widening * variance**0.5, self._shift_by_a_tear(series, ks))
        if is_short or samples < MIN_INDEPENDENT_BLOCKS or not (mean or self.independent):
            return error, samples, _TOO_FEW
        disagree = mean is not None and mean.disagrees
        return error, samples, "the chains disagree: take more draws" * disagree

    def _shift_by_a_tear(self, departures: Floats, ks: Floats) -> float:
        """How far the mean would move, had the draws held one more long tear of their largest k."""
        if not np.ptp(ks):
            return 0.0
        share = min(self.unseen_tear / ks.size, (ks > 1).mean() / 2)
        departure = (departures * ks).mean() / ks.var() * (ks.max() - ks.mean())
        # A line through a quantity that levels off, such as "connected", would overshoot it.
        return float(share * np.clip(departure, departures.min(), departures.max()))
