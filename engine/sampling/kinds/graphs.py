"""Flocks on graphs, where a state is an (E, 2) array of links."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from engine.arrays import Array, Floats, Ints
from engine.model.edits import Rewiring
from engine.model.neighbours import links_to
from engine.model.parameters import Model
from engine.sampling.checkpoints import checked
from engine.sampling.kinds.base import Kind
from engine.words import counted

_LONE_BIRDS = 3  # in a torn start


class OnGraphs(Kind):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.can_be_whole = model.links >= model.birds - 1

    def aligning_birds(self, lone: Ints) -> int:
        """All of them, since n_c stands for every n_i."""
        return self.model.birds if self.model.links else 0

    @property
    def state_shape(self) -> tuple[int, int]:
        return self.model.links, 2

    def checked_state(self, arrays: Mapping[str, Array]) -> Array:
        return checked(arrays, "state", "i", self.state_shape, 0, self.model.birds - 1)

    def dense_adjacency(self, state: Array) -> Floats:
        linked = np.zeros((self.model.birds, self.model.birds))
        linked[state[:, 0], state[:, 1]] = 1
        return linked if self.nearest else linked + linked.T

    def propose(self, state: Array, rng: Generator) -> Rewiring | None:
        """A uniform link goes to a uniform place; a directed one keeps its follower."""
        if len(state) == 0:
            return None
        birds, (follower, followed) = self.model.birds, state[rng.integers(len(state))].tolist()
        first = follower if self.nearest else int(rng.integers(birds))
        second = (first + int(rng.integers(1, birds))) % birds
        return Rewiring((follower, followed), (first, second))


class MetricGraphs(OnGraphs):
    """M undirected edges among N birds."""

    def first_state(self, rng: Generator, torn: bool) -> Ints:
        """A path through the birds, or through all but a few, and random edges besides."""
        model = self.model
        linked, fewest, edges = model.birds, model.birds - _LONE_BIRDS, model.edges
        while torn and linked > fewest and (linked - 1) * (linked - 2) >= 2 * edges:
            linked = max(linked - 1, 2)
            if linked == 2:
                break
        path = np.arange(min(linked - 1, edges))
        # The other pairs, i < j − 1, are numbered row by row in a triangle.
        numbers = rng.choice((linked - 1) * (linked - 2) // 2, edges - len(path), replace=False)
        rows = ((np.sqrt(8.0 * numbers + 1) - 1) / 2).astype(np.int64)
        links = np.empty((edges, 2), dtype=np.int32)
        links[: len(path), 0], links[: len(path), 1] = path, path + 1
        links[len(path) :, 0], links[len(path) :, 1] = numbers - rows * (rows + 1) // 2, rows + 2
        return links

    def random_state(self, rng: Generator) -> Ints:
        pairs = np.column_stack(np.triu_indices(self.model.birds, 1))
        return rng.choice(pairs, self.model.edges, replace=False)

    def why_k_is_fixed(self) -> str:
        birds, edges = self.model.birds, self.model.edges
        always = f"with {counted(edges, 'link')} it is always in"
        if edges > math.comb(birds - 1, 2):
            return f"{always} one piece"
        # It takes three links to make a loop.
        return f"{always} {counted(birds - edges, 'piece')}" if edges < 3 else ""


class TopologicalGraphs(OnGraphs):
    """Each bird follows n_c others."""

    def first_state(self, rng: Generator, torn: bool) -> Ints:
        """One ring with random chords, or the smallest possible group beside such a ring."""
        birds, nc = self.model.birds, self.nearest
        sizes = [nc + 1, birds - nc - 1] if torn and self.can_tear else [birds]
        targets = []
        for offset, size in zip(np.cumsum([0, *sizes]), sizes, strict=False):
            gaps = np.sort(rng.integers(size - nc, size=(size, nc), dtype=np.int32), axis=1)
            gaps[:, 0] = 0
            gaps += np.arange(size, dtype=np.int32)[:, None]
            gaps += np.arange(1, nc + 1, dtype=np.int32)
            targets.append(gaps % size + int(offset))
        return links_to(np.concatenate(targets))

    def random_state(self, rng: Generator) -> Ints:
        birds = self.model.birds
        ranks = (rng.random((birds, birds)) + np.identity(birds)).argsort(axis=1)
        return links_to(ranks[:, : self.nearest])
