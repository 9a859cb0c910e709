"""The mean of any quantity over draws, with an error that allows for their autocorrelation."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.statistics.uncertainty import MIN_INDEPENDENT_BLOCKS, Z_95, Mean
from engine.words import with_error

# The variance allows for this many more of the largest departure, which a run may have missed.
# For a rare event, that gives about the upper end of the Poisson interval.
_UNSEEN_DEPARTURES = 4
_ROUNDING = 16 * np.finfo(float).eps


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
        else:
            text = f"{self.value:.6g} in every draw"
        return f"<Average: {text}{'' if self.converged else f', not converged: {self.note}'}>"


def by_chain(values: Floats, chains: int) -> Floats:
    """(chains, draws, ...) from values that take turns between chains. Any odd ones are dropped."""
    chains = min(chains, len(values))
    whole_rounds = values[: len(values) - len(values) % chains]
    return whole_rounds.reshape(-1, chains, *values.shape[1:]).swapaxes(0, 1)


def average(values: Floats, chains: int, independent: bool, doubt: str = "") -> Average:
    """The mean of (draws, ...) values that take turns between chains. `doubt` is the run's."""
    series = by_chain(values.reshape(len(values), -1), chains)
    found = [_error(each, independent) for each in np.moveaxis(series, 2, 0)]
    errors, samples, notes = zip(*found, strict=True)
    note = doubt or next(filter(None, notes), "")
    arrays = [values.mean(axis=0), *(np.reshape(x, values.shape[1:]) for x in (errors, samples))]
    value, error, effective = (each if each.ndim else float(each) for each in arrays)
    return Average(value, error, effective, not note, note)


def _error(series: Floats, independent: bool) -> tuple[float, float, str]:
    """The error of a (chains, draws) series, its effective samples, and any reason for doubt."""
    too_few = "too few independent draws: take more"
    if np.ptp(series) <= _ROUNDING * np.abs(series).max():
        return math.nan, math.nan, too_few * (series.size < MIN_INDEPENDENT_BLOCKS)
    scale = float(np.abs(series - series.mean()).max())
    series = (series - series.mean()) / scale  # or a huge value's square could overflow
    mean = None if independent or series.shape[1] < 4 else Mean.of(series)
    tau = mean.tau if mean else 1.0
    samples = series.size / tau
    spread = series.var() + _UNSEEN_DEPARTURES * tau / series.size
    error = scale * math.sqrt(spread / max(samples - 1, 1))
    if samples < MIN_INDEPENDENT_BLOCKS or not (mean or independent):
        return error, samples, too_few
    return error, samples, "the chains disagree: take more draws" if mean and mean.disagrees else ""
