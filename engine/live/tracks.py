"""Tracked birds as a source of snapshots, and the fit of their whole recording."""

import threading
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.inference.frame_fit import fit_frame
from engine.inference.ranges import radius_for
from engine.inference.recording import FEWEST_BIRDS, Progress
from engine.inference.results import FrameFit, TracksFit
from engine.live.picture_maker import QUICK_SPECTRUM_BIRDS, spectrum_of
from engine.live.snapshot import Picture, Snapshot, TrackedFrame
from engine.live.source import LatestSnapshot
from engine.live.worker import Worker
from engine.model.parameters import STARLING_COUPLING, Interaction, default_nc
from engine.model.spectrum import LARGEST_DENSE_SPECTRUM
from engine.sampling.resources import resolve_threads
from engine.tracks.frames import Frame, Tracks

FRAME_SECONDS = 0.25
_QUICK_FIT_BIRDS = 300  # a larger frame is fitted only on request


@dataclass(frozen=True, eq=False)
class FrameSettings:
    """Which frame to show, counted from 0, and how to link its birds.

    `nc` serves the topological rule and `rc` the metric one; a missing one is chosen. With no `J`,
    it is `coupling` times n_c, or times the mean degree.
    """

    frame: int = 0
    interaction: Interaction = "topological"
    nc: int | None = None
    rc: float | None = None
    J: float | None = None
    coupling: float = STARLING_COUPLING


class TracksSource:
    """A `Source` that links and fits one frame at a time. It starts paused.

    Changes that come faster than frames can be computed skip those in between. Playing skips none:
    it advances only once a frame's snapshot has been taken.
    """

    def __init__(self, tracks: Tracks, name: str, settings: FrameSettings | None = None) -> None:
        self.tracks, self.name, self.settings = tracks, name, settings or FrameSettings()
        self.fits_every_frame = False
        self._done: FrameSettings | None = None
        self._fit_requested = self._was_seen = False
        self._next_frame_at = 0.0
        self._latest = LatestSnapshot(Snapshot("paused", ()))
        self._worker = Worker("tracks", self._work, self._latest.fail)
        self._worker.wake()

    @property
    def is_busy(self) -> bool:
        """Whether the snapshot has yet to catch up with the `settings`."""
        return self.settings is not self._done

    def snapshot(self) -> Snapshot:
        with self._latest.lock:
            if self._latest.snapshot.status == "playing" and not (self._was_seen or self.is_busy):
                self._was_seen = True
                self._worker.wake()
            return self._latest.snapshot

    def pause(self) -> None:
        self._latest.update(status="paused")

    def resume(self) -> None:
        """Play the frames; at the end, from the start again."""
        with self._latest.lock:
            if self._is_at_end:
                self.seek(0)
            self._was_seen, self._next_frame_at = False, time.monotonic() + FRAME_SECONDS
            self._latest.update(status="playing")

    def step(self, count: int = 1) -> None:
        with self._latest.lock:
            self.pause()
            self.seek(self.settings.frame + count)

    def seek(self, frame: int) -> None:
        if (frame := min(max(frame, 0), len(self.tracks) - 1)) != self.settings.frame:
            self.change(frame=frame)

    def change(self, **settings: Any) -> None:
        """Set some of the `FrameSettings`."""
        with self._latest.lock:
            self.settings = replace(self.settings, **settings)
            if self._latest.snapshot.status == "failed":  # the failure was of the old settings
                self.pause()
        self._worker.wake()

    def request_fit(self) -> None:
        """Fit the present frame, however large it is."""
        with self._latest.lock:
            tracked = self._latest.snapshot.tracked
            if self.is_busy or tracked is None or tracked.fit is None:
                self._fit_requested = True
                self.change()

    def close(self) -> None:
        self._worker.stop()

    @property
    def _is_at_end(self) -> bool:
        return self.settings.frame == len(self.tracks) - 1

    def _work(self) -> float | None:
        with self._latest.lock:
            if not self.is_busy:
                return self._play()
            wanted = settings = self.settings
            must_fit, self._fit_requested = self._fit_requested or self.fits_every_frame, False
        try:
            settings, tracked, picture = self._compute(wanted, must_fit)
            self._latest.update(tracked=tracked, picture=picture)
        finally:
            with self._latest.lock:
                self._done, self._was_seen = settings, False
                if self.settings is wanted:
                    self.settings = settings
        return None

    def _play(self) -> float | None:
        if self._latest.snapshot.status != "playing" or not self._was_seen:
            return None
        if self._is_at_end:
            self.pause()
        elif (wait := self._next_frame_at - time.monotonic()) > 0:
            return wait
        else:
            self._next_frame_at = time.monotonic() + FRAME_SECONDS
            self.seek(self.settings.frame + 1)
        return None

    def _compute(
        self, settings: FrameSettings, must_fit: bool
    ) -> tuple[FrameSettings, TrackedFrame, Picture | None]:
        """The settings with their range filled in, and what they show."""
        frame, most = self.tracks.frame(settings.frame), int(self.tracks.sizes.max())
        birds, topological = len(frame.positions), settings.interaction == "topological"
        tracked = TrackedFrame(
            self.tracks, self.name, settings.frame, frame, settings.interaction, settings.nc
        )
        try:
            if birds > LARGEST_DENSE_SPECTRUM:
                raise InputError(f"{birds:,} birds are too many to show")
            nc = int(settings.nc or default_nc("positions", "topological", most))
            settings, tracked = replace(settings, nc=nc), replace(tracked, nc=nc)
            if settings.rc is None and not topological and birds > 1:
                settings = replace(settings, rc=radius_for(frame.positions, nc))
            count, rc = (min(nc, birds - 1), None) if topological else (None, settings.rc)
            flock = frame.flock(nc=count, rc=rc, J=settings.J, coupling=settings.coupling)
        except InputError as error:
            return settings, replace(tracked, problem=str(error)), None
        if must_fit or birds <= _QUICK_FIT_BIRDS:
            fit, problem = _fit(frame, settings.interaction)
            tracked = replace(tracked, fit=fit, fit_problem=problem)
        spectrum = spectrum_of(flock) if birds <= QUICK_SPECTRUM_BIRDS else None
        headings = None if frame.velocities is None else np.nan_to_num(frame.velocities)
        return settings, tracked, Picture(0, settings.frame, flock, spectrum, headings=headings)


