"""A recorded session, played back. It reads stored frames, so it never loads Numba."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from engine.errors import InputError
from engine.live.picture_maker import QUICK_SPECTRUM_BIRDS, spectrum_of
from engine.live.snapshot import Segment, Snapshot, Status, Timeline
from engine.live.source import LatestSnapshot
from engine.live.worker import Worker
from engine.model.parameters import checked_positive
from engine.storage.contents import Contents
from engine.storage.files import companions_of

if TYPE_CHECKING:
    from engine.live.frame_loader import FrameLoader

Event = Literal["split", "merge", "segment"]

_SHORTEST_FRAME_SECONDS, _LONGEST_WAIT_SECONDS = 0.06, 60.0
_EVENT_NAMES = {"split": "split", "merge": "merge", "segment": "change of parameters"}


class ReplaySource:
    """A `Source` that starts playing at once, and pauses at the end. Raises `InputError`.

    Of a session that is still being recorded, it shows what there was when it was opened. The
    `second` flock is that of another session if one is named, and else the session's own, if any.
    """

    def __init__(self, path: Path, second: Path | None = None) -> None:
        if second is not None:
            Contents(second).close()
        self._companions = {"second": second} if second else companions_of(path)
        self._second: FrameLoader | None = None
        with Contents(path) as contents:
            if not contents.frames:
                raise InputError(f"{path} ended before its first frame: resume it instead")
            starts = contents.segment_starts
            timeline = Timeline(0, contents.frames, 0.0, contents.total_seconds, 1.0, starts)
            first = Segment(0, contents.segments[0].model)
        self._path, self._timeline = path, timeline
        self._latest = LatestSnapshot(Snapshot("playing", (first,), file=path, timeline=timeline))
        self._commands: deque[Callable[[FrameLoader], None]] = deque()
        self._loader: FrameLoader | None = None
        self._frame, self._speed = 0, 1.0
        self._shown: int | None = None
        self._clock: tuple[float, float] | None = None  # a wall time, and the session's time then
        self._player = Worker("replay", self._play, self._latest.fail)
        self._solver = Worker("spectra", self._fill_in_spectrum, self._latest.fail)
        self._player.wake()

    def snapshot(self) -> Snapshot:
        return self._latest.snapshot

    def pause(self) -> None:
        self._command(lambda _: None, "paused")

    def resume(self) -> None:
        """Continue playing; or at the end, play again from the start."""

        def rewind(_: FrameLoader) -> None:
            if self._frame == self._timeline.frames - 1:
                self._frame = 0

        self._command(rewind, "playing")

    def step(self, count: int = 1) -> None:
        self._command(lambda _: self._go_to(self._frame + count), "paused")

    def seek(self, frame: int) -> None:
        self._command(lambda _: self._go_to(frame))

    def set_speed(self, factor: float) -> None:
        with self._latest.lock:
            self._speed = checked_positive("the speed", factor)
            timeline = self._latest.snapshot.timeline or self._timeline
            self._latest.update(timeline=replace(timeline, speed=self._speed))
        self._command(lambda _: None)

    def jump(self, event: Event, backwards: bool = False) -> None:
        """Pause at the nearest stored frame where this happened, or say that there is none."""

        def search(loader: FrameLoader) -> None:
            found = loader.find(event, self._frame, backwards)
            if found is None or found >= self._timeline.frames:
                side = "earlier" if backwards else "later"
                self._latest.notify("information", f"No {side} {_EVENT_NAMES[event]} was recorded.")
            else:
                self._go_to(found)

        self._command(search, "paused")

    def close(self) -> None:
        self._player.stop(wait=2.0)
        self._solver.stop()
        for loader in filter(None, (self._loader, self._second)):
            loader.reader.close()

    def _command(self, action: Callable[[FrameLoader], None], status: Status | None = None) -> None:
        with self._latest.lock:
            self._commands.append(action)
            if status is not None or self._latest.snapshot.status == "failed":
                self._latest.update(status=status or "paused")
        self._player.wake()

    def _go_to(self, frame: int) -> None:
        self._frame = min(max(frame, 0), self._timeline.frames - 1)

    def _play(self) -> float | None:
        from engine.live.frame_loader import FrameLoader
        from engine.storage.reader import Reader

        loader = self._loader = self._loader or FrameLoader(Reader(self._path))
        while self._companions:
            self._open_companion(*self._companions.popitem())
        while self._commands:
            self._clock = None
            self._commands.popleft()(loader)
        if self._latest.snapshot.status != "playing":
            self._clock = None
        if self._clock is not None:
            self._go_to(loader.frame_at(self._position(self._clock), self._frame))
        if self._frame != self._shown:
            self._show(loader)
        with self._latest.lock:
            if self._frame == self._timeline.frames - 1 and not self._commands:
                self._latest.update(status="paused")
            self._solver.wake()
            if self._latest.snapshot.status != "playing" or self._commands:
                return None
        self._clock = self._clock or (time.monotonic(), loader.reader.seconds_at(self._frame))
        ahead = loader.reader.seconds_at(self._frame + 1) - self._position(self._clock)
        return min(max(ahead / self._speed, _SHORTEST_FRAME_SECONDS), _LONGEST_WAIT_SECONDS)

    def _open_companion(self, role: str, path: Path) -> None:
        from engine.live.frame_loader import EndedSegments, FrameLoader
        from engine.storage.reader import Reader

        with self._going_on_without():
            if role == "second":
                self._second = FrameLoader(Reader(path))
            else:
                with Reader(path) as reader:
                    self._latest.update(scan=EndedSegments(reader).first(len(reader.segments)))

    @contextmanager
    def _going_on_without(self) -> Iterator[None]:
        """A damaged companion is no reason not to show the session itself."""
        try:
            yield
        except InputError as error:
            self._latest.notify("warning", f"Going on without it: {error}")

    def _second_at_frame(self, loader: FrameLoader) -> Snapshot | None:
        if self._second is None:
            return None
        with self._going_on_without():
            segments, picture, age = self._second.show_alongside(loader.reader, self._frame)
            timeline, file = replace(self._timeline, flock_age=age), self._second.reader.path
            return Snapshot("playing", segments, picture, file=file, timeline=timeline)
        self._second.reader.close()
        self._second = None
        return None

    def _position(self, clock: tuple[float, float]) -> float:
        return clock[1] + (time.monotonic() - clock[0]) * self._speed

    def _show(self, loader: FrameLoader) -> None:
        segments, picture, age = loader.show(self._frame)
        seconds, second = loader.reader.seconds_at(self._frame), self._second_at_frame(loader)
        with self._latest.lock:
            shown = self._latest.snapshot.picture
            if shown and picture and shown.flock is picture.flock and picture.spectrum is None:
                picture = shown  # its spectrum may have been filled in
            now = replace(
                self._timeline, frame=self._frame, seconds=seconds, speed=self._speed, flock_age=age
            )
            self._latest.update(segments=segments, picture=picture, timeline=now, second=second)
        self._shown = self._frame

    def _fill_in_spectrum(self) -> None:
        """Compute a spectrum that was too costly to record, if the flock is small or paused."""
        snapshot = self._latest.snapshot
        picture = snapshot.picture
        if picture is None or picture.spectrum is not None:
            return
        if snapshot.status == "paused" or picture.flock.birds <= QUICK_SPECTRUM_BIRDS:
            solved = replace(picture, spectrum=spectrum_of(picture.flock))
            with self._latest.lock:
                if self._latest.snapshot.picture is picture:
                    self._latest.update(picture=solved)
