"""Birds followed from frame to frame: their headings, their mates, and the lag to turn in.

A heading here is the direction of the step that a bird has just made. A file's velocities may be
central differences or smoothed, and would then already hold a part of the turn to come.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.inference.recording import Recording
from engine.model.neighbours import offsets_between
from engine.tracks.readers.assembly.motion import ONE_INTERVAL

_LONGEST_STEP = 4.0  # times the 90th percentile; a longer one is a tracking error
_MATE_SHARE = 1 / 3
_PILOT_SIGHTINGS = 40_000
_FAINT_MEMORY, _FAIR_MEMORY, _GOOD_MEMORY = 0.15, 0.6, 0.9
_LEAST_AGREEMENT = 0.3
_CHANCE_IN_A_FRAME = 0.6  # a correlation, since the birds of one frame are far from independent
_FEWEST_LAGS, _AMPLE_LAGS = 12, 32  # in a recording: to cure noise, or only to enlarge the turns
_MOST_NOISE, _MOST_PERSISTENCE = 0.5, 0.6
_CLEAR_TURN, _CLEAR_SHARE = np.radians(3.0), 1 / 3


class TurnSizes(NamedTuple):
    """What the turns at one lag are like.

    `noise` is the share of their variance that errors of position make, and `persistence` is the
    correlation of one with the next. They are `slight` if they are small both in themselves and
    beside the angle between neighbours. `memory` is the correlation of a heading with the next,
    and `shared` is that of a turn with the nearest bird's.
    """

    noise: float
    persistence: float
    slight: bool
    memory: float
    shared: float

    @property
    def is_noisy(self) -> bool:
        return self.noise > _MOST_NOISE

    @property
    def could_hide_a_rule(self) -> bool:
        return self.is_noisy or self.slight or self.memory < _FAINT_MEMORY

    @property
    def could_blur_a_rule(self) -> bool:
        return self.is_noisy or self.memory < _FAIR_MEMORY


class Mates(NamedTuple):
    """Each bird's mate or −1, and by how much the two are together more than most mates are.

    `share` is that of the sightings whose bird has a mate.
    """

    of: Ints
    closeness: Floats
    share: float


@dataclass(frozen=True, eq=False)
class Paths:
    """A recording's sightings, joined into the paths of birds. Lags are in frames.

    `nearest` has the row of each sighting's nearest neighbour. The turns of `faulty` sightings are
    not fitted.
    """

    recording: Recording
    nearest: Ints
    faulty: Array
    _sizes: dict[int, TurnSizes] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def interval(self) -> float:
        return float(np.median(np.diff(self.recording.tracks.times)))

    @cached_property
    def follow_headings(self) -> bool:
        """Whether steps show how the birds head, and headings carry over, unlike in snapshots."""
        tracks = self.recording.tracks
        if tracks.sampled or tracks.velocities is None or len(self.recording) < 3:
            return False
        rows = self._pilot
        given = _directions(tracks.velocities[rows, : tracks.dim])
        pair = self._deviations(rows, np.stack([self._heading(rows, -1, 1), given], axis=1))
        steps = self._deviations(rows, self.headings(rows, 1, 3))
        # Noise anticorrelates successive steps, which could cancel their memory at one distance.
        memory = max(abs(_correlation(steps, 1)), _correlation(steps, 2))
        frames = max(1, len(np.unique(self._frames[rows])) - 3)
        chance = max(3 / np.sqrt(max(len(steps), 1)), _CHANCE_IN_A_FRAME / np.sqrt(frames))
        return bool(_correlation(pair, 1) > max(_LEAST_AGREEMENT, chance) and memory > chance)

    @cached_property
    def mates(self) -> Mates:
        """Two birds are mates if each is the other's most frequent nearest, and often so."""
        birds, count = self.recording.tracks.birds, len(self.recording.tracks.labels)
        seen = self.nearest >= 0
        keys = birds[seen].astype(np.int64) * count + birds[self.nearest[seen]]
        pairs, times = np.unique(keys, return_counts=True)
        own, other = np.divmod(pairs, count)
        order = np.lexsort((-times, own))
        firsts = order[np.diff(own[order], prepend=-1) > 0]
        own, sightings = own[firsts], np.bincount(birds[seen], minlength=count)
        choice, shares = np.arange(count), np.zeros(count)
        choice[own], shares[own] = other[firsts], times[firsts] / sightings[own]
        shares = np.minimum(shares, shares[choice]) * (choice[choice] == np.arange(count))
        if not (paired := shares >= _MATE_SHARE).any():
            return Mates(np.full(count, -1), np.zeros(count), 0.0)
        usual = np.average(shares[paired], weights=sightings[paired])
        share = sightings[paired].sum() / sightings.sum()
        return Mates(np.where(paired, choice, -1), paired * (shares - usual), float(share))

    def sizes_at(self, lag: int) -> TurnSizes:
        if lag not in self._sizes:
            self._sizes[lag] = self._measure_sizes(lag)
        return self._sizes[lag]

    def _measure_sizes(self, lag: int) -> TurnSizes:
        rows = self._pilot
        headings = self.headings(rows, lag, 4)
        turns = self._deviations(rows, np.diff(headings, axis=1))
        if not turns.any():
            return TurnSizes(0.0, 0.0, True, 1.0, 0.0)
        # Errors of position give successive turns the correlations −2/3 and 1/6. Headings that
        # diffuse give 1/4 and 0. Headings that relax can mimic the first, but not the second.
        first, second = _correlation(turns, 1), _correlation(turns, 2)
        noise = min(6 * second, (1 / 4 - first) / (1 / 4 + 2 / 3))
        others = self.headings(self.nearest[rows], lag, 4)
        apart = self._deviations(rows, headings[:, 1:2] - others[:, 1:2])
        between = np.sqrt((apart**2).sum() / max(len(apart), 1))
        both = np.stack([each[:, 2] - each[:, 1] for each in (headings, others)], axis=1)
        shared = _correlation(self._deviations(rows, both), 1)
        size = np.sqrt((turns**2).sum(axis=2).mean())
        slight = size < min(_CLEAR_TURN, _CLEAR_SHARE * between)
        memory = _correlation(self._deviations(rows, headings), 1)
        return TurnSizes(float(np.clip(noise, 0, 1)), first, bool(slight), memory, shared)

    def best_lag(self) -> int:
        """Find the shortest lag whose turns are not mostly noise, smoothing or too slight to judge.

        A longer one would only lose power, as the neighbours change meanwhile.
        """
        lag = 1
        while self._allows(2 * lag, _FEWEST_LAGS):
            sizes = self.sizes_at(lag)
            is_smooth = sizes.persistence > _MOST_PERSISTENCE
            is_short = sizes.slight or (is_smooth and self.sizes_at(2 * lag).memory > _GOOD_MEMORY)
            if not (sizes.is_noisy or (is_short and self._allows(2 * lag, _AMPLE_LAGS))):
                break
            lag *= 2
        return lag

    def frames_with_turns(self, lag: int) -> Ints:
        have_turns = self._lasts(np.arange(len(self._frames)), -2 * lag, lag)
        return np.intersect1d(self.recording.numbers, self._frames[have_turns])

    def weights(self, rows: Ints, lag: int) -> Floats:
        """Discount an animal that has nearly stopped, whose heading is then mostly noise."""
        places, _, way = self._trail
        steps = np.diff(way[places[rows, None] + lag * np.arange(-1, 2)], axis=1)
        shortest = np.linalg.norm(steps, axis=2).min(axis=1)
        weights: Floats = np.minimum(shortest / (lag * self._usual_step / 2), 1)
        return weights

    @cached_property
    def _usual_step(self) -> float:
        """The mean length of a step, weighted by that length so that rests do not count."""
        lengths = np.linalg.norm(np.diff(self._trail[2], axis=0), axis=1)
        return float(lengths @ lengths / lengths.sum())

    @cached_property
    def _frames(self) -> Ints:
        tracks = self.recording.tracks
        return np.repeat(np.arange(len(tracks)), tracks.sizes)

    @cached_property
    def _pilot(self) -> Ints:
        """The rows of some frames that are spread through the recording."""
        chosen = self.recording.spread(max(8, _PILOT_SIGHTINGS // self.recording.typical_size))
        return np.flatnonzero(np.isin(self._frames, chosen) & ~self.faulty)

    @cached_property
    def _trail(self) -> tuple[Ints, Ints, Floats]:
        """Lay the paths end to end. Give each row's place, each place's path, and the way so far.

        A path ends at a gap, at a break in the recording, or at a jump.
        """
        tracks, frames = self.recording.tracks, self._frames
        order = np.lexsort((frames, tracks.birds))
        earlier, later = order[:-1], order[1:]
        moves = offsets_between(tracks.positions[earlier], tracks.positions[later], tracks.box)
        lengths, waits = np.linalg.norm(moves, axis=1), np.diff(tracks.times[frames[order]])
        joined = (np.diff(tracks.birds[order]) == 0) & (np.diff(frames[order]) == 1)
        joined &= waits <= 2 * ONE_INTERVAL * self.interval
        if len(ordinary := lengths[joined & (lengths > 0)]):
            joined &= lengths <= _LONGEST_STEP * np.percentile(ordinary, 90)
        moves[~joined] = 0
        way = np.vstack([np.zeros(tracks.dim), moves.cumsum(axis=0)])
        return np.argsort(order), np.append(0, np.cumsum(~joined)), way

    def _heading(self, rows: Ints, first: int, last: int) -> Floats:
        """The direction of each bird's way between these frames from now, or NaN if it has none."""
        places, _, way = self._trail
        starts, ends = (way.take(places[rows] + each, 0, mode="clip") for each in (first, last))
        return np.where(self._lasts(rows, first, last)[:, None], _directions(ends - starts), np.nan)

    def headings(self, rows: Ints, lag: int, count: int) -> Floats:
        """Successive headings as (rows, count, dim), of which the second is the present one."""
        starts = range(-2 * lag, (count - 2) * lag, lag)
        return np.stack([self._heading(rows, start, start + lag) for start in starts], axis=1)

    def _lasts(self, rows: Ints, first: int, last: int) -> Array:
        """Whether each sighting's path covers these frames from now."""
        places, paths, _ = self._trail
        here = places[rows]
        covers = (here + first >= 0) & (here + last < len(paths))
        for each in first, last:
            covers &= paths.take(here + each, mode="clip") == paths[here]
        return np.asarray(covers)

    def _allows(self, lag: int, times: int) -> bool:
        """Whether the recording lasts so many `times` this lag, and most paths outlast a turn."""
        kept, most = (self._lasts(self._pilot, -2 * each, each).sum() for each in (lag, 1))
        return len(self.recording) >= times * lag and bool(kept > most / 2)

    def _deviations(self, rows: Ints, vectors: Floats) -> Floats:
        """Take each frame's mean from those of the (rows, k, dim) vectors that are all known."""
        known = np.isfinite(vectors).all(axis=(1, 2))
        _, frames, sizes = np.unique(self._frames[rows[known]], False, True, True)
        totals = np.zeros((len(sizes), *vectors.shape[1:]))
        np.add.at(totals, frames, vectors[known])
        deviations: Floats = vectors[known] - (totals / sizes[:, None, None])[frames]
        return deviations


def _directions(vectors: Floats) -> Floats:
    """Unit vectors, with NaN for those of no length."""
    lengths = np.sqrt(np.einsum("ia,ia->i", vectors, vectors))[:, None]
    units: Floats = vectors / np.where(lengths > 0, lengths, np.nan)
    return units


def _correlation(series: Floats, apart: int) -> float:
    """The correlation between the vectors of (rows, k, dim) series that are so far apart."""
    one, other = series[:, :-apart], series[:, apart:]
    return float((one * other).sum() / (np.sqrt((one**2).sum() * (other**2).sum()) or 1.0))
