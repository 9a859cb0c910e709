"""One frame's couplings J_ij at J = 1, at many ranges of a rule at once.

A `Flock` for each range would give the same, but takes far longer.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from engine.arrays import Floats, Ints
from engine.inference.recording import Birds
from engine.model.flock import Flock
from engine.model.rules import Rule

_MOST_DENSE_ENTRIES, _MOST_DENSE_BIRDS = 250_000, 300
_NEVER = 2**30


class Couplings(Protocol):
    """What a likelihood may ask of a frame. Every array has a row for each range.

    `counts` has the n_i. `disorder` is Σ_ij J_ij (1 − s_i · s_j), the energy above full alignment.
    """

    counts: Floats
    disorder: Floats

    def fields(self, vectors: Floats) -> Floats:
        """Return 2 Σ_j J_ij v_j for each bird i, as (ranges, N, dim)."""

    def components_and_log_z(self) -> tuple[Floats, Floats]:
        """Return the number of components, and the ln Z of spin waves in three dimensions."""


class LinksByRange(NamedTuple):
    """The directed links at the longest range, each with the index of its first range.

    `weights` are the n_ij, or None if all are 1. `gaps` are the 1 − s_i · s_j.
    """

    followers: Ints
    followed: Ints
    firsts: Ints
    weights: Floats | None
    gaps: Floats

    @classmethod
    def of(cls, birds: Birds, rule: Rule, ranges: Floats) -> "LinksByRange":
        """`ranges` must ascend, and the caller sees to it that the links are not too many."""
        longest = rule.at(float(ranges[-1]))
        links = longest.links(birds.positions, birds.box)
        firsts = np.searchsorted(ranges[:-1], longest.onsets(birds.positions, links, birds.box))
        (one, other), weights = links.pairs.T.astype(np.intp, order="C"), links.weights
        gaps = misalignment(birds.headings.take(one, axis=0), birds.headings.take(other, axis=0))
        if links.directed:
            return cls(one, other, firsts, weights, gaps)
        ends = np.append(one, other), np.append(other, one)
        weights = None if weights is None else np.tile(weights, 2)
        return cls(*ends, np.tile(firsts, 2), weights, np.tile(gaps, 2))


def couplings_at(birds: Birds, rule: Rule, ranges: Floats) -> Iterator[Couplings]:
    """Cover all the ranges in order, a few at a time."""
    links, size, indices = LinksByRange.of(birds, rule, ranges), len(birds.ids), range(len(ranges))
    if size > _MOST_DENSE_BIRDS:
        return (_SparseCouplings(links, size, index) for index in indices)
    parts = np.array_split(indices, math.ceil(len(ranges) * size**2 / _MOST_DENSE_ENTRIES))
    return (_DenseCouplings(links, size, part) for part in parts)


def misalignment(one: Floats, other: Floats) -> Floats:
    """Return 1 − s·s', computed so that it keeps its digits when the two nearly agree."""
    offsets = one - other
    halves: Floats = np.einsum("...a,...a->...", offsets, offsets) / 2
    return halves


class MeanFieldCouplings:
    """Every bird follows all the others, so that positions play no part. There is one range."""

    def __init__(self, birds: Birds) -> None:
        self._birds = size = len(birds.ids)
        spread = float(misalignment(birds.headings, birds.headings.mean(axis=0)).sum())
        self.counts: Floats = np.full((1, size), size - 1.0)
        self.disorder: Floats = np.array([2 * spread * size / (size - 1)])

    def fields(self, vectors: Floats) -> Floats:
        return np.array([2 * (vectors.sum(axis=0) - vectors) / (self._birds - 1)])

    def components_and_log_z(self) -> tuple[Floats, Floats]:
        birds = self._birds
        log_z = math.log(4 * math.pi * birds) + (birds - 1) * math.log(math.pi * (1 - 1 / birds))
        return np.ones(1), np.array([log_z])


class _DenseCouplings:
    """The couplings of a small flock at several ranges, as a (ranges, N, N) array."""

    def __init__(self, links: LinksByRange, birds: int, indices: Ints) -> None:
        def matrix(values: Floats | Ints, elsewhere: float) -> Floats:
            full = np.full((birds, birds), elsewhere)
            full[links.followers, links.followed] = values
            return full

        self._indices, self._firsts = indices, matrix(links.firsts, _NEVER)
        self._shares = (self._firsts <= indices[:, None, None]).astype(float)
        if links.weights is not None:
            self._shares *= matrix(links.weights, 0.0)
        self.counts: Floats = self._shares @ np.ones(birds)
        self._shares /= np.where(self.counts > 0, self.counts, 1)[..., None]
        gaps = matrix(links.gaps, 0.0).ravel()
        self.disorder: Floats = self._shares.reshape(len(indices), -1) @ gaps

    def fields(self, vectors: Floats) -> Floats:
        fields: Floats = self._shares @ vectors + self._shares.swapaxes(1, 2) @ vectors
        return fields

    def components_and_log_z(self) -> tuple[Floats, Floats]:
        grounded = self._joining_ranges() > self._indices[:, None]
        matrices = (self._shares + self._shares.swapaxes(1, 2)) / -2
        birds = np.arange(len(self._firsts))
        # With 1 added to one bird of each component, the determinant is the τ of `weight.py`.
        matrices[:, birds, birds] = grounded - matrices @ np.ones(len(birds))
        log_trees = 2 * np.log(np.linalg.cholesky(matrices)[:, birds, birds]).sum(axis=1)
        components = grounded.sum(axis=1, dtype=float)
        return components, components * math.log(4) + len(birds) * math.log(math.pi) - log_trees

    def _joining_ranges(self) -> Ints:
        """Find the range at which each bird joins the spanning tree that Prim's algorithm grows.

        That leaves no component unfinished, so at any range one bird of each has not yet joined.
        """
        costs = np.minimum(self._firsts, self._firsts.T)
        joinings, cheapest = np.empty(len(costs), dtype=np.int64), np.full(len(costs), _NEVER)
        for _ in range(len(costs)):
            bird = cheapest.argmin()
            joinings[bird] = cheapest[bird]
            costs[:, bird] = cheapest[bird] = _NEVER + 1
            np.minimum(cheapest, costs[bird], out=cheapest)
        return joinings


class _SparseCouplings:
    """The couplings of a large flock at one range, as a sparse array."""

    def __init__(self, links: LinksByRange, birds: int, index: int) -> None:
        taken = links.firsts <= index
        ends = links.followers[taken], links.followed[taken]
        self._weights = None if links.weights is None else links.weights[taken]
        self.counts: Floats = np.bincount(ends[0], self._weights, birds)[None].astype(float)
        shares = (1 if self._weights is None else self._weights) / self.counts[0, ends[0]]
        self._shares = sparse.coo_array((shares, ends), (birds, birds))
        self.disorder: Floats = np.array([shares @ links.gaps[taken]])

    def fields(self, vectors: Floats) -> Floats:
        return np.array([self._shares @ vectors + self._shares.T @ vectors])

    def components_and_log_z(self) -> tuple[Floats, Floats]:
        links = np.column_stack([self._shares.row, self._shares.col])
        flock = Flock(self.counts.size, links, directed=True, J=1.0, weights=self._weights)
        return np.array([flock.components], dtype=float), np.array([flock.log_z])
