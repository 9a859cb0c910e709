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
from engine.sampling.kernels.flight import FLIER, NORMAL_BITS, SIDE, Flight, Step, fly
from engine.sampling.kernels.generator import generator_of, words_of
from engine.sampling.kernels.lanes import WIDTH
from engine.sampling.kinds import kind_of

_FEWEST_BIRDS_FOR_CELLS = 128
_SEARCH_MARGIN = 0.2  # in mean spacings
_WIDEST_TURN = 10.0  # far beyond any that a step makes


class FlyingChain(Chain):
    """Its checkpoint has each bird's `state`, `headings`, `turns` and `reaches`, and their `order`.

    Its headings are the birds' true directions of flight, so no component may be turned.
    """

    def __init__(self, model: Model, arrays: Mapping[str, Array]) -> None:
        self._model, self._kind, birds = model, kind_of(model), model.birds
        order = checked(arrays, "order", "i", (birds,), 0, birds - 1)
        if len(np.unique(order)) != birds:
            raise InputError("'order' does not list every bird")
        if not are_headings(headings := checked(arrays, "headings", "f", (birds, 3), -2, 2)):
            raise InputError("its headings are not unit vectors")
        turns = checked(arrays, "turns", "f", (birds, 3), -_WIDEST_TURN, _WIDEST_TURN)
        places = (self._kind.checked_state(arrays) * np.float64(SIDE)).astype(np.int64) % SIDE
        fliers = np.zeros(birds, dtype=FLIER)
        for prefix, vectors in {"": places, "s": headings, "t": turns}.items():
            for axis, values in zip("xyz", vectors.T, strict=False):
                fliers[prefix + axis] = values
        fliers["reach"] = SIDE * checked(arrays, "reaches", "f", (birds,), 0, 1)
        fliers["bird"] = np.arange(birds)
        self._flight = _flight(model, self._kind.nearest, fliers[order], checked_words(arrays))
        self._sweep = step_for(model, 1.0)
        blank = blank_batch(model, 0, FIELD_SWEEP_END)[1]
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
        return self._by_bird(*"xyz"[: self._model.dim]) / SIDE

    def headings(self) -> Floats:
        return self._by_bird("sx", "sy", "sz")

    def checkpoint(self) -> dict[str, Array]:
        return {
            "state": self.state(),
            "headings": self.headings(),
            "turns": self._by_bird("tx", "ty", "tz"),
            "reaches": self._by_bird("reach")[:, 0] / SIDE,
            "order": self._flight.fliers["bird"].copy(),
            "generator": words_of(self._flight.rng),
        }

    def _by_bird(self, *fields: str) -> Floats:
        fliers = self._flight.fliers
        values = np.empty((len(fliers), len(fields)))
        values[fliers["bird"]] = np.column_stack([fliers[name] for name in fields])
        return values


def step_for(model: Model, time: float) -> Step:
    """The fewest equal steps that the model allows in so many alignment times."""
    steps = model.steps_in(time)
    dt = time / steps
    return Step(
        steps, dt, model.flight_speed * dt * model.spacing * SIDE, math.sqrt(dt / model.J) / 2
    )


def _flight(model: Model, nearest: int, fliers: Array, words: Array) -> Flight:
    birds, box, margin = model.birds, Box.of(model), _SEARCH_MARGIN * model.spacing
    # Nearly every search should then end within the next row.
    width = max(model.rc + 2.5 * margin if nearest else 1.0001 * model.rc, model.spacing)
    rows = max(int(1 / width), 1) if birds >= _FEWEST_BIRDS_FOR_CELLS else 1
    all_rows = rows ** (model.dim - 1)
    columns = math.ceil(birds / all_rows) if rows > 1 else 1
    normals = ndtri((np.arange(1 << NORMAL_BITS) + 0.5) / (1 << NORMAL_BITS))
    return Flight(
        box._replace(range=min(box.range, 1.0)),
        nearest,
        rows,
        columns,
        margin * SIDE,
        generator_of(words),
        (normals / normals.std()).astype(np.float32),
        fliers,
        fliers.copy(),
        np.zeros((3, birds + 2 * WIDTH), dtype=np.uint32),
        np.zeros(all_rows * columns + 1, dtype=np.int32),
        np.zeros((3, birds + 2 * WIDTH), dtype=np.float32),
        np.zeros(birds, dtype=np.int32),
        np.zeros(birds, dtype=np.int32),
        np.zeros((birds, 3)),
        np.zeros(1, dtype=np.int32),
    )
