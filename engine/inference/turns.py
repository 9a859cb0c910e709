"""Birds' turns, and the pulls that may explain them, reduced to sums of products."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.inference.couplings import LinksByRange
from engine.inference.paths import Paths
from engine.inference.recording import FEWEST_BIRDS, Birds, Progress
from engine.model.headings import unit
from engine.model.neighbours import offsets_between
from engine.model.rules import Rule

BLOCKS = 12  # of time, and of birds
# The columns of the regression. Each rule's pulls follow the controls: summed, then averaged.
TURN, MATE, CONTROLS, FIRST_PULL = 0, 1, slice(2, 10), 10
_BATCH = 2000  # sightings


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
class TurnRegression:
    """The regression of a recording's turns in `lag` frames, on each rule at each of its ranges."""

    paths: Paths
    lag: int
    ranges: Mapping[Rule, Floats]

    def products(self, progress: Progress) -> Products:
        """Make one pass over the frames."""
        stride, width = max(1, self.lag // 2), self._width
        numbers = self.paths.frames_with_turns(self.lag)[::stride]
        sums, sizes = np.zeros((2, BLOCKS, width, width)), np.zeros((2, BLOCKS))
        links, work = np.zeros(width), list(self._batches(numbers))

        def reduce(batch: tuple[int, Ints]) -> tuple[Floats, Ints, Floats]:
            frames = [self._columns(number) for number in batch[1]]
            columns, groups, counts = map(np.concatenate, zip(*frames, strict=True))
            parts = (columns[groups == group].reshape(-1, width) for group in range(BLOCKS))
            products = np.array([part.T @ part for part in parts])
            return products, np.bincount(groups, minlength=BLOCKS), counts.sum(axis=0)

        task = f"fitting turns at lag {self.lag}"
        found = progress.map(reduce, work, task, self.paths.recording.typical_size)
        for (block, _), (products, turns, counts) in zip(work, found, strict=True):
            sums[0, block] += products.sum(axis=0)
            sums[1] += products
            sizes[0, block] += turns.sum()
            sizes[1] += turns
            links += counts
        return Products(sums, sizes, links / max(sizes[0].sum(), 1), self.lag / stride)

    def _batches(self, numbers: Ints) -> Iterator[tuple[int, Ints]]:
        """Cut the frames into blocks of time, and those into batches that fit in memory."""
        for block, frames in enumerate(np.array_split(numbers, BLOCKS)):
            batches = np.cumsum(self.paths.recording.tracks.sizes[frames]) // _BATCH
            for batch in np.unique(batches):
                yield block, frames[batches == batch]

    def _columns(self, number: int) -> tuple[Floats, Ints, Floats]:
        """Return a frame's (turns, dim, columns), each turn's block of birds, and the links."""
        tracks, width, lag = self.paths.recording.tracks, self._width, self.lag
        rows = np.arange(*tracks.starts[number : number + 2])
        last, now, after = self.paths.headings(rows, lag, 3).swapaxes(0, 1)
        # A bird with no heading yet keeps its place among the neighbours, but does not pull.
        birds = Birds(("",) * len(rows), tracks.positions[rows], np.nan_to_num(now), tracks.box)
        if (angle := self.paths.recording.max_angle) is not None:
            kept = ~birds.are_strays(angle)
            birds, rows, last, after = birds.only(kept), rows[kept], last[kept], after[kept]
        fitted = (
            np.isfinite(last + after)[:, 0] & birds.headings.any(axis=1) & ~self.paths.faulty[rows]
        )
        if len(rows) < FEWEST_BIRDS or fitted.sum() < 2:
            return np.zeros((0, tracks.dim, width)), rows[:0], np.zeros((1, width))
        columns, links = np.empty((len(rows), tracks.dim, width)), np.zeros((1, width))
        columns[..., :FIRST_PULL] = np.dstack([after, *self._controls(rows, birds, last)])
        start = FIRST_PULL
        for rule, tried in self.ranges.items():
            pulls, counts = _pulls(birds, rule, tried)
            middle, end = start + len(tried), start + 2 * len(tried)
            columns[..., start:middle] = pulls
            columns[..., middle:end] = pulls / np.where(counts > 0, counts, 1)[:, None]
            links[0, start:end], start = np.tile(counts[fitted].sum(axis=0), 2), end
        columns, own = columns[fitted], birds.headings[fitted]
        columns -= own[..., None] * (own[:, None] @ columns)  # only what is across turns a bird
        weights = self.paths.weights(rows[fitted], lag)
        columns -= np.tensordot(weights**2 / (weights @ weights), columns, 1)
        columns *= weights[:, None, None]
        columns[..., TURN] /= lag * self.paths.interval
        return columns, self._groups[tracks.birds[rows[fitted]]], links

    def _controls(self, rows: Ints, birds: Birds, last: Floats) -> list[Floats]:
        """The mate's heading, and then whatever else turns a bird and might pass for alignment."""
        tracks, places = self.paths.recording.tracks, birds.positions
        ids = tracks.birds[rows]
        order = np.argsort(ids)
        mates = order[np.searchsorted(ids[order], self.paths.mates.of[ids]).clip(max=len(ids) - 1)]
        is_there = (ids[mates] == self.paths.mates.of[ids])[:, None]
        to_centre = np.zeros_like(places) if birds.box else places.mean(axis=0) - places
        to_nearest = offsets_between(places, tracks.positions[self.paths.nearest[rows]], birds.box)
        return [
            birds.headings[mates] * is_there,
            # Birds that merely stay side by side pass for mates, and would dilute the true ones.
            birds.headings[mates] * is_there * self.paths.mates.closeness[ids, None],
            offsets_between(places, places[mates], birds.box) * is_there,
            last,
            np.broadcast_to(birds.headings.mean(axis=0), places.shape),
            to_centre,
            to_centre * np.linalg.norm(to_centre, axis=1, keepdims=True),
            to_nearest,
            unit(to_nearest),
        ]

    @cached_property
    def _groups(self) -> Ints:
        """Deal the birds into blocks. Mates turn together, so they share one."""
        own, mates = np.arange(len(self.paths.mates.of)), self.paths.mates.of
        firsts = np.where(mates < 0, own, np.minimum(own, mates))
        groups: Ints = np.unique(firsts, return_inverse=True)[1] % BLOCKS
        return groups

    @property
    def _width(self) -> int:
        return FIRST_PULL + 2 * sum(map(len, self.ranges.values()))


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
