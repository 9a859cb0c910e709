"""Birds' turns, and the pulls that may explain them, reduced to sums of products.

A heading here is the direction of the step that a bird has just made. A file's velocities may be
central differences or smoothed, and would then already hold a part of the turn to come.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.inference.couplings import LinksByRange
from engine.inference.recording import FEWEST_BIRDS, Birds, Progress, Recording
from engine.model.neighbours import offsets_between
from engine.model.rules import Rule
from engine.tracks.readers.assembly.motion import ONE_INTERVAL

BLOCKS = 12  # of time, and of birds
# The columns of the regression. Each rule's pulls follow the controls: summed, then averaged.
TURN, MATE, CONTROLS, FIRST_PULL = 0, 1, slice(2, 10), 10
_LONGEST_STEP = 4.0  # times the 90th percentile; a longer one is a tracking error
_MATE_SHARE = 1 / 3
_PILOT_SIGHTINGS, _BATCH = 40_000, 2000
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


class Products(NamedTuple):
    """Sums of products of the columns, as (by time or by bird, BLOCKS, columns, columns).

    `sizes` counts the turns in each of those blocks. `links` has the mean number of neighbours
    behind each pull. Each stretch of flight is in `overlap` turns.
    """

    sums: Floats
    sizes: Floats
    links: Floats
    overlap: float


@dataclass(frozen=True, eq=False)
class Paths:
    """A recording's sightings, joined into the paths of birds. Lags are in frames.

    `nearest` has the row of each sighting's nearest neighbour. The turns of `faulty` sightings are
    not fitted.
    """

    recording: Recording
    nearest: Ints
    faulty: Array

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
        given = _unit(tracks.velocities[rows, : tracks.dim])
        pair = self._deviations(rows, np.stack([self._heading(rows, -1, 1), given], axis=1))
        steps = self._deviations(rows, self._headings(rows, 1, 3))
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
        rows = self._pilot
        headings = self._headings(rows, lag, 4)
        turns = self._deviations(rows, np.diff(headings, axis=1))
        if not turns.any():
            return TurnSizes(0.0, 0.0, True, 1.0, 0.0)
        # Errors of position give successive turns the correlations −2/3 and 1/6. Headings that
        # diffuse give 1/4 and 0. Headings that relax can mimic the first, but not the second.
        first, second = _correlation(turns, 1), _correlation(turns, 2)
        noise = min(6 * second, (1 / 4 - first) / (1 / 4 + 2 / 3))
        others = self._headings(self.nearest[rows], lag, 4)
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

    def products(self, lag: int, ranges: Mapping[Rule, Floats], progress: Progress) -> Products:
        """Make one pass over the frames, with each rule at each of its ranges."""
        stride, tracks = max(1, lag // 2), self.recording.tracks
        has_turn = np.zeros(len(tracks), dtype=bool)
        has_turn[self._frames[self._have_turns(lag)]] = True
        numbers = self.recording.numbers[has_turn[self.recording.numbers]][::stride]
        width = FIRST_PULL + 2 * sum(map(len, ranges.values()))
        sums, sizes = np.zeros((2, BLOCKS, width, width)), np.zeros((2, BLOCKS))
        links, work = np.zeros(width), list(self._batches(numbers))

        def reduce(batch: tuple[int, Ints]) -> tuple[Floats, Ints, Floats]:
            frames = [self._columns(number, lag, ranges) for number in batch[1]]
            columns, groups, counts = map(np.concatenate, zip(*frames, strict=True))
            parts = (columns[groups == group].reshape(-1, width) for group in range(BLOCKS))
            products = np.array([part.T @ part for part in parts])
            return products, np.bincount(groups, minlength=BLOCKS), counts.sum(axis=0)

        task = f"fitting turns at lag {lag}"
        found = progress.map(reduce, work, task, self.recording.typical_size)
        for (block, _), (products, turns, counts) in zip(work, found, strict=True):
            sums[0, block] += products.sum(axis=0)
            sums[1] += products
            sizes[0, block] += turns.sum()
            sizes[1] += turns
            links += counts
        return Products(sums, sizes, links / max(sizes[0].sum(), 1), lag / stride)

    def _batches(self, numbers: Ints) -> Iterator[tuple[int, Ints]]:
        """Cut the frames into blocks of time, and those into batches that fit in memory."""
        for block, frames in enumerate(np.array_split(numbers, BLOCKS)):
            batches = np.cumsum(self.recording.tracks.sizes[frames]) // _BATCH
            for batch in np.unique(batches):
                yield block, frames[batches == batch]

    def _columns(
        self, number: int, lag: int, ranges: Mapping[Rule, Floats]
    ) -> tuple[Floats, Ints, Floats]:
        """Return a frame's (turns, dim, columns), each turn's block of birds, and the links."""
        tracks, width = self.recording.tracks, FIRST_PULL + 2 * sum(map(len, ranges.values()))
        rows = np.arange(*tracks.starts[number : number + 2])
        last, now, after = self._headings(rows, lag, 3).swapaxes(0, 1)
        # A bird with no heading yet keeps its place among the neighbours, but does not pull.
        birds = Birds(("",) * len(rows), tracks.positions[rows], np.nan_to_num(now), tracks.box)
        if (angle := self.recording.max_angle) is not None:
            kept = ~birds.are_strays(angle)
            birds, rows, last, after = birds.only(kept), rows[kept], last[kept], after[kept]
        fitted = np.isfinite(last + after)[:, 0] & birds.headings.any(axis=1) & ~self.faulty[rows]
        if len(rows) < FEWEST_BIRDS or fitted.sum() < 2:
            return np.zeros((0, tracks.dim, width)), rows[:0], np.zeros((1, width))
        columns, links = np.empty((len(rows), tracks.dim, width)), np.zeros((1, width))
        columns[..., :FIRST_PULL] = np.dstack([after, *self._controls(rows, birds, last)])
        start = FIRST_PULL
        for rule, tried in ranges.items():
            pulls, counts = _pulls(birds, rule, tried)
            middle, end = start + len(tried), start + 2 * len(tried)
            columns[..., start:middle] = pulls
            columns[..., middle:end] = pulls / np.where(counts > 0, counts, 1)[:, None]
            links[0, start:end], start = np.tile(counts[fitted].sum(axis=0), 2), end
        columns, own = columns[fitted], birds.headings[fitted]
        columns -= own[..., None] * (own[:, None] @ columns)  # only what is across turns a bird
        weights = self._weights(rows[fitted], lag)
        columns -= np.tensordot(weights**2 / (weights @ weights), columns, 1)
        columns *= weights[:, None, None]
        columns[..., TURN] /= lag * self.interval
        return columns, self._groups[tracks.birds[rows[fitted]]], links

    def _weights(self, rows: Ints, lag: int) -> Floats:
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

    def _controls(self, rows: Ints, birds: Birds, last: Floats) -> list[Floats]:
        """The mate's heading, and then whatever else turns a bird and might pass for alignment."""
        tracks, places = self.recording.tracks, birds.positions
        ids = tracks.birds[rows]
        order = np.argsort(ids)
        mates = order[np.searchsorted(ids[order], self.mates.of[ids]).clip(max=len(ids) - 1)]
        is_there = (ids[mates] == self.mates.of[ids])[:, None]
        to_centre = np.zeros_like(places) if birds.box else places.mean(axis=0) - places
        to_nearest = offsets_between(places, tracks.positions[self.nearest[rows]], birds.box)
        return [
            birds.headings[mates] * is_there,
            # Birds that merely stay side by side pass for mates, and would dilute the true ones.
            birds.headings[mates] * is_there * self.mates.closeness[ids, None],
            offsets_between(places, places[mates], birds.box) * is_there,
            last,
            np.broadcast_to(birds.headings.mean(axis=0), places.shape),
            to_centre,
            to_centre * np.linalg.norm(to_centre, axis=1, keepdims=True),
            to_nearest,
            np.nan_to_num(_unit(to_nearest)),
        ]

    @cached_property
    def _groups(self) -> Ints:
        """Deal the birds into blocks. Mates turn together, so they share one."""
        own, mates = np.arange(len(self.mates.of)), self.mates.of
        firsts = np.where(mates < 0, own, np.minimum(own, mates))
        groups: Ints = np.unique(firsts, return_inverse=True)[1] % BLOCKS
        return groups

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
        return np.where(self._lasts(rows, first, last)[:, None], _unit(ends - starts), np.nan)

    def _headings(self, rows: Ints, lag: int, count: int) -> Floats:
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

    def _have_turns(self, lag: int) -> Array:
        return self._lasts(np.arange(len(self._frames)), -2 * lag, lag)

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


