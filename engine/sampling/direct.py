"""The `direct` method: the paper's own moves, and the cross-check of the others."""

from collections.abc import Mapping

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.model.parameters import Model
from engine.sampling.checkpoints import checked_flock, generator_words, restored_generator
from engine.sampling.kernels.box import Box
from engine.sampling.kernels.dense import Dense
from engine.sampling.kernels.direct import Direct, sweep_direct
from engine.sampling.scales import k_weights, link_stiffness


class DirectChain:
    """A `Chain` whose checkpoint is its `state` and its `generator`."""

    def __init__(self, model: Model, arrays: Mapping[str, Array], bias: Floats | None) -> None:
        flock, birds = checked_flock(model, arrays), model.birds
        self._model = model
        self._dense = Dense.of(birds, link_stiffness(model), model.lone_bird_cost)
        self._dense.adjacency[:] = flock.adjacency.toarray()
        positions = np.zeros((birds, 3))
        if flock.positions is not None:
            positions[:, : model.dim] = flock.positions
        self._flock = Direct(
            restored_generator(arrays),
            model.on_graphs,
            int(model.nc) if model.topological else 0,
            Box.of(model),
            positions,
            np.array(arrays["state"] if model.on_graphs else flock.links, np.int32, order="C"),
            k_weights(model, bias),
            np.zeros(birds, dtype=np.int32),
            np.zeros(birds),
        )
        self.advance(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int32))  # compiles

    def advance(self, tally: Ints, components: Ints) -> int:
        return sweep_direct(self._flock, self._dense, tally, components)

    def state(self) -> Array:
        if self._model.on_graphs:
            return self._flock.links.copy()
        return self._flock.positions[:, : self._model.dim].copy()

    def checkpoint(self) -> dict[str, Array]:
        return {"state": self.state(), "generator": generator_words(self._flock.rng)}
