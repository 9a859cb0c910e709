"""Which ranges of a neighbour rule the fit tries: whole numbers of neighbours, or radii."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import ClassVar

import numpy as np
from scipy.special import ndtri

from engine.arrays import Array, Floats
from engine.inference.recording import PILOT_FRAMES, Birds, Progress, Recording
from engine.model.neighbours import Box, count_pairs, pair_distances, search_tree
from engine.model.rules import Metric, Rule, Topological
from engine.tracks.frames import MAX_WEIGHED_LINKS
from engine.tracks.one_frame import check_links, check_spread

Scores = Callable[[list[float]], list[float]]
ONE_SIDED_95 = float(ndtri(0.95))  # a range is plausible unless it is worse by so many errors
_RADII, _HALVINGS, _MOST_CROWDING, _MOST_COUNTS = 24, 6, 4, 150


class FittedRange:
    """A result that holds a `rule` at its best range."""

    rule: Rule

    @property
    def range(self) -> float:
        return self.rule.range

    @property
    def nc(self) -> int | None:
        return int(self.range) if self.rule.range_name == "nc" else None

    @property
    def rc(self) -> float | None:
        return self.range if self.rule.range_name == "rc" else None


@dataclass(frozen=True, eq=False)
class RangeLimits:
    """How far the ranges go in these recordings, if birds are to have up to `max_nc` neighbours."""

    recordings: Sequence[Recording]
    max_nc: int
    progress: Progress

    @property
    def most_neighbours(self) -> int:
        return max(int(each.sizes.max()) for each in self.recordings) - 1

    @property
    def counts(self) -> Floats:
        return np.arange(1.0, min(self.max_nc, self.most_neighbours) + 1)

    @cached_property
    def radii(self) -> tuple[float, float]:
        """The radii of half a neighbour in the densest recording, and of `max_nc` in the sparsest.

        The second stops short of where the densest would have several times `max_nc`, for the
        cost, and of where any one frame would have too many links.
        """
        low, high = ([_median_radius(r, n) for r in self.recordings] for n in (0.5, self.max_nc))
        crowded = [
            _median_radius(each, _MOST_CROWDING * self.max_nc)
            for each in self.recordings
            if len(self.recordings) > 1 and each.typical_size > _MOST_CROWDING * self.max_nc
        ]
        longest = max(min([max(high), *crowded]), *low)
        for each in self.recordings:
            large = each.numbers[each.sizes**2 > 2 * MAX_WEIGHED_LINKS]
            allowed = partial(_allowed_radius, wanted=longest)
            longest = min([longest, *each.map(allowed, self.progress, "counting links", large)])
        return min(*low, longest), longest


@dataclass(frozen=True)
class RangeSearch:
    """A rule to fit, and how to search for its range. This base class tries only the rule's own."""

    rule: Rule
    is_continuous: ClassVar[bool] = False  # the true range may lie between two that are tried
    ends_at_max_nc: ClassVar[bool] = False

    def grid(self, limits: RangeLimits) -> Floats:
        """Return the ascending ranges to try first on whole recordings."""
        return np.array([self.rule.range], dtype=float)

    def fine_grid(self, limits: RangeLimits) -> Floats:
        """Return the ranges for a fit that tries them all at once, and does not refine them."""
        return self.grid(limits)

    def interval(
        self, ranges: Floats, best: int, plausible: Array, limits: RangeLimits
    ) -> tuple[tuple[float, ...], bool, bool]:
        """Span the plausible ranges. Also say if they, and if the best, may go on past the last."""
        (low, high), last = np.flatnonzero(plausible)[[0, -1]], len(ranges) - 1
        if self.is_continuous:  # the truth may lie anywhere short of a range that was refused
            low, high = max(low - 1, 0), min(high + 1, last)
        can_grow = self.ends_at_max_nc and limits.max_nc < limits.most_neighbours
        ends = tuple(self.rule.at(end).range for end in ranges[[low, high]].tolist())
        is_open = plausible[last] and (can_grow or self.is_continuous)
        return ends, bool(is_open), bool(best == last and can_grow)

    def search_frame(self, birds: Birds, most: int, scores: Scores) -> None:
        """Call `scores`, which gives ln L, on the ranges to try, up to `most` neighbours a bird."""
        scores([self.rule.range])


