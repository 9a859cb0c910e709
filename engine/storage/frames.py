"""The plans, frames and checkpoints of a session. Light to import: it loads no NumPy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from engine.version import VERSION

if TYPE_CHECKING:
    from engine.arrays import Array, Floats
    from engine.model.flock import Flock
    from engine.model.parameters import Model
    from engine.model.spectrum import Spectrum
    from engine.sampling.record import Record

Origin = Literal["sampled", "stepped", "edited"]
HEADINGS, FLIGHT_TIME = "headings", "flight_time"


@dataclass(frozen=True, eq=False)
class Plan:
    """The settings that determine a segment's samples. `method` may be "auto", as requested.

    `start` is the first chain's state, if it was given one.
    """

    index: int
    model: Model
    seed: int
    method: str
    chains: int
    start: Array | None = None
    bias: Floats | None = None
    version: str = VERSION


@dataclass(frozen=True, eq=False)
class FlockShot:
    """The first chain's flock after `sweep` sweeps, or one made from it by hand.

    Each of the `bird_arrays` has a number, or a row of them, for each bird. A flying flock may be a
    copy of that chain, whose `time` then differs from the sweep.
    """

    sweep: int
    flock: Flock
    origin: Origin = "sampled"
    caption: str = ""
    bird_arrays: Mapping[str, Array] = field(default_factory=dict)

    @property
    def headings(self) -> Array | None:
        """(N, 3) unit vectors. Random flocks have none."""
        return self.bird_arrays.get(HEADINGS)


def with_headings(headings: Array | None, flight_time: float | None = None) -> dict[str, Array]:
    """The `bird_arrays` of a shot. A flock in flight keeps its time there too."""
    import numpy as np

    if headings is None:
        return {}
    times = {} if flight_time is None else {FLIGHT_TIME: np.full(len(headings), flight_time)}
    return {HEADINGS: headings.astype(np.float32, copy=False), **times}


@dataclass(frozen=True, eq=False)
class SpectrumShot:
    """The spectrum of the flock after `sweep` sweeps."""

    sweep: int
    spectrum: Spectrum


@dataclass(frozen=True, eq=False)
class SessionFrame:
    """One moment of a segment. A part that is the same object in the next frame is stored once."""

    plan: Plan
    record: Record | None = None
    random: Record | None = None
    shot: FlockShot | None = None
    modes: SpectrumShot | None = None

    @property
    def sweeps(self) -> int:
        return 0 if self.record is None else self.record.history.sweeps

    @property
    def hand_made(self) -> bool:
        return self.shot is not None and self.shot.origin != "sampled"


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """The state from which a run resumes: a record, and each chain's arrays at the same moment."""

    plan: Plan
    record: Record
    chains: list[dict[str, Array]]
