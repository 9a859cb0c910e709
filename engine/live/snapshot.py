"""What a user interface is shown: frozen values, the same from a live run and from a replay."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:  # the first frame must not wait for NumPy and SciPy
    from engine.arrays import Array
    from engine.model.flock import Flock
    from engine.model.parameters import Model
    from engine.model.spectrum import Spectrum
    from engine.sampling.result import Result
    from engine.statistics.history import History
    from engine.storage.frames import FlockShot

Status = Literal["preparing", "compiling", "sampling", "playing", "paused", "failed"]


@dataclass(frozen=True, eq=False)
class Segment:
    """One set of parameters, and what has been measured with it so far.

    `result` is of the model's own ensemble; `random` is the random ensemble beside a motional
    one. `history` is what `result` was made from; an earlier segment may have let go of it. A part
    that has not changed is the same object in the next snapshot.
    """

    index: int
    model: Model
    result: Result | None = None
    random: Result | None = None
    history: History | None = None


@dataclass(frozen=True, eq=False)
class Picture:
    """The first chain's flock at one sweep, with its `labels` already worked out.

    `spectrum` may be None while it is being found, or that of a slightly earlier flock when it is
    costly. `origin` tells a sampled flock from a hand-made step or edit, which `caption` describes.
    `headings`, if it has any, are from `free_headings` with this `seed`. A replay knows whether the
    `spectrum_lags`.
    """

    segment: int
    sweep: int
    flock: Flock
    spectrum: Spectrum | None = None
    origin: Literal["sampled", "stepped", "edited"] = "sampled"
    caption: str = ""
    headings: Array | None = None
    seed: int = 0
    spectrum_lags: bool = False

    @classmethod
    def of(cls, segment: int, seed: int, shot: FlockShot, spectrum: Spectrum | None) -> Picture:
        flock, headings = shot.flock, shot.headings
        return cls(segment, shot.sweep, flock, spectrum, shot.origin, shot.caption, headings, seed)


@dataclass(frozen=True)
class Timeline:
    """Where a replay stands: at `frame` of `frames`, `seconds` into `total_seconds`.

    `flock_age` is how many seconds before this frame its flock was stored, if sweeps came between.
    """

    frame: int
    frames: int
    seconds: float
    total_seconds: float
    speed: float
    segment_starts: tuple[int, ...]
    flock_age: float = 0.0


@dataclass(frozen=True)
class Notice:
    """Something to tell the user once. Serials rise, so a reader knows which it has shown."""

    serial: int
    severity: Literal["information", "warning", "error"]
    text: str


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Everything on screen. While nothing changes, a source returns the very same object.

    `segments` is never empty, and its last is the present one. `file` is the session being
    recorded or replayed, or None when recording has failed. Only a replay has a `timeline`.
    `stand_in` is what a slow, unrecorded sampler found while the segment's own was compiled.
    `pause_asked` is true from the moment of asking, though the pause itself may take a while.
    """

    status: Status
    segments: tuple[Segment, ...]
    picture: Picture | None = None
    notices: tuple[Notice, ...] = ()
    file: Path | None = None
    timeline: Timeline | None = None
    stand_in: Snapshot | None = None
    pause_asked: bool = False

    @property
    def segment(self) -> Segment:
        return self.segments[-1]

    @property
    def shows_stand_in(self) -> bool:
        return self.on_show is not self

    @property
    def on_show(self) -> Snapshot:
        """The stand-in, until the segment has a flock and estimates of its own."""
        has_own = self.picture is not None and self.segment.result is not None
        return (
            self if self.stand_in is None or has_own or self.status == "failed" else self.stand_in
        )

    @property
    def is_paused(self) -> bool:
        return (self.on_show if self.status == "compiling" else self).status == "paused"
