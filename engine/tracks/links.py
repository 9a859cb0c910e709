"""One frame's links at many ranges at once, which a `Flock` for each would take far longer over."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from engine.arrays import Floats, Ints
from engine.model.flock import Flock
from engine.model.neighbours import nearest_birds
from engine.model.parameters import Interaction

_LARGEST_STACK, _MOST_DENSE_BIRDS = 250_000, 300
_NEVER = 2**30


class Links(NamedTuple):
    """Who follows whom at the longest range, and the index of the first range at which it does."""

    followers: Ints
    followed: Ints
    firsts: Ints


def links_within(positions: Floats, interaction: Interaction, ranges: Floats) -> Links:
    """`ranges` ascend. Where n_c is more than there are birds, each follows all the others.

    The caller sees to it that the links are not too many.
    """
    birds = len(positions)
    if interaction == "topological":
        most = min(int(ranges[-1]), birds - 1)
        firsts = np.searchsorted(ranges, np.arange(1, most + 1))
        followed = nearest_birds(positions, most).ravel()
        return Links(np.repeat(np.arange(birds), most), followed, np.tile(firsts, birds))
    one, other = cKDTree(positions).query_pairs(ranges[-1], output_type="ndarray").T
    distances = np.linalg.norm(positions[one] - positions[other], axis=1)
    firsts = np.searchsorted(ranges[:-1], distances)
    return Links(np.append(one, other), np.append(other, one), np.tile(firsts, 2))


class DenseStack:
    """Few birds at several ranges, as (ranges, N, N) arrays. `counts` are the n_i at each range."""

    def __init__(self, links: Links, birds: int, indices: Ints) -> None:
        self._links, self._indices = links, indices
        self._firsts = np.full((birds, birds), _NEVER)
        self._firsts[links.followers, links.followed] = links.firsts
        follows = (self._firsts <= indices[:, None, None]).astype(float)
        self.counts: Floats = follows @ np.ones(birds)
        self._shares: Floats = follows / np.maximum(self.counts, 1)[..., None]

    def mean_over_neighbours(self, by_link: Floats) -> Floats:
        """Summed over the birds, at each range."""
        values = np.zeros(self._firsts.shape)
        values[self._links.followers, self._links.followed] = by_link
        return self._shares.reshape(len(self._shares), -1) @ values.ravel()

    def pulls(self, headings: Floats) -> Floats:
        """2 Σ_j J_ij s_j at J = 1, as (ranges, N, dim)."""
        return self._shares @ headings + self._shares.swapaxes(1, 2) @ headings

    def weigh(self) -> tuple[Floats, Floats]:
        """The number of components at each range, and ln Z at J = 1."""
        grounded = self._joinings() > self._indices[:, None]
        matrices = (self._shares + self._shares.swapaxes(1, 2)) / -2
        birds = np.arange(len(self._firsts))
        # With 1 added to one bird of each component, the determinant is the τ of `weight.py`.
        matrices[:, birds, birds] = grounded - matrices @ np.ones(len(birds))
        log_trees = 2 * np.log(np.linalg.cholesky(matrices)[:, birds, birds]).sum(axis=1)
        components = grounded.sum(axis=1, dtype=float)
        return components, components * math.log(4) + len(birds) * math.log(math.pi) - log_trees

    def _joinings(self) -> Ints:
        """The range at which each bird joins a tree that Prim's method grows.

        That leaves no component unfinished, so at any range one bird of each has not yet joined.
        """
        costs = np.minimum(self._firsts, self._firsts.T)
        joinings, offers = np.empty(len(costs), dtype=np.int64), np.full(len(costs), _NEVER)
        for _ in range(len(costs)):
            bird = offers.argmin()
            joinings[bird] = offers[bird]
            costs[:, bird] = offers[bird] = _NEVER + 1
            np.minimum(offers, costs[bird], out=offers)
        return joinings


class SparseStack:
    """The same for many birds, at one range."""

    def __init__(self, links: Links, birds: int, index: int) -> None:
        self._taken = links.firsts <= index
        ends = links.followers[self._taken], links.followed[self._taken]
        self.counts = np.bincount(ends[0], minlength=birds)[None].astype(float)
        self._shares = sparse.coo_array((1 / self.counts[0, ends[0]], ends), (birds, birds))

    def mean_over_neighbours(self, by_link: Floats) -> Floats:
        return np.array([self._shares.data @ by_link[self._taken]])

    def pulls(self, headings: Floats) -> Floats:
        return np.array([self._shares @ headings + self._shares.T @ headings])

    def weigh(self) -> tuple[Floats, Floats]:
        links = np.column_stack([self._shares.row, self._shares.col])
        flock = Flock(self.counts.size, links, directed=True, J=1.0)
        return np.array([flock.components], dtype=float), np.array([flock.log_z])


Stack = DenseStack | SparseStack


def stacks(links: Links, birds: int, ranges: int) -> Iterator[Stack]:
    """All the ranges in order, a few at a time."""
    if birds > _MOST_DENSE_BIRDS:
        return (SparseStack(links, birds, index) for index in range(ranges))
    parts = np.array_split(np.arange(ranges), math.ceil(ranges * birds**2 / _LARGEST_STACK))
    return (DenseStack(links, birds, indices) for indices in parts)
