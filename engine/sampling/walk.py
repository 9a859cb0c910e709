"""The chain of the random ensemble under a potential. It counts k once a sweep."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.sampling.chain import Batch, blank_batch, pauses
from engine.sampling.checkpoints import checked
from engine.sampling.crossing import Crossings
from engine.sampling.kernels.cells import Cells
from engine.sampling.kernels.compiler import specialised
from engine.sampling.kernels.generator import generator_of, words_of
from engine.sampling.kernels.potential import Potential
from engine.sampling.kernels.walk import walk_positions
from engine.sampling.kinds.base import Kind


class WalkChain:
    """A `Chain` whose checkpoint is its `state`, its `generator` and its `age`."""

    def __init__(
        self,
        kind: Kind[Any, Any],
        state: Array,
        words: Array,
        checkpoint: Mapping[str, Array] | None = None,
    ) -> None:
        model = kind.model
        self._kind, self._rng = kind, generator_of(words)
        self._age = int(checked(checkpoint, "age", "i", (), 0, 2**62)) if checkpoint else 0
        cells, potential = Cells.of(model), Potential.of(model)
        self._state = cells.positions[:, : model.dim]
        self._state[:] = state
        given = (cells, kind.nearest, potential, self._rng, np.empty(model.birds, dtype=np.int32))
        self._walk = partial(specialised(walk_positions, *given, blank_batch(kind, 0)[1]), *given)
        self.crossings = None
        if kind.collapse.period:
            self.crossings = Crossings(kind.collapse, potential, self._rng, checkpoint)

    def advance(self, sweeps: int) -> Batch:
        (tally, ends), accepted, done = blank_batch(self._kind, sweeps), 0, 0
        for pause in pauses(self._age, self._kind.collapse.period, sweeps):
            accepted, done = accepted + self._walk(ends[done:pause]), pause
            if self.crossings:
                self.crossings.cross_if_due(self, self._age + pause)
        accepted += self._walk(ends[done:])
        self._age += sweeps
        np.add.at(tally, ends["components"], self._kind.model.birds)
        batch = Batch.of(self._kind, tally, ends, accepted)
        return self.crossings.noted_in(batch, self._age) if self.crossings else batch

    def glide(self, sweeps: int) -> None:
        self._walk(blank_batch(self._kind, sweeps)[1])

    def bookmark(self) -> Callable[[], None]:
        return partial(np.copyto, self._state, self.state())

    def state(self) -> Array:
        return self._state.copy()

    def checkpoint(self) -> dict[str, Array]:
        own = {"state": self.state(), "generator": words_of(self._rng), "age": np.array(self._age)}
        return own | (self.crossings.checkpoint() if self.crossings else {})
