"""Autocorrelation times of a recording, and errors from blocks of time that are longer than those.

So more frames of the same flight do not shrink the errors. An autocorrelation time, `tau`, is the
number of frames that are worth one independent frame.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.inference.recording import Birds, Progress, Recording
from engine.model.neighbours import nearest_birds
from engine.statistics.uncertainty import Z_95, autocorrelation_time, student_widening

SLICES = 64  # frames are summed into so many stretches of time, so that memory does not grow
_FEWEST_BLOCKS, _MOST_BLOCKS, _TAUS_A_BLOCK = 4, 16, 3
_ERRORS_TO_EXPECT = 2.8  # a lead that is truly so many errors is clear four times in five
_NEIGHBOURS, _LAG_FACTOR, _DECORRELATED = 6, 1.5, 0.1
_SIGHTINGS, _STARTS, _CACHED_SIGHTINGS = 2000, (4, 48), 50_000


class Relaxation(NamedTuple):
    """The autocorrelation times of a bird's squared deviation from its neighbours and the flock.

    `turnover` is the share of its neighbours that a bird loses while the first of those deviations
    lasts, which is `settling_frames`. Both are None if that is less than a frame.
    """

    local_tau: float
    overall_tau: float
    turnover: float | None
    settling_frames: int | None


@dataclass(frozen=True, eq=False)
class Blocks:
    """A recording cut into blocks of time. `starts` has the first slice of each."""

    starts: Ints
    tau: float
    are_too_short: bool

    @classmethod
    def of(cls, frames: int, tau: float, residuals: Iterable[Floats]) -> "Blocks":
        """Make blocks longer than `tau`, and than the autocorrelation of each series of slices."""
        slices = min(frames, SLICES)
        tau = max([tau, *(frames / slices * t for t in map(_clear_tau, residuals) if t > 1)])
        room = int(frames / max(1.0, _TAUS_A_BLOCK * (tau - 1)))
        count = min(max(room, _FEWEST_BLOCKS), _MOST_BLOCKS, slices)
        return cls(np.arange(count) * slices // count, tau, room < count)

    def __len__(self) -> int:
        return len(self.starts)

    def summed(self, by_slice: Floats) -> Floats:
        return np.add.reduceat(by_slice, self.starts)


class _Deviations(NamedTuple):
    """How the birds' headings differ from their neighbours' and the flock's, as (2, N, dim)."""

    birds: Birds
    vectors: Floats


def centred(values: Floats, sizes: Floats) -> Floats:
    """Take from each sum along the first axis its share of the total."""
    residuals: Floats = values - np.multiply.outer(sizes / sizes.sum(), values.sum(axis=0))
    return residuals


def error_of_sum(values: Floats, sizes: Floats) -> Floats:
    """Return the error of these blocks' total, widened so that 1.96 errors hold 95%."""
    shares = sizes / sizes.sum()
    if shares.max() == 1:  # one block has no scatter
        return np.zeros(values.shape[1:])
    variance = (1 / (1 - shares)) @ centred(values, sizes) ** 2
    errors: Floats = np.sqrt(variance) * student_widening(1 / (shares @ shares) - 1)
    return errors


def times_needed(lead: float, error: float) -> float:
    """How many times as much recording would make this lead clear, as its error falls."""
    errors = lead / error if error > 0 else 0.0
    # A lead within one error says little of its own size, so this is then a lower bound.
    return (_ERRORS_TO_EXPECT / min(max(errors, 1.0), Z_95)) ** 2


def more_recording(times: float) -> str:
    hedge = "about" if times < _ERRORS_TO_EXPECT**2 else "at least"
    return f"record {hedge} {times:.0f} times as much flight"


