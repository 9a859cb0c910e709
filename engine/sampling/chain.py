"""The one interface behind which every method samples."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.sampling.kernels.readings import SWEEP_END
from engine.sampling.kinds.base import Kind
from engine.sampling.observables import observe
from engine.statistics.block_sums import Readings


class Batch(NamedTuple):
    """What some sweeps found. `tally[k]` counts the moves that ended with k components.

    `components` and each of the `observables` have a value for the end of each sweep.
    """

    tally: Ints
    components: Ints
    accepted: int
    observables: Mapping[str, Readings]

    @classmethod
    def of(cls, kind: Kind[Any, Any], tally: Ints, ends: Array, accepted: int) -> "Batch":
        return cls(tally, ends["components"], accepted, observe(kind, ends))

    @classmethod
    def joined(cls, batches: Sequence["Batch"]) -> "Batch":
        tallies, components, accepted, observables = zip(*batches, strict=True)
        readings = {
            name: Readings(np.concatenate([each[name].values for each in observables]), edges)
            for name, (_, edges) in observables[0].items()
        }
        return cls(np.sum(tallies, axis=0), np.concatenate(components), sum(accepted), readings)

    def with_readings(self, name: str, readings: Readings) -> "Batch":
        return self._replace(observables={**self.observables, name: readings})


def blank_batch(
    kind: Kind[Any, Any], sweeps: int, record: np.dtype[np.void] = SWEEP_END
) -> tuple[Ints, Array]:
    """A tally and a record for each sweep, to be filled for `Batch.of`."""
    return np.zeros(kind.model.birds + 1, dtype=np.int64), np.zeros(sweeps, dtype=record)


def pauses(age: int, period: int, sweeps: int) -> range:
    """After how many of the next sweeps a chore is due, that has this period or 0 for never.

    One that is due after the last is left to the next batch, so it is the same in any batches.
    """
    return range(-age % period if age else period, sweeps, period) if period else range(0)


class Chain(Protocol):
    """A sequence of flocks that is fixed by its seed, however it is advanced or looked at."""

    def advance(self, sweeps: int) -> Batch:
        """Make so many sweeps of N moves."""

    def state(self) -> Array:
        """A copy of the present flock: (N, dim) positions, or (E, 2) links on graphs."""

    def checkpoint(self) -> dict[str, Array]:
        """For a file: arrays from which `restored_chain` goes on exactly as this chain would."""


@runtime_checkable
class Headed(Protocol):
    """A chain that samples the headings too."""

    def headings(self) -> Floats:
        """(N, 3) unit vectors. Where each component flies as a whole means nothing."""


class AbandonedError(Exception):
    """A chain was stopped in mid-sweep. Its run must be neither advanced nor checkpointed."""


@runtime_checkable
class Abandonable(Protocol):
    """A chain of a flock so large that a sweep can take seconds."""

    def abandon(self) -> None:
        """From any thread: make `advance` raise `AbandonedError` after the move in hand."""
