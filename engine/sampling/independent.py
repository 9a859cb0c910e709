"""The random ensemble, behind the same interface as the chains. A sweep is one fresh flock."""

import math
from collections.abc import Mapping

import numpy as np

from engine.arrays import Array, Ints
from engine.model.parameters import Model
from engine.sampling.checkpoints import generator_words, restored_generator
from engine.sampling.kernels.cells import Cells
from engine.sampling.kernels.draws import draw_graphs, draw_positions


class IndependentDraws:
    """A `Chain` whose checkpoint is the `generator` as it was before the present flock."""

    def __init__(self, model: Model, arrays: Mapping[str, Array]) -> None:
        self._model = model
        self._rng, self._last_rng = restored_generator(arrays), restored_generator(arrays)
        self._leaders = np.empty(model.birds, dtype=np.int32)
        if model.on_graphs:
            room = model.links + 8 * math.isqrt(model.links) + 16
            self._links = np.empty((room, 2), dtype=np.int32)
        else:
            self._cells = Cells.of(model)
        self._draw(np.zeros(1, dtype=np.int32))

    def advance(self, tally: Ints, components: Ints) -> int:
        self._draw(components)
        counts = np.bincount(components)
        tally[: len(counts)] += counts * self._model.birds
        return 0

    def state(self) -> Array:
        if self._model.on_graphs:
            return self._links[: self._model.links].copy()
        return self._cells.positions[:, : self._model.dim].copy()

    def checkpoint(self) -> dict[str, Array]:
        return {"generator": generator_words(self._last_rng)}

    def _draw(self, components: Ints) -> None:
        model = self._model
        shared = (self._rng, self._last_rng, components, self._leaders)
        nearest = int(model.nc) if model.topological else 0
        if model.on_graphs:
            draw_graphs(*shared, self._links, model.links, nearest)
        else:
            draw_positions(*shared, self._cells, nearest)