def relaxation_of(recording: Recording, progress: Progress) -> Relaxation:
    """Sum squared correlations over lags, since squares of Gaussian deviations correlate so.

    Unlike a series of sums, this has every bird to measure by, so a short recording can tell too.
    """
    frames, rng = len(recording), np.random.default_rng(0)
    count = int(np.clip(_SIGHTINGS // recording.typical_size, *_STARTS))
    lags, squares, correlated = [0], [np.ones(2)], np.ones(2, dtype=bool)
    lasting: list[list[_Deviations]] = []
    settling = 0
    cached = lru_cache(_CACHED_SIGHTINGS // int(recording.sizes.max()))
    deviations = cached(lambda number: _deviations(recording.birds(number)))
    while correlated.any() and lags[-1] < frames - 1:
        progress.report("measuring the autocorrelation time", np.log1p(lags[-1]) / np.log(frames))
        lags.append(lag := min(max(lags[-1] + 1, int(_LAG_FACTOR * lags[-1])), frames - 1))
        starts = rng.choice(frames - lag, min(count, frames - lag), replace=False)
        ends = zip(recording.numbers[starts], recording.numbers[starts + lag], strict=True)
        pairs = [list(map(deviations, pair)) for pair in ends]
        found = np.array([_correlations(*pair) for pair in pairs])
        correlated &= found.mean(axis=0) > _DECORRELATED
        beyond_chance = 3 / np.sqrt(len(pairs) * recording.typical_size)
        if correlated[0] and found[:, 0].mean() > beyond_chance:
            lasting, settling = pairs, lag
        squares.append(correlated * (found * np.abs(found)).mean(axis=0).clip(0))
    every = np.arange(1, frames)
    curves = (np.interp(every, lags, each) for each in np.transpose(squares))
    local, overall = (1 + 2 * float((1 - every / frames) @ curve) for curve in curves)
    lost = np.concatenate([np.zeros(0), *(_lost_neighbours(a.birds, b.birds) for a, b in lasting)])
    if not len(lost) or recording.tracks.sampled:
        return Relaxation(local, overall, None, None)
    return Relaxation(local, overall, float(lost.mean()), settling)


def thinned(tau: float, stride: float) -> float:
    """Return the autocorrelation time of frames `stride` apart, if it decays exponentially."""
    kept = ((tau - 1) / (tau + 1)) ** stride
    return float((1 + kept) / (1 - kept))


def _clear_tau(series: Floats) -> float:
    """Return 1 unless the autocorrelation is clear, as a short series often shows one by chance."""
    is_clear = series[1:] @ series[:-1] > 2 / np.sqrt(len(series)) * (series @ series)
    return autocorrelation_time(series[None]) if is_clear else 1.0


def _lost_neighbours(earlier: Birds, later: Birds) -> Floats:
    """Return the share of its neighbours that each bird loses, among the birds in both frames."""
    _, these, those = np.intersect1d(earlier.ids, later.ids, return_indices=True)
    if (count := min(_NEIGHBOURS, (len(these) - 1) // 2)) < 1:
        return np.zeros(0)
    old = nearest_birds(earlier.positions[these], count, earlier.box)
    new = nearest_birds(later.positions[those], count, later.box)
    lost: Floats = 1 - (old[:, :, None] == new[:, None, :]).any(axis=2).mean(axis=1)
    return lost


def _correlations(earlier: _Deviations, later: _Deviations) -> Floats:
    _, these, those = np.intersect1d(earlier.birds.ids, later.birds.ids, return_indices=True)
    one, other = earlier.vectors.take(these, axis=1), later.vectors.take(those, axis=1)
    sizes = np.sqrt((one**2).sum(axis=(1, 2)) * (other**2).sum(axis=(1, 2)))
    correlations: Floats = (one * other).sum(axis=(1, 2)) / np.where(sizes > 0, sizes, 1)
    return correlations


def _deviations(birds: Birds) -> _Deviations:
    own = birds.headings
    nearest = nearest_birds(birds.positions, min(_NEIGHBOURS, len(own) - 1), birds.box)
    return _Deviations(birds, np.stack([own - own[nearest].mean(axis=1), own - own.mean(axis=0)]))
