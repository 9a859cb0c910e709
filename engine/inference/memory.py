"""How long the birds keep their deviations, which says how many frames count as one."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Floats
from engine.model.neighbours import nearest_birds
from engine.tracks.pace import Pace
from engine.tracks.recording import Birds, Recording

_NEIGHBOURS, _LAG_FACTOR, _FORGOTTEN = 6, 1.5, 0.1
_SIGHTINGS, _STARTS = 2000, (4, 48)


class Memory(NamedTuple):
    """The frames that are worth one independent frame, to a sum of squared deviations.

    A bird deviates from its neighbours (`local`), and for longer from the whole flock (`overall`).
    `turnover` is the share of its neighbours that it loses while it keeps the first of those,
    or None if that is less than a frame.
    """

    local: float
    overall: float
    turnover: float | None


def memory_of(recording: Recording, pace: Pace) -> Memory:
    """Squares of Gaussian deviations have the square of their correlation, which is what is summed.

    Unlike a series of sums, this has every bird to measure by, so a short recording can tell too.
    """
    frames, rng = len(recording), np.random.default_rng(0)
    count = int(np.clip(_SIGHTINGS // recording.typical_size, *_STARTS))
    lags, squares, remembered = [0], [np.ones(2)], np.ones(2, dtype=bool)
    lasting: list[list[Birds]] = []
    while remembered.any() and lags[-1] < frames - 1:
        pace.tell("measuring the autocorrelation time", np.log1p(lags[-1]) / np.log(frames))
        lags.append(lag := min(max(lags[-1] + 1, int(_LAG_FACTOR * lags[-1])), frames - 1))
        starts = rng.choice(frames - lag, min(count, frames - lag), replace=False)
        ends = zip(recording.numbers[starts], recording.numbers[starts + lag], strict=True)
        pairs = [list(map(recording.birds, pair)) for pair in ends]
        found = np.array([_correlations(*pair) for pair in pairs])
        remembered &= found.mean(axis=0) > _FORGOTTEN
        beyond_chance = 3 / np.sqrt(len(pairs) * recording.typical_size)
        lasting = pairs if remembered[0] and found[:, 0].mean() > beyond_chance else lasting
        squares.append(remembered * (found * np.abs(found)).mean(axis=0).clip(0))
    every = np.arange(1, frames)
    curves = (np.interp(every, lags, each) for each in np.transpose(squares))
    local, overall = (1 + 2 * float((1 - every / frames) @ curve) for curve in curves)
    lost = np.concatenate([np.zeros(0), *(_lost_neighbours(*pair) for pair in lasting)])
    is_flight = not recording.tracks.sampled
    return Memory(local, overall, float(lost.mean()) if len(lost) and is_flight else None)


def _lost_neighbours(earlier: Birds, later: Birds) -> Floats:
    """The share of each bird's, among those that are in both frames."""
    _, these, those = np.intersect1d(earlier.ids, later.ids, return_indices=True)
    if (count := min(_NEIGHBOURS, (len(these) - 1) // 2)) < 1:
        return np.zeros(0)
    old = nearest_birds(earlier.positions[these], count)
    new = nearest_birds(later.positions[those], count)
    lost: Floats = 1 - (old[:, :, None] == new[:, None, :]).any(axis=2).mean(axis=1)
    return lost


def _correlations(earlier: Birds, later: Birds) -> Floats:
    _, these, those = np.intersect1d(earlier.ids, later.ids, return_indices=True)
    one, other = _deviations(earlier, these), _deviations(later, those)
    sizes = np.sqrt((one**2).sum(axis=(1, 2)) * (other**2).sum(axis=(1, 2)))
    correlations: Floats = (one * other).sum(axis=(1, 2)) / np.where(sizes > 0, sizes, 1)
    return correlations


def _deviations(birds: Birds, chosen: Array) -> Floats:
    headings = birds.headings
    nearest = nearest_birds(birds.positions, min(_NEIGHBOURS, len(headings) - 1))[chosen]
    own = headings[chosen]
    return np.stack([own - headings[nearest].mean(axis=1), own - headings.mean(axis=0)])
