"""Neighbour rules, which say from the birds' positions who follows whom.

The model, the fit and the NumPy sampler know a rule only through `Rule`. The compiled kernels are
written for the paper's two rules, and are tested against the classes here.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.model.neighbours import (
    Box,
    links_to,
    nearest_birds,
    offsets_between,
    search_tree,
    sorted_links,
    square_distances,
)


class Links(NamedTuple):
    """Who follows whom, as (E, 2) `pairs` of birds with their n_ij, or None if every n_ij is 1.

    If `directed`, (i, j) means that i follows j. Otherwise each pair stands once, with i < j.
    """

    pairs: Ints
    directed: bool
    weights: Floats | None = None


class Rule(ABC):
    """A neighbour rule. A new one needs only a `name` and a `matrix`.

    A rule that serves large flocks also overrides `links`. A rule whose range is to be fitted
    overrides `range`, `range_name`, `at` and `onsets`.
    """

    name: str
    range_name = "range"

    def __str__(self) -> str:
        return self.name

    @abstractmethod
    def matrix(self, positions: Floats, box: Box = None) -> Floats:
        """n_ij ≥ 0, how much bird i follows bird j, as a dense (N, N) array with n_ii = 0."""

    def links(self, positions: Floats, box: Box = None) -> Links:
        """The entries of `matrix` that are not 0."""
        matrix = self.matrix(positions, box)
        return Links(np.argwhere(matrix).astype(np.int32), True, matrix[matrix != 0])

    @property
    def range(self) -> float:
        """How far the rule reaches, in its own measure, such as n_c or r_c."""
        return 0.0

    def at(self, range: float) -> "Rule":
        """The same rule at another range. A longer range keeps every link and its weight."""
        return self

    def onsets(self, positions: Floats, links: Links, box: Box = None) -> Floats:
        """For each of this rule's `links`, the shortest range at which it exists."""
        return np.zeros(len(links.pairs))


@dataclass(frozen=True)
class Metric(Rule):
    """Each bird follows all those within the distance `rc`."""

    rc: float
    name, range_name = "metric", "rc"

    def __post_init__(self) -> None:
        if not 0 < self.rc < np.inf:
            raise InputError(f"r_c must be a positive number, not {self.rc}")

    def matrix(self, positions: Floats, box: Box = None) -> Floats:
        return (square_distances(positions, box) <= self.rc**2).astype(float)

    def links(self, positions: Floats, box: Box = None) -> Links:
        pairs = search_tree(positions, box).query_pairs(self.rc, output_type="ndarray")
        return Links(sorted_links(pairs), directed=False)

    @property
    def range(self) -> float:
        return self.rc

    def at(self, range: float) -> "Metric":
        return Metric(range)

    def onsets(self, positions: Floats, links: Links, box: Box = None) -> Floats:
        first, second = links.pairs.T
        offsets = offsets_between(positions[first], positions[second], box)
        distances: Floats = np.linalg.norm(offsets, axis=1)
        return distances


@dataclass(frozen=True)
class Topological(Rule):
    """Each bird follows its `nc` nearest, or all the others if they are fewer."""

    nc: int
    name, range_name = "topological", "nc"

    def matrix(self, positions: Floats, box: Box = None) -> Floats:
        birds = len(positions)
        ranked = square_distances(positions, box).argsort(axis=1, kind="stable")
        follows = np.zeros((birds, birds))
        follows[np.arange(birds)[:, None], ranked[:, : min(self.nc, birds - 1)]] = 1
        return follows

    def links(self, positions: Floats, box: Box = None) -> Links:
        """Each bird's links stand together, the nearest first."""
        nearest = nearest_birds(positions, min(self.nc, len(positions) - 1), box)
        return Links(links_to(nearest), directed=True)

    @property
    def range(self) -> int:
        return self.nc

    def at(self, range: float) -> "Topological":
        return Topological(int(range))

    def onsets(self, positions: Floats, links: Links, box: Box = None) -> Floats:
        birds = len(positions)
        return np.tile(np.arange(1.0, len(links.pairs) // birds + 1), birds)
