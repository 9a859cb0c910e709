"""The random ensemble, behind the same interface as the chains of the other methods."""

from functools import partial

import numpy as np

from engine.arrays import Array
from engine.sampling.chain import Batch, Chain, blank_batch
from engine.sampling.kernels.cells import Cells
from engine.sampling.kernels.compiler import specialised
from engine.sampling.kernels.generator import generator_of, words_of
from engine.sampling.kernels.potential import Potential
from engine.sampling.kernels.random_ensemble import walk_positions
from engine.sampling.kinds.compiled import Setup


class IndependentDraws(Chain):
    """A sweep is one fresh flock. The checkpoint is the `generator` as it was before that flock."""

    def __init__(self, setup: Setup, words: Array) -> None:
        self._setup, self._last_rng = setup, generator_of(words)
        kernel, own, self._state = setup.draw_kernel()
        leaders = np.empty(setup.model.birds, dtype=np.int32)
        given = (*own, generator_of(words), self._last_rng, leaders)
        self._draw = partial(specialised(kernel, *given, blank_batch(setup.model, 0)[1]), *given)
        self.advance(1)

    def advance(self, sweeps: int) -> Batch:
        tally, ends = blank_batch(self._setup.model, sweeps)
        self._draw(ends)
        np.add.at(tally, ends["components"], self._setup.model.birds)
        return Batch.of(self._setup.kind, tally, ends, 0)

    def state(self) -> Array:
        return self._state.copy()

    def checkpoint(self) -> dict[str, Array]:
        return {"generator": words_of(self._last_rng)}


class WalkChain(Chain):
    """Metropolis moves under a potential, which rules out fresh draws. It counts k once a sweep.

    Its checkpoint is its `state`, its `generator` and its `age` in sweeps.
    """

    def __init__(self, setup: Setup, state: Array, words: Array, age: int = 0) -> None:
        model = setup.model
        self._kind, self._age = setup.kind, age
        self.rng, self.cells = generator_of(words), Cells.of(model, state)
        self.potential, leaders = Potential.of(model), np.empty(model.birds, dtype=np.int32)
        given = (self.cells, setup.nearest, self.potential, self.rng, leaders)
        self.walk = partial(specialised(walk_positions, *given, blank_batch(model, 0)[1]), *given)

    def advance(self, sweeps: int) -> Batch:
        tally, ends = blank_batch(self._kind.model, sweeps)
        accepted = self.walk(ends)
        self._age += sweeps
        np.add.at(tally, ends["components"], self._kind.model.birds)
        return Batch.of(self._kind, tally, ends, accepted)

    def state(self) -> Array:
        return self.cells.state().copy()

    def checkpoint(self) -> dict[str, Array]:
        return {"state": self.state(), "generator": words_of(self.rng), "age": np.array(self._age)}
