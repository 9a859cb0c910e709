"""What a user interface is shown: frozen values, of the same types from every source."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:  # the first frame must not wait for NumPy and SciPy
    from engine.arrays import Array
    from engine.inference.results import FrameFit
    from engine.model.flock import Flock
    from engine.model.parameters import Interaction, Model
    from engine.model.spectrum import Spectrum
    from engine.sampling.result import Result
    from engine.statistics.history import History
    from engine.storage.frames import FlockShot
    from engine.tracks.frames import Frame, Tracks

Status = Literal["preparing", "compiling", "sampling", "playing", "paused", "failed"]
MOVING = ("compiling", "sampling", "playing")  # while it compiles, the preview moves


@dataclass(frozen=True, eq=False)
class Segment:
    """One set of parameters, and what has been measured with it so far.

    `result` is for the model's own ensemble. Unless that is random, `random` is for comparison.
    `history` is what `result` was made from; an earlier segment may have dropped it. A part that
    has not changed is the same object in the next snapshot.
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
    `spectrum_lags`. A flying flock has its true headings instead, and may be a `ShownFlight`.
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
    """The position in a recording: at `frame` of `frames`, `seconds` into `total_seconds`.

    `flock_age` is how many seconds before this frame its flock was stored, if sweeps came between.
    """

    frame: int
    frames: int
    seconds: float
    total_seconds: float
    speed: float
    segment_starts: tuple[int, ...]
    flock_age: float = 0.0


@dataclass(frozen=True, eq=False)
class TrackedFrame:
    """Frame `index` of the `tracks` called `name`, with the rule and n_c that were asked for.

    `problem` says why the snapshot has no picture, and `fit_problem` why there is no `fit`. Both
    `fit` and `fit_problem` are empty if the frame is large and no fit was asked for.
    """

    tracks: Tracks
    name: str
    index: int
    birds: Frame
    interaction: Interaction
    nc: int | None
    problem: str = ""
    fit: FrameFit | None = None
    fit_problem: str = ""


@dataclass(frozen=True)
class Notice:
    """A message to show once. Serial numbers rise, so a reader knows which it has shown."""

    serial: int
    severity: Literal["information", "warning", "error"]
    text: str


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Everything on screen. While nothing changes, a source returns the very same object.

    The last of `segments` is the present one. Tracked birds have no model and so no segments, but
    they alone have `tracked`. `file` is the session being recorded or replayed, or None when
    recording has failed. Only a replay has a `timeline`. `preview` is what a slow, unrecorded
    sampler found while the real one was compiled. `pause_asked` is true from the moment of asking,
    though the pause itself may take a while. `second` is a flock to compare with, and `scan` has
    the segments that were sampled only to fill in the two flocks' curves of P_c.
    """

    status: Status
    segments: tuple[Segment, ...]
    picture: Picture | None = None
    notices: tuple[Notice, ...] = ()
    file: Path | None = None
    timeline: Timeline | None = None
    preview: Snapshot | None = None
    pause_asked: bool = False
    tracked: TrackedFrame | None = None
    second: Snapshot | None = None
    scan: tuple[Segment, ...] = ()
    scanning: bool = False

    @property
    def segment(self) -> Segment:
        return self.segments[-1]

    @property
    def shows_preview(self) -> bool:
        return self.displayed is not self

    @property
    def either_shows_preview(self) -> bool:
        return self.shows_preview or (self.second is not None and self.second.shows_preview)

    @property
    def displayed(self) -> Snapshot:
        """The snapshot to draw: the preview, until the segment has a flock and estimates."""
        if self.preview is None or self.status == "failed":
            return self
        return self if self.picture and self.segment.result else self.preview

    @property
    def is_paused(self) -> bool:
        return (self.displayed if self.status == "compiling" else self).status == "paused"

    def results(self, previews: bool = False) -> list[Result]:
        """All that has been measured: of either flock, in either ensemble, and by the scan."""
        flocks = [self, self.second] if self.second else [self]
        flocks += [each.displayed for each in flocks if previews and each.shows_preview]
        is_unsettled = self.scan and not ((last := self.scan[-1].result) and last.converged)
        scan = self.scan[:-1] if is_unsettled else self.scan  # its first guesses would flicker
        segments = [segment for each in flocks for segment in each.segments] + list(scan)
        return [result for each in segments for result in (each.result, each.random) if result]
