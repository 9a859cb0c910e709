"""The random ensemble, behind the same interface as the chains. A sweep is one fresh flock."""

from functools import partial
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.sampling.chain import Batch, blank_batch
from engine.sampling.kernels.compiler import specialised
from engine.sampling.kernels.generator import generator_of, words_of
from engine.sampling.kinds.base import Kind


class IndependentDraws:
    """A `Chain` whose checkpoint is the `generator` as it was before the present flock."""

    def __init__(self, kind: Kind[Any, Any], words: Array) -> None:
        self._kind, self._last_rng = kind, generator_of(words)
        kernel, own, self._state = kind.draw_kernel()
        leaders = np.empty(kind.model.birds, dtype=np.int32)
        given = (*own, generator_of(words), self._last_rng, leaders)
        self._draw = partial(specialised(kernel, *given, blank_batch(kind, 0)[1]), *given)
        self.advance(1)

    def advance(self, sweeps: int) -> Batch:
        tally, ends = blank_batch(self._kind, sweeps)
        self._draw(ends)
        np.add.at(tally, ends["components"], self._kind.model.birds)
        return Batch.of(self._kind, tally, ends, 0)

    def state(self) -> Array:
        return self._state.copy()

    def checkpoint(self) -> dict[str, Array]:
        return {"generator": words_of(self._last_rng)}