class CountSearch(RangeSearch):
    """Tries every whole number, for a rule whose range is a number of neighbours."""

    ends_at_max_nc = True

    def grid(self, limits: RangeLimits) -> Floats:
        return limits.counts

    def fine_grid(self, limits: RangeLimits) -> Floats:
        """Skip some large numbers, since the cost grows with the square of those tried."""
        counts = limits.counts
        steps = np.geomspace(1, counts[-1], _MOST_COUNTS).round()
        return counts if len(counts) <= _MOST_COUNTS else np.unique(steps)

    def search_frame(self, birds: Birds, most: int, scores: Scores) -> None:
        scores(list(range(1, most + 1)))


class RadiusSearch(RangeSearch):
    """Tries a grid of radii and then refines it, for a rule whose range is a distance."""

    is_continuous, ends_at_max_nc = True, True

    def grid(self, limits: RangeLimits) -> Floats:
        return np.unique(np.geomspace(*limits.radii, _RADII))

    def fine_grid(self, limits: RangeLimits) -> Floats:
        """Also try shorter radii, since a flock that has scattered has few birds within r_c."""
        shortest, longest = limits.radii
        shorter = np.geomspace(shortest / 4, shortest, _RADII // 3)
        return np.union1d(shorter, np.geomspace(shortest, longest, 2 * _RADII))

    def search_frame(self, birds: Birds, most: int, scores: Scores) -> None:
        """Try `most` evenly spaced mean degrees, then close in on the best by halving the step."""
        radii = _radii(birds.positions, math.ceil(len(birds.ids) * most / 2), birds.box)

        def best_of(links: list[int]) -> int:
            return links[int(np.argmax(scores(radii[np.clip(links, 1, len(radii)) - 1].tolist())))]

        stride = len(radii) / most
        best = best_of([round(stride * step) for step in range(1, most + 1)])
        for _ in range(_HALVINGS):
            stride /= 2
            best = best_of([best, best - round(stride), best + round(stride)])


SEARCHES = {each.rule.name: each for each in (CountSearch(Topological(1)), RadiusSearch(Metric(1)))}


def radius_for(positions: Floats, mean_degree: float, box: Box = None) -> float:
    """Find an r_c that gives these birds this many neighbours on average, or as near as can be."""
    birds = len(positions)
    links = max(1, round(birds * min(mean_degree, birds - 1) / 2))
    check_links(links, "lower n_c")
    check_spread(positions)
    return float(_radii(positions, links, box)[-1])


def _radii(positions: Floats, links: int, box: Box) -> Floats:
    """Entry m is an r_c that links the m + 1 closest pairs, and any that tie with the last.

    It lies midway to the next pair, so that rounding cannot change the links.
    """
    tree = search_tree(positions, box)
    wanted = min(links + 1, len(positions) * (len(positions) - 1) // 2)
    low, high = 0.0, 1.01 * float(np.linalg.norm(np.ptp(positions, axis=0))) or 1.0
    if (rank := 4 * wanted // len(positions) + 2) < len(positions):
        # Half of the birds have enough neighbours within this, and few pairs are quick to count.
        reaches = tree.query(positions, [rank + 1])[0]
        high = min(high, 1.01 * float(np.quantile(reaches, 0.5, method="higher")) or high)
    for _ in range(200):
        if count_pairs(tree, high) <= max(4 * wanted, 1000):
            break
        middle = (low + high) / 2
        low, high = (low, middle) if count_pairs(tree, middle) >= wanted else (middle, high)
    distances = np.sort(pair_distances(positions, high, box))
    beyond = np.searchsorted(distances, distances[:links] * (1 + 1e-9), side="right")
    radii: Floats = (distances[:links] + np.append(distances, high * (1 + 1e-9))[beyond]) / 2
    return radii


def _allowed_radius(birds: Birds, wanted: float) -> float:
    if count_pairs(search_tree(birds.positions, birds.box), wanted) <= MAX_WEIGHED_LINKS:
        return wanted
    return radius_for(birds.positions, 2 * MAX_WEIGHED_LINKS / len(birds.ids), birds.box)


def _median_radius(recording: Recording, mean_degree: float) -> float:
    """Take the median of `radius_for` over a few frames, chosen in proportion to their birds."""
    sightings = np.cumsum(recording.sizes)
    places = (np.arange(PILOT_FRAMES) + 0.5) / PILOT_FRAMES * sightings[-1]
    pilots = map(recording.birds, recording.numbers[np.searchsorted(sightings, places)])
    return float(np.median([radius_for(each.positions, mean_degree, each.box) for each in pilots]))