def _fit(frame: Frame, interaction: Interaction) -> tuple[FrameFit | None, str]:
    """A frame's fit, or else the reason that it has none."""
    try:
        fit = fit_frame(frame, interaction)
    except InputError as error:
        return None, str(error)
    return fit, "" if fit else f"it needs {FEWEST_BIRDS} moving birds whose headings differ"


class _FitCancelled(Exception):
    """Ends a fit whose outcome nobody will read."""


class BackgroundFit:
    """The fit of a whole recording, on a daemon thread so that quitting need not wait for it.

    `outcome` is the fit, or the reason that there is none, or None while it is running.
    """

    def __init__(self, tracks: Tracks, threads: int | None) -> None:
        self._tracks, self._threads = tracks, threads
        self.start({})

    def start(self, options: dict[str, Any]) -> None:
        """Fit with these arguments of `FitOptions`, and cancel any fit that is running."""
        self.options, self.progress = options, "starting"
        self._outcomes: list[TracksFit | str] = []
        threading.Thread(
            target=self._work, args=(options, self._outcomes), name="fit", daemon=True
        ).start()

    def cancel(self) -> None:
        self._outcomes = []

    @property
    def outcome(self) -> TracksFit | str | None:
        return next(iter(self._outcomes), None)

    def _work(self, options: dict[str, Any], outcomes: list[TracksFit | str]) -> None:
        from engine.inference.fitting import FitOptions, fit

        def watch(task: str, share: float) -> None:
            if outcomes is not self._outcomes:
                raise _FitCancelled
            self.progress = f"{task} ({share:.0%})"

        progress = Progress(resolve_threads(self._threads), watch)
        try:
            outcomes.append(fit({"": self._tracks}, FitOptions(**options), progress))
        except InputError as error:
            outcomes.append(f"No fit: {error}.")
        except Exception as error:  # or it would seem to run for ever
            outcomes.append(f"The fit failed: {error!r}")
