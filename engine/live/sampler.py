"""The sampler thread: commands in, snapshots out. Light to import: NumPy loads on that thread."""

from __future__ import annotations

import threading
import time
from concurrent.futures import Future
from pathlib import Path
from typing import TYPE_CHECKING, Self

from engine.live.cores import Cores
from engine.live.picture_maker import is_quick_to_draw
from engine.live.publisher import Publisher
from engine.live.recorder import Recorder
from engine.live.resuming import catch_up_note, locked_for_resuming, restore_run, start_run
from engine.live.snapshot import Segment, Snapshot
from engine.live.source import LatestSnapshot
from engine.live.warm_up import WarmUp
from engine.live.worker import Worker
from engine.sampling.options import check_method, resolve_chains
from engine.sampling.resources import derived_seed, resolve_seed, resolve_threads
from engine.storage.frames import FlockShot, Origin, Plan, SessionFrame, with_headings

if TYPE_CHECKING:
    from engine.arrays import Array
    from engine.model.flock import Flock
    from engine.model.parameters import Model
    from engine.sampling.run import Run

_SLICE_SECONDS = 0.06
# Longer than a held key takes to repeat, so that the values passed over make no segments.
_MERGE_SECONDS = 0.12
# A sweep that ends in this time gives a checkpoint, so that resuming has nothing to repeat.
_STOP_TIMEOUT_SECONDS = 1.0


