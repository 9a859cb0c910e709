"""The flying ensemble, whose chain is one flock in flight. A sweep is one alignment time."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from engine.arrays import Array, Floats
from engine.errors import InputError
from engine.model.headings import are_headings, unit
from engine.model.parameters import Model
from engine.sampling.chain import AbandonedError, Batch, Chain, blank_batch
from engine.sampling.checkpoints import checked, checked_words, seed_words
from engine.sampling.kernels.box import Box
from engine.sampling.kernels.compiler import specialised
from engine.sampling.kernels.constants import FIELD_SWEEP_END
from engine.sampling.kernels.flight import (
    HEADING,
    NORMAL_BITS,
    QUAD_ROWS,
    TURN,
    UNALIGNED,
    Flight,
    Step,
    fly,
)
from engine.sampling.kernels.generator import generator_of, words_of
from engine.sampling.kernels.grid import SIDE, SPOT, CellGrid
from engine.sampling.kernels.lanes import QUAD, WIDTH
from engine.sampling.kinds import kind_of

_VECTORS = {"headings": HEADING, "unaligned": UNALIGNED, "turns": TURN}


class FlyingChain(Chain):
    """Its headings are the birds' true directions of flight, so no component may be turned."""

    def __init__(self, model: Model, checkpoint: Mapping[str, Array]) -> None:
        self._model, self._kind, birds = model, kind_of(model), model.birds
        order = checked(checkpoint, "order", "i", (birds,), 0, birds - 1)
        if len(np.unique(order)) != birds:
            raise InputError("'order' does not list every bird")
        spots = np.zeros(birds, dtype=SPOT)
        places = self._kind.checked_state(checkpoint)[order] * np.float64(SIDE)
        for axis, values in zip("xyz", places.T, strict=False):
            spots[axis] = values.astype(np.int64) % SIDE
        spots["reach"] = SIDE * checked(checkpoint, "reaches", "f", (birds,), 0, 1)[order]
        spots["bird"] = order
        self._quads = np.zeros((QUAD_ROWS, birds + WIDTH, QUAD), dtype=np.float32)
        for name, row in _VECTORS.items():
            vectors = checked(checkpoint, name, "f", (birds, 3), -birds, birds)
            if row != TURN and not are_headings(vectors):
                raise InputError(f"'{name}' does not hold unit vectors")
            self._quads[row, :birds, :3] = vectors[order]
        normals = ndtri((np.arange(1 << NORMAL_BITS) + 0.5) / (1 << NORMAL_BITS))
        self._flight = Flight(
            Box.of(model),
            CellGrid.of(model, self._kind.nearest, spots),
            generator_of(checked_words(checkpoint)),
            (normals / normals.std()).astype(np.float32),
            self._quads.reshape(QUAD_ROWS, -1),
            leaders=np.zeros(birds, dtype=np.int32),
            sizes=np.zeros(birds, dtype=np.int32),
            positions=np.zeros((birds, 3)),
            abandoned=np.zeros(1, dtype=np.int32),
        )
        self._sweep, blank = step_for(model, 1.0), blank_batch(model, 0, FIELD_SWEEP_END)[1]
        self._kernel = specialised(fly, self._flight, self._sweep, blank)

    @classmethod
    def started(
        cls, model: Model, rng: np.random.Generator, index: int, state: Floats
    ) -> "FlyingChain":
        """Odd chains start with headings in disorder, and the others aligned along x or z.

        A flock turns very slowly, and in a flat box it matters whether it heads out of the plane.
        """
        headings = rng.standard_normal((model.birds, 3))
        if index % 2 == 0:
            headings = np.eye(3)[index % 4] + headings / math.sqrt(2 * model.J)
        arrays = {
            "state": state,
            "headings": unit(headings),
            "unaligned": unit(headings),
            "turns": np.zeros((model.birds, 3)),
            "reaches": np.full(model.birds, min(model.rc, 1.0)),
            "order": np.arange(model.birds),
            "generator": seed_words(rng),
        }
        return cls(model, arrays)

    def advance(self, sweeps: int) -> Batch:
        return self.fly(self._sweep, sweeps)

    def fly(self, step: Step, times: int = 1) -> Batch:
        """Take the `step`'s steps so many times, and measure the flock after each time."""
        tally, ends = blank_batch(self._model, times, FIELD_SWEEP_END)
        if self._kernel(self._flight, step, ends) < times:
            raise AbandonedError
        np.add.at(tally, ends["components"], self._model.birds)
        return Batch.of(self._kind, tally, ends, 0)

    def abandon(self) -> None:
        self._flight.abandoned[0] = 1

    def state(self) -> Floats:
        spots = self._flight.grid.spots
        return self._by_bird(np.column_stack([spots[a] for a in "xyz"[: self._model.dim]])) / SIDE

    def headings(self) -> Floats:
        return unit(self._vectors(HEADING))

    def checkpoint(self) -> dict[str, Array]:
        spots = self._flight.grid.spots
        return {name: self._vectors(row).astype(np.float32) for name, row in _VECTORS.items()} | {
            "state": self.state(),
            "reaches": self._by_bird(spots["reach"]) / SIDE,
            "order": spots["bird"].copy(),
            "generator": words_of(self._flight.rng),
        }

    def _vectors(self, row: int) -> Floats:
        return self._by_bird(self._quads[row, : self._model.birds, :3])

    def _by_bird(self, by_slot: Array) -> Floats:
        values = np.empty(by_slot.shape)
        values[self._flight.grid.spots["bird"]] = by_slot
        return values


def step_for(model: Model, time: float) -> Step:
    """The fewest equal steps that the model allows in so many alignment times."""
    steps = model.steps_in(time)
    dt = time / steps
    variance = dt / model.J
    kick = math.sqrt(variance * (1 - variance / 6))  # the sphere's curvature would add that much
    return Step(steps, dt, model.flight_speed * dt * model.spacing * SIDE, kick)
