"""The one interface behind which every method samples, and what every chain measures."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.model.pair_distances import uniform_mean_square
from engine.model.parameters import Model
from engine.sampling.kernels.constants import FIELD_SWEEP_END, SWEEP_END
from engine.sampling.kinds.base import Kind
from engine.statistics.estimate import COMPACTNESS
from engine.statistics.history import Readings


class Batch(NamedTuple):
    """What some sweeps found. `tally[k]` counts the moves that ended with k components.

    `components` and each of the `observables` have a value for the end of each sweep.
    """

    tally: Ints
    components: Ints
    accepted: int
    observables: Mapping[str, Readings]

    @classmethod
    def of(cls, kind: Kind, tally: Ints, ends: Array, accepted: int) -> "Batch":
        return cls(tally, ends["components"], accepted, observe(kind, ends))

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        tallies, components, accepted, observables = zip(*batches, strict=True)
        readings = {
            name: Readings(np.concatenate([each[name].values for each in observables]), edges)
            for name, (_, edges) in observables[0].items()
        }
        return cls(np.sum(tallies, axis=0), np.concatenate(components), sum(accepted), readings)

    def with_readings(self, readings: Mapping[str, Readings]) -> "Batch":
        return self._replace(observables={**self.observables, **readings})


def blank_batch(
    model: Model, sweeps: int, record: np.dtype[np.void] = SWEEP_END
) -> tuple[Ints, Array]:
    """A tally and a record for each sweep, to be filled for `Batch.of`."""
    return np.zeros(model.birds + 1, dtype=np.int64), np.zeros(sweeps, dtype=record)


def pauses(age: int, period: int, sweeps: int) -> range:
    """After which of the next sweeps a move with this period is due. A period of 0 means never.

    `age` counts the sweeps so far. A move that is due after the last sweep is left to the next
    batch, so that the chain does not depend on how its sweeps are batched.
    """
    return range(-age % period if age else period, sweeps, period) if period else range(0)


class Chain(ABC):
    """A sequence of flocks that is fixed by its seed, however it is advanced or looked at."""

    @abstractmethod
    def advance(self, sweeps: int) -> Batch:
        """Make so many sweeps of N moves."""

    @abstractmethod
    def state(self) -> Array:
        """A copy of the present flock: (N, dim) positions, or (E, 2) links on graphs."""

    @abstractmethod
    def checkpoint(self) -> dict[str, Array]:
        """For a file: arrays from which `restored_chain` goes on exactly as this chain would."""

    def headings(self) -> Floats | None:
        """(N, 3) unit vectors, if it samples them. A component's mean direction means nothing."""
        return None

    def labels(self) -> Ints | None:
        """If it has headings, a number below N for each bird, which only its component shares."""
        return None

    def abandon(self) -> None:  # noqa: B027  (only a method whose sweeps take seconds need do it)
        """From any thread: make `advance` raise `AbandonedError` after the current move."""


class AbandonedError(Exception):
    """A chain was stopped in mid-sweep. Its run must be neither advanced nor checkpointed."""


def observe(kind: Kind, ends: Array) -> dict[str, Readings]:
    """Each observable at the end of each sweep, from the records that the chain made there."""
    has_field, is_unit, found = ends.dtype == FIELD_SWEEP_END, kind.model.has_unit_headings, {}
    if has_field or not is_unit:  # else these are random flocks, and there is no closed form
        found["c_int"] = Readings((_unit_c_int if is_unit else _wave_c_int)(kind, ends))
    if kind.model.uses("dim"):
        found[COMPACTNESS] = Readings(1 - ends["square"] / uniform_mean_square(kind.model))
    if has_field:
        variance = ends["spread"]  # of the headings in the largest component
        found["polarisation"] = Readings(
            np.sqrt(np.maximum(1 - variance, 0)) if is_unit else 1 - variance / 2
        )
    return found


def _wave_c_int(kind: Kind, ends: Array) -> Array:
    """C_int, averaged over the headings: each of the N − k spin waves takes 1/NJ from it."""
    birds, J = kind.model.birds, kind.model.J
    aligned = kind.aligning_birds(ends["lone"]) / birds
    c_int: Array = (aligned - 1 / J) + ends["components"] / (birds * J)
    return c_int


def _unit_c_int(kind: Kind, ends: Array) -> Array:
    aligned = kind.aligning_birds(ends["lone"]) / kind.model.birds
    c_int: Array = aligned * (1 - ends["stretch"] / 2)
    return c_int
