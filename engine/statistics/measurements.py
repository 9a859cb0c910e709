"""The mean and error of each observable, found from its block sums as those of k are."""

import math
from collections.abc import Iterable

import numpy as np

from engine.arrays import Floats, Ints
from engine.statistics import analysis
from engine.statistics.estimate import Measurement
from engine.statistics.history import History
from engine.statistics.uncertainty import Mean

# An error needs this many independent blocks that differ from the median. That is more than P_c
# needs, since a run that has missed an observable's rare large values underestimates its error.
MIN_DEPARTURES = 25


def measure_observables(
    history: History,
    independent: bool,
    k_converged: bool,
    unseen_dwell: float = 0.0,
    names: Iterable[str] | None = None,
) -> dict[str, tuple[Measurement, ...]]:
    """The measurements of all observables, or of these `names`, that were read after the burn-in.

    None has converged unless k has. Errors allow for an unseen tear of `unseen_dwell` sweeps, as in
    `estimate_from_chains`.
    """
    found = {}
    rounding = 4 * np.finfo(float).eps * (history.block_sweeps + 64)
    for name in history.observables if names is None else names:
        observable = history.observables[name]
        sums = observable.sums[:, analysis.used_blocks(history, independent)]
        was_read = np.flatnonzero(sums[:, :, 0].any(axis=0))
        if (sums := sums[:, was_read]).size:
            weights, *totals = np.moveaxis(sums / sums[:, :, 0].max(), 2, 0)
            tear_weights = _unseen_tear_weights(history, unseen_dwell, was_read)
            found[name] = tuple(
                _measured(each, weights, tear_weights, rounding, ends, independent, k_converged)
                for each, ends in zip(totals, observable.bins, strict=True)
            )
    return found


def _unseen_tear_weights(history: History, unseen_dwell: float, was_read: Ints) -> Floats | float:
    """Weights whose dot product with a series is what an unseen tear would add to its mean.

    That is the series' regression slope on k, times what the tear would add to the mean k.
    """
    if not unseen_dwell:
        return 0.0
    ks = analysis.kept_shares(history)[:, was_read] @ history.k_values
    if not np.ptp(ks):
        return 0.0
    ks -= ks.mean()
    return np.asarray(ks / (ks**2).sum() * analysis.UnseenTear.of(history, unseen_dwell).rise_of_k)


def _measured(
    totals: Floats,
    weights: Floats,
    tear_weights: Floats | float,
    rounding: float,
    ends: tuple[float, float] | None,
    independent: bool,
    k_converged: bool,
) -> Measurement:
    """The weighted mean of one bin. Its error is that of a ratio of two means, to first order."""
    value = float(totals.sum() / weights.sum())
    if totals.shape[1] < analysis.MIN_BLOCKS:
        return Measurement(value, bin=ends)
    usual = np.median(totals[weights > 0] / weights[weights > 0])
    departures = np.abs(totals - usual * weights)
    departures[departures <= rounding * np.abs(totals)] = 0.0
    if not departures.any():  # its sums differ by rounding alone, which is no error bar
        return Measurement(value, converged=k_converged, bin=ends)
    series = (totals - value * weights) / weights.mean()
    mean, unseen = Mean.of(series), float((series * tear_weights).sum())
    departing_blocks = analysis.effective_blocks(departures / departures.max())
    has_error = departing_blocks / mean.tau >= MIN_DEPARTURES
    return Measurement(
        value,
        error=math.hypot(mean.error, unseen) if has_error and mean.error else None,
        r_hat=None if independent or mean.r_hat == math.inf else mean.r_hat,
        converged=k_converged and (independent or not (mean.disagrees or mean.is_slow)),
        bin=ends,
    )
