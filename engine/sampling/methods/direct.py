"""The `direct` method: the paper's own moves, and the cross-check of the others."""

import numpy as np

from engine.arrays import Array, Floats
from engine.model.flock import Flock
from engine.sampling.chain import Batch, Chain, blank_batch
from engine.sampling.kernels.box import Box
from engine.sampling.kernels.compiler import specialised
from engine.sampling.kernels.direct import Dense, Direct, sweep_direct
from engine.sampling.kernels.generator import generator_of, words_of
from engine.sampling.kernels.potential import Potential
from engine.sampling.kinds.compiled import Setup


class DirectChain(Chain):
    """Its checkpoint is its `state` and its `generator`."""

    def __init__(self, setup: Setup, state: Array, words: Array, bias: Floats | None) -> None:
        model, birds = setup.model, setup.model.birds
        self._setup = setup
        self._dense = Dense.of(birds, setup.link_stiffness, model.lone_bird_cost)
        self._dense.adjacency[:] = Flock.from_state(model, state).adjacency.toarray()
        positions = np.zeros((birds, 3))
        links = np.zeros(setup.kind.state_shape if model.on_graphs else (0, 2), dtype=np.int32)
        self._state: Array = links if model.on_graphs else positions[:, : model.dim]
        self._state[:] = state
        self._flock = Direct(
            generator_of(words),
            model.on_graphs,
            setup.nearest,
            Box.of(model),
            Potential.of(model),
            positions,
            links,
            setup.k_weights(bias),
            np.zeros(birds, dtype=np.int32),
            np.zeros(birds),
        )
        self._kernel = specialised(
            sweep_direct, self._flock, self._dense, *blank_batch(setup.model, 0)
        )

    def advance(self, sweeps: int) -> Batch:
        tally, ends = blank_batch(self._setup.model, sweeps)
        accepted = self._kernel(self._flock, self._dense, tally, ends)
        return Batch.of(self._setup.kind, tally, ends, accepted)

    def state(self) -> Array:
        return self._state.copy()

    def checkpoint(self) -> dict[str, Array]:
        return {"state": self.state(), "generator": words_of(self._flock.rng)}