class LiveSource:
    """A `Source` that samples, and records as it goes: in `save`, or else unnamed.

    Raises `InputError` for a bad argument. A file that cannot be written is only a notice.
    `method` stays as it was requested, so it may be "auto".
    """

    _HURRIES_ESTIMATES = False
    _is_held = False
    _share_of_a_turn = 1.0

    def __init__(
        self,
        model: Model,
        *,
        seed: int | None = None,
        method: str = "auto",
        threads: int | None = None,
        save: Path | None = None,
        overwrite: bool = False,
        state: Array | None = None,
    ) -> None:
        check_method(model, method)
        if save is not None:
            Recorder.check_target(save, overwrite)
        cores = Cores(resolve_threads(threads))
        self._set_up((Segment(0, model),), resolve_seed(seed), method, cores)
        plan = self._plan(0, model, state)
        self._wanted: SessionFrame | None = SessionFrame(plan)
        self._recorder.create(plan, save, overwrite)
        self._sampler.wake()

    @classmethod
    def resumed(cls, path: Path, *, threads: int | Cores | None = None) -> Self:
        """Continue a session's last segment, in the same file."""
        cores = threads if isinstance(threads, Cores) else Cores(resolve_threads(threads))
        with locked_for_resuming(path) as (contents, lock):
            source = cls.__new__(cls)
            segments = tuple(Segment(each.index, each.model) for each in contents.segments)
            source._set_up(segments, contents.seed, contents.segments[-1].method, cores)
            source._unread, source._has_data = (path, len(segments)), True
            source._recorder.reopen(path.absolute(), lock)
        source._sampler.wake()
        return source

    def _set_up(self, segments: tuple[Segment, ...], seed: int, method: str, cores: Cores) -> None:
        self._seed, self.method, self._cores = seed, method, cores
        self._latest = LatestSnapshot(Snapshot("preparing", segments))
        self._lock = self._latest.lock
        self._unread: tuple[Path, int] | None = None
        self._wanted = None  # the frame with which the present segment opens
        self._wanted_at = 0.0
        self._has_data = False  # a segment with no data is replaced by the next, not followed
        self._running: tuple[SessionFrame, Run] | None = None
        self._closed, self._closing = False, threading.Lock()
        self._steps = 0
        self._publisher = Publisher(self._latest, seed, self._HURRIES_ESTIMATES)
        self._recorder = self._publisher.recorder
        self._warm_up = WarmUp(self._latest, cores)
        self._sampler = Worker("sampler", self._work, self._fail)
        self._warn(segments[-1].model)

    @property
    def _paused(self) -> bool:
        return self._latest.snapshot.pause_asked

    def snapshot(self) -> Snapshot:
        self._publisher.request_update()
        return self._latest.snapshot

    def pause(self) -> None:
        self.step(0)

    def resume(self) -> None:
        with self._lock:
            self._latest.update(pause_asked=False)
            self._steps = 0
            if preview := self._warm_up.preview:
                preview.resume()
            if self._latest.snapshot.status == "paused":
                self._latest.update(status="sampling")
        self._sampler.wake()

    def step(self, count: int = 1) -> None:
        with self._lock:
            self._latest.update(pause_asked=True)
            self._steps += max(count, 0)
            if preview := self._warm_up.preview:
                preview.step(max(count, 0))
            snapshot = self._latest.snapshot
            # A small flock is paused once its last sweep is displayed; a large one cannot wait.
            if snapshot.status == "sampling" and not is_quick_to_draw(snapshot.segment.model):
                self._latest.update(status="paused")
        self._sampler.wake()

    def set_model(
        self, model: Model, *, method: str | None = None, state: Array | None = None
    ) -> None:
        """Start a new segment, with the first chain in `state` if there is one."""
        method = method or ("auto" if model.flies else self.method)  # flight has no choice of them
        check_method(model, method)
        with self._lock:
            self.method = method
            segments = self._latest.snapshot.segments
            kept = segments if self._has_data else segments[:-1]
            self._wanted = SessionFrame(self._plan(len(kept), model, state))
            self._wanted_at, self._has_data, self._steps = time.monotonic(), False, 0
            self._recorder.begin(self._wanted)
            if (running := self._running) is not None:
                running[1].abandon()
            segments = (*kept, Segment(len(kept), model))
            self._warm_up.stop_preview()
            self._latest.update(status="preparing", segments=segments, picture=None, preview=None)
            self._warn(model)
        self._sampler.wake()

    def record_step(
        self, flock: Flock, origin: Origin, caption: str, headings: Array | None = None
    ) -> None:
        """Store a hand-made flock of the present model as a frame. No estimate counts it."""
        with self._lock:
            picture = self._latest.snapshot.picture
            sweep, arrays = picture.sweep if picture else 0, with_headings(headings, flock.time)
            self._has_data = True
            self._recorder.add_step(FlockShot(sweep, flock, origin, caption, arrays))

    def save_as(self, path: Path, overwrite: bool = False) -> Future[Path]:
        """Continue recording in `path`. An unnamed recording moves; a named one is copied."""
        return self._recorder.save(path, overwrite)

    def flush(self) -> Future[Path]:
        """Write everything so far. The future gives the file's path."""
        return self._recorder.save()

    def close(self, interrupted: bool = False) -> None:
        """Save and stop. The next launch offers to resume a session that was `interrupted`.

        Every call, from any thread, returns only once the session is saved.
        """
        with self._closing:
            if not self._closed:
                self._close(interrupted)

    def _close(self, interrupted: bool) -> None:
        with self._lock:
            self._closed = True
            running = self._running
        self._warm_up.stop_preview()
        self._cores.close()
        if running is None:
            self._sampler.stop()  # the compiler is not worth waiting for
        elif not self._sampler.stop(_STOP_TIMEOUT_SECONDS):
            running[1].abandon()
            self._sampler.stop(wait=None)
        try:
            if self._running is not None:
                self._publisher.save(*self._running)
        finally:
            self._publisher.stop()
            self._recorder.close(interrupted)

    def _plan(self, index: int, model: Model, state: Array | None) -> Plan:
        seed = derived_seed(self._seed, index) if index else self._seed
        start = None if state is None else state.copy()
        return Plan(index, model, seed, self.method, resolve_chains(model), start)

    def _warn(self, model: Model) -> None:
        for warning in model.warnings():
            self._latest.notify("warning", warning)

    def _fail(self, error: Exception) -> None:
        self._running = None  # it may have stopped in mid-sweep, so it must not be checkpointed
        self._publisher.idle()
        self._warm_up.stop_preview()
        self._latest.fail(error)

    def _work(self) -> float | None:
        if self._unread is not None and not self._is_held:
            self._read_session(*self._unread)
        with self._lock:
            wanted, failed = self._wanted, self._latest.snapshot.status == "failed"
            if self._running is not None and self._running[0] is not wanted:
                self._running = None
        if wanted is None or failed or self._running is None:
            self._publisher.idle()
        if wanted is None or failed:
            return None
        if self._running is not None:
            return self._sample_unless_abandoned(*self._running)
        if self._is_held:
            return None
        if (wait := self._wanted_at + _MERGE_SECONDS - time.monotonic()) > 0:
            return wait
        try:
            if self._await_kernels(wanted):
                self._adopt(wanted, start_run(wanted.plan, self._cores.threads))
        except Exception:
            if wanted is self._wanted:  # else the user has already moved on
                raise
        return 0.0

    def _read_session(self, path: Path, count: int) -> None:
        from engine.live.frame_loader import EndedSegments, last_picture
        from engine.sampling.cache import is_compiled
        from engine.storage.reader import Reader

        self._unread = None
        with Reader(path) as reader:
            segments = EndedSegments(reader).first(count)
            first_frame = reader.last_frame(reader.segments[count - 1])
            saved = reader.checkpoint(first_frame.plan)
            ready = is_compiled(first_frame.plan.model, first_frame.plan.method)
            picture = None if ready else last_picture(reader)
        with self._lock:
            self._latest.update(segments=segments + self._latest.snapshot.segments[count:])
            if first_frame.record is not None:
                self._latest.update_segment(count - 1, history=first_frame.record.history)
            if self._wanted is not None:
                return
            self._wanted = first_frame
            self._recorder.begin(first_frame)
            self._latest.update(picture=picture)
        if note := catch_up_note(first_frame, saved):
            self._latest.notify("information", note)
        if self._await_kernels(first_frame):
            run = restore_run(path, first_frame.plan, saved, self._cores.threads)
            self._adopt(first_frame, run)

    def _await_kernels(self, first_frame: SessionFrame) -> bool:
        """Wait for the compiler. Returns False if the user has changed the model meanwhile."""
        return self._warm_up.wait(
            first_frame, lambda: first_frame is self._wanted and not self._closed
        )

    def _adopt(self, first_frame: SessionFrame, run: Run) -> None:
        with self._lock:
            if first_frame is self._wanted and not self._closed:
                self._running, self._has_data = (first_frame, run), True
                self._warm_up.stop_preview()
                if not self._paused:
                    self._latest.update(status="sampling")

    def _sample_unless_abandoned(self, first_frame: SessionFrame, run: Run) -> float | None:
        from engine.sampling.chain import AbandonedError

        try:
            return self._sample(first_frame, run)
        except AbandonedError:
            self._running = None
            return 0.0

    def _sample(self, first_frame: SessionFrame, run: Run) -> float | None:
        behind = max(0, first_frame.sweeps - run.sweeps)  # after a resume from an early checkpoint
        with self._lock:
            paused, steps = self._paused and not behind, self._steps
        if not paused:
            self._advance(run, behind or None)
            self._publisher.watch(first_frame, run)
        else:
            if steps:
                before = run.sweeps
                self._advance(run, steps)
                with self._lock:
                    self._steps = max(0, self._steps - (run.sweeps - before))
            self._publisher.show_paused(first_frame, run)
        with self._lock:
            resting = paused and self._paused and not self._steps
            current = first_frame is self._wanted and self._latest.snapshot.status != "failed"
            if current and (resting or not self._paused):
                self._latest.update(status="paused" if resting else "sampling")
        return None if resting else self._cores.rest_after_turn(_SLICE_SECONDS)

    def _advance(self, run: Run, most_sweeps: int | None) -> None:
        with self._cores.turn() as threads:
            run.use_threads(threads)
            run.advance_for(self._share_of_a_turn * _SLICE_SECONDS, most_sweeps)
