"""The `direct` method: the paper's own moves, and the cross-check of the others."""

from typing import Any

import numpy as np

from engine.arrays import Array, Floats
from engine.model.flock import Flock
from engine.sampling.chain import Batch, blank_batch
from engine.sampling.kernels.box import Box
from engine.sampling.kernels.compiler import specialised
from engine.sampling.kernels.dense import Dense
from engine.sampling.kernels.direct import Direct, sweep_direct
from engine.sampling.kernels.generator import generator_of, words_of
from engine.sampling.kernels.potential import Potential
from engine.sampling.kinds.base import Kind


class DirectChain:
    """A `Chain` whose checkpoint is its `state` and its `generator`."""

    def __init__(
        self, kind: Kind[Any, Any], state: Array, words: Array, bias: Floats | None
    ) -> None:
        model, birds = kind.model, kind.model.birds
        self._kind = kind
        self._dense = Dense.of(birds, kind.link_stiffness, model.lone_bird_cost)
        self._dense.adjacency[:] = Flock.from_state(model, state).adjacency.toarray()
        positions = np.zeros((birds, 3))
        links = np.zeros(kind.state_shape if model.on_graphs else (0, 2), dtype=np.int32)
        self._state: Array = links if model.on_graphs else positions[:, : model.dim]
        self._state[:] = state
        self._flock = Direct(
            generator_of(words),
            model.on_graphs,
            kind.nearest,
            Box.of(model),
            Potential.of(model),
            positions,
            links,
            kind.k_weights(bias),
            np.zeros(birds, dtype=np.int32),
            np.zeros(birds),
        )
        self._kernel = specialised(sweep_direct, self._flock, self._dense, *blank_batch(kind, 0))

    def advance(self, sweeps: int) -> Batch:
        tally, ends = blank_batch(self._kind, sweeps)
        accepted = self._kernel(self._flock, self._dense, tally, ends)
        return Batch.of(self._kind, tally, ends, accepted)

    def state(self) -> Array:
        return self._state.copy()

    def checkpoint(self) -> dict[str, Array]:
        return {"state": self.state(), "generator": words_of(self._flock.rng)}