def _pulls(birds: Birds, rule: Rule, ranges: Floats) -> tuple[Floats, Floats]:
    """Return Σ_j n_ij s_j as (N, dim, ranges), and Σ_j n_ij over the birds that have a heading."""
    links, shape = LinksByRange.of(birds, rule, ranges), (len(birds.ids), len(ranges))
    cells = links.followers * len(ranges) + links.firsts
    values = np.vstack([birds.headings.T, birds.headings.any(axis=1)], dtype=float)
    values = values.take(links.followed, axis=1)
    if links.weights is not None:
        values = values * links.weights
    sums = [np.bincount(cells, each, shape[0] * shape[1]).reshape(shape) for each in values]
    totals = np.stack(sums, axis=1).cumsum(axis=2)
    return totals[:, :-1], totals[:, -1]


def _unit(vectors: Floats) -> Floats:
    lengths = np.sqrt(np.einsum("ia,ia->i", vectors, vectors))[:, None]
    units: Floats = vectors / np.where(lengths > 0, lengths, np.nan)
    return units


def _correlation(series: Floats, apart: int) -> float:
    """The correlation between the vectors of (rows, k, dim) series that are so far apart."""
    one, other = series[:, :-apart], series[:, apart:]
    return float((one * other).sum() / (np.sqrt((one**2).sum() * (other**2).sum()) or 1.0))
