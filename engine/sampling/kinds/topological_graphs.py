"""Topological graphs: each bird follows n_c others."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from engine.arrays import Array, Ints
from engine.model.parameters import Model
from engine.sampling.kinds.base import Topological
from engine.sampling.kinds.graphs import OnGraphs

if TYPE_CHECKING:
    from engine.sampling.field_start import FieldStart
    from engine.sampling.kernels.net import Net
    from engine.sampling.kernels.sweeps.topological_graphs import Mix, Parts


class TopologicalGraphs(Topological["Mix", "Parts"], OnGraphs["Mix", "Parts"]):
    move_cost = 24

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        # With one link a bird, the graph is nearly a tree and φ wanders widely (docs/speed.md).
        self.direct_is_faster = model.nc == 1 and model.birds <= 128 and not model.has_unit_headings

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
            targets.append((gaps % size + int(offset)).ravel())
        return self._links(np.concatenate(targets))

    def random_state(self, rng: Generator) -> Ints:
        birds = self.model.birds
        ranks = (rng.random((birds, birds)) + np.identity(birds)).argsort(axis=1)
        return self._links(ranks[:, : self.nearest])

    def tuned_mix(self) -> Mix:
        from engine.sampling.kernels.sweeps.topological_graphs import Mix

        return Mix(moves_per_refresh=4, relaxations=self.relaxations)

    def field_kernel(
        self, start: FieldStart, mix: Mix, checkpoint: Mapping[str, Array] | None
    ) -> tuple[Callable[..., bool], Parts]:
        from engine.sampling.kernels.sweeps import topological_graphs as loop

        follows = start.state[np.argsort(start.state[:, 0], kind="stable"), 1].astype(np.int32)
        return loop.sweep_topological_graphs, loop.Parts(follows.reshape(self.model.birds, -1))

    def field_state(self, net: Net, parts: Parts) -> Ints:
        return self._links(parts.follows)

    def scanned_ncs(self) -> Iterable[float]:
        return range(1, 5)

    def _links(self, followed: Ints) -> Ints:
        followers = np.repeat(np.arange(self.model.birds, dtype=np.int32), self.nearest)
        return np.column_stack([followers, followed.ravel()])
