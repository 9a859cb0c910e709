"""The likelihood at every range of one rule, for recordings that share it and have their own J."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.spatial import cKDTree

from engine.arrays import Floats
from engine.errors import InputError
from engine.inference.blocks import SLICES
from engine.model.neighbours import count_pairs
from engine.model.parameters import Headings, Interaction
from engine.tracks.fit import radius_for
from engine.tracks.frames import MAX_WEIGHED_LINKS
from engine.tracks.likelihood import BIRDS, Likelihood
from engine.tracks.pace import Pace
from engine.tracks.recording import NO_DISORDER, PILOT_FRAMES, Birds, NothingToFit, Recording

_RADII, _CUTS, _MOST_CROWDING = 24, 4, 4


@dataclass(frozen=True, eq=False)
class Profile:
    """`sums` has a (slices, ranges, sums) array for each recording."""

    likelihood: Likelihood
    ranges: Floats
    sums: list[Floats]

    @cached_property
    def totals(self) -> Floats:
        """(recordings, ranges, sums)."""
        return np.array([each.sum(axis=0) for each in self.sums])

    @cached_property
    def _peaks(self) -> tuple[Floats, Floats]:
        return self.likelihood.peak(self.totals)

    @property
    def J(self) -> Floats:
        """(recordings, ranges)."""
        return self._peaks[0]

    @property
    def log_likelihoods(self) -> Floats:
        totals: Floats = self._peaks[1].sum(axis=0)
        return totals

    @property
    def best(self) -> int:
        return int(np.argmax(self.log_likelihoods))

    @property
    def sizes(self) -> list[Floats]:
        """The sightings in each slice of each recording."""
        return [each[:, 0, BIRDS] for each in self.sums]

    @cached_property
    def by_slice(self) -> list[Floats]:
        """ln L as (slices, ranges), for each recording."""
        return list(map(self.likelihood.at, self.sums, self.J))

    @cached_property
    def slopes(self) -> list[Floats]:
        """d ln L/dJ at the best range, in each slice of each recording."""
        pairs = zip(self.sums, self.J[:, self.best], strict=True)
        return [self.likelihood.slope(sums[:, self.best], J) for sums, J in pairs]

    def joined(self, other: "Profile") -> "Profile":
        ranges, order = np.unique(np.append(self.ranges, other.ranges), return_index=True)
        sums = (np.hstack(pair)[:, order] for pair in zip(self.sums, other.sums, strict=True))
        return Profile(self.likelihood, ranges, list(sums))


@dataclass(frozen=True, eq=False)
class Scorer:
    """Each of its scores is one pass over all the frames."""

    recordings: Sequence[Recording]
    headings: Headings
    max_nc: int
    pace: Pace

    def __post_init__(self) -> None:
        if len({(each.tracks.dim, each.planar) for each in self.recordings}) > 1:
            raise InputError(
                "some recordings are planar and some are not, so they cannot share a range: "
                "fit each kind apart"
            )

    @property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.headings, self.recordings[0].planar)

    @property
    def most_neighbours(self) -> int:
        return max(int(each.sizes.max()) for each in self.recordings) - 1

    @property
    def longest_nc(self) -> int:
        return min(self.max_nc, self.most_neighbours)

    def profile(self, interaction: Interaction) -> Profile:
        """At every n_c, or on a grid of r_c."""
        if interaction == "topological":
            ranges = np.arange(1.0, self.longest_nc + 1)
        else:
            ranges = np.unique(np.geomspace(*self.radii, _RADII))
        profile = self._at(interaction, ranges)
        if not np.isfinite(profile.log_likelihoods).any():
            raise NothingToFit(NO_DISORDER)
        return profile

    def refined(self, profile: Profile) -> Profile:
        """With more radii on each side of the best."""
        ends = profile.ranges[max(profile.best - 1, 0) : profile.best + 2]
        finer = np.unique(np.linspace(ends[:-1], ends[1:], _CUTS + 1)[1:-1])
        return profile.joined(self._at("metric", finer)) if len(finer) else profile

    def of_all_pairs(self) -> Profile:
        """The model in which nearness plays no part. Shuffled headings have no better."""

        def sums(birds: Birds) -> Floats:
            return self.likelihood.sums_of_all_pairs(birds.headings)[None]

        return self._scored(sums, np.array([np.inf]), "all pairs")

    @cached_property
    def radii(self) -> tuple[float, float]:
        """From half a neighbour in the densest recording to `max_nc` in the sparsest.

        It stops short of where the densest would have several times `max_nc`, for the cost, and
        of where any one frame would have too many links.
        """
        low, high = ([_radius_for(each, n) for each in self.recordings] for n in (0.5, self.max_nc))
        crowded = [
            _radius_for(each, _MOST_CROWDING * self.max_nc)
            for each in self.recordings
            if len(self.recordings) > 1 and each.typical_size > _MOST_CROWDING * self.max_nc
        ]
        longest = max(min([max(high), *crowded]), *low)
        for each in self.recordings:
            large = each.numbers[each.sizes**2 > 2 * MAX_WEIGHED_LINKS]
            allowed = partial(_allowed_radius, wanted=longest)
            longest = min([longest, *each.each(allowed, self.pace, "counting links", large)])
        return min(*low, longest), longest

    def _at(self, interaction: Interaction, ranges: Floats) -> Profile:
        def sums(birds: Birds) -> Floats:
            return self.likelihood.sums(birds.positions, birds.headings, interaction, ranges)

        return self._scored(sums, ranges, f"{len(ranges)} {interaction} ranges")

    def _scored(self, sums: Callable[[Birds], Floats], ranges: Floats, task: str) -> Profile:
        sliced = partial(_sliced, sums=sums, pace=self.pace, task=f"scoring {task}")
        return Profile(self.likelihood, ranges, list(map(sliced, self.recordings)))


def _sliced(recording: Recording, sums: Callable[[Birds], Floats], pace: Pace, task: str) -> Floats:
    count = min(len(recording), SLICES)
    slices: list[Floats] = []
    for index, rows in enumerate(recording.each(sums, pace, task)):
        if index * count // len(recording) == len(slices):
            slices.append(rows)
        else:
            slices[-1] += rows
    return np.array(slices)


def _allowed_radius(birds: Birds, wanted: float) -> float:
    if count_pairs(cKDTree(birds.positions), wanted) <= MAX_WEIGHED_LINKS:
        return wanted
    return radius_for(birds.positions, 2 * MAX_WEIGHED_LINKS / len(birds.ids))


def _radius_for(recording: Recording, mean_degree: float) -> float:
    """The median over a few frames, among which those with many birds are the likelier."""
    sightings = np.cumsum(recording.sizes)
    places = (np.arange(PILOT_FRAMES) + 0.5) / PILOT_FRAMES * sightings[-1]
    pilots = map(recording.birds, recording.numbers[np.searchsorted(sightings, places)])
    return float(np.median([radius_for(birds.positions, mean_degree) for birds in pilots]))
