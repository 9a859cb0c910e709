"""From an observable's sums to its mean and error, by the rules that hold for k."""

import math
from collections.abc import Iterable

import numpy as np

from engine.arrays import Floats, Ints
from engine.statistics.analysis import (
    MIN_BLOCKS,
    Mean,
    UnseenTear,
    kept_shares,
    sightings,
    used_blocks,
)
from engine.statistics.estimate import Measurement
from engine.statistics.history import History

# Independent blocks that differ from the usual value. It is more than P_c needs, since a mean has
# no bound: a run that has missed its rare large values also finds too small an error.
MIN_DEPARTURES = 25


def measure_observables(
    history: History,
    independent: bool,
    k_converged: bool,
    unseen_stay: float = 0.0,
    names: Iterable[str] | None = None,
) -> dict[str, tuple[Measurement, ...]]:
    """Each, or each of these `names`, that has a reading after the burn-in.

    None has converged unless k has. Errors allow for an unseen tear of `unseen_stay` sweeps, as in
    `estimate_from_chains`.
    """
    found = {}
    rounding = 4 * np.finfo(float).eps * (history.block_sweeps + 64)
    for name in history.observables if names is None else names:
        observable = history.observables[name]
        sums = observable.sums[:, used_blocks(history, independent)]
        was_read = np.flatnonzero(sums[:, :, 0].any(axis=0))
        if (sums := sums[:, was_read]).size:
            weights, *totals = np.moveaxis(sums / sums[:, :, 0].max(), 2, 0)
            lever = _unseen_lever(history, unseen_stay, was_read) if unseen_stay else 0.0
            found[name] = tuple(
                _measured(each, weights, lever, rounding, ends, independent, k_converged)
                for each, ends in zip(totals, observable.bins, strict=True)
            )
    return found


def _unseen_lever(history: History, unseen_stay: float, was_read: Ints) -> Floats | float:
    """A series times this, summed, is its slope against k times what an unseen tear adds to k."""
    ks = kept_shares(history)[:, was_read] @ history.k_values
    if not np.ptp(ks):
        return 0.0
    ks -= ks.mean()
    lever: Floats = ks / (ks**2).sum() * UnseenTear.of(history, unseen_stay).rise_of_k
    return lever


def _measured(
    totals: Floats,
    weights: Floats,
    lever: Floats | float,
    rounding: float,
    ends: tuple[float, float] | None,
    independent: bool,
    k_converged: bool,
) -> Measurement:
    """The error is that of a ratio of two means, to first order."""
    value = float(totals.sum() / weights.sum())
    if totals.shape[1] < MIN_BLOCKS:
        return Measurement(value, bin=ends)
    usual = np.median(totals[weights > 0] / weights[weights > 0])
    departures = np.abs(totals - usual * weights)
    departures[departures <= rounding * np.abs(totals)] = 0.0
    if not departures.any():  # its sums differ by rounding alone, which is no error bar
        return Measurement(value, converged=k_converged, bin=ends)
    series = (totals - value * weights) / weights.mean()
    mean, unseen = Mean.of(series), float((series * lever).sum())
    is_founded = sightings(departures / departures.max()) / mean.correlation >= MIN_DEPARTURES
    return Measurement(
        value,
        error=math.hypot(mean.error, unseen) if is_founded and mean.error else None,
        r_hat=None if independent or mean.r_hat == math.inf else mean.r_hat,
        converged=k_converged and (independent or not (mean.disagrees or mean.is_slow)),
        bin=ends,
    )
