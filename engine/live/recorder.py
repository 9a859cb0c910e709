"""Recording a run as it goes, from a thread of its own.

Flocks and counts have separate schedules, so neither can crowd the other out: a flock is stored
when its budget allows, and the counts at each commit.
"""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from engine.errors import InputError
from engine.live.picture_maker import QUICK_SPECTRUM_BIRDS, is_quick_to_draw
from engine.live.recording_file import RecordingFile
from engine.live.source import describe_error
from engine.live.worker import TokenBucket, Worker
from engine.storage import library
from engine.storage.errors import is_locked
from engine.storage.files import check_session_free
from engine.storage.frames import Checkpoint, FlockShot, Plan, SessionFrame, SpectrumShot
from engine.storage.lock import being_recorded, is_running

if TYPE_CHECKING:
    from engine.sampling.record import Record
    from engine.sampling.run import Run

FRAME_SECONDS = 0.25
# Up to this size every frame has a new flock. Larger ones share so many bytes a second.
UNTHINNED_BIRDS, BYTES_PER_SECOND = 64, 8_500
_STORED_BYTES_PER_LINK = 3
_PICTURE_WAIT_SECONDS = 0.4
_CHECKPOINT_SECONDS, _CHECKPOINT_BYTES_PER_SECOND = 2.0, 200_000


class Recorder:
    """Writes a run to a session file. Any thread may call it, and only `close` waits for the disk.

    `on_file(path, problem)` is told where the recording is; or with None, why it has stopped. It
    restarts at the next `save(path)` that succeeds, with every segment's latest counts. If another
    program keeps the file locked, it moves to a copy by itself, and tells `warn`.
    """

    def __init__(
        self, seed: int, on_file: Callable[[Path | None, str], None], warn: Callable[[str], None]
    ) -> None:
        self._on_file, self._warn = on_file, warn
        self._lock = threading.RLock()
        self._present: SessionFrame | None = None
        self._taken: SessionFrame | None = None
        self._queued: deque[tuple[SessionFrame, float]] = deque()
        self._requests: deque[tuple[Future[Path], Path | None, bool]] = deque()
        self._checkpoint: Checkpoint | None = None
        self._checkpointed: Record | None = None
        self._checkpoint_due = self._checkpoint_gap = self._first_noted = 0.0
        self._problem = "the recording has not begun"
        self._idle, self._closed = True, False
        # In seconds. If one flock is stored late the next is stored early, so the rate holds.
        self._flock_budget = TokenBucket(1.0, FRAME_SECONDS / 2)
        self._file = RecordingFile(seed, lambda: None if self._queued else self._present, warn)
        self._worker = Worker("recorder", self._work, self._stop_recording)

    @staticmethod
    def check_target(path: Path, overwrite: bool) -> None:
        """Raise `InputError` now for a name that a recording could not take."""
        if is_running(path):
            raise being_recorded(path)
        check_session_free(path, overwrite)

    def create(self, plan: Plan, path: Path | None, overwrite: bool) -> Future[Path]:
        """Begin a new session: in `path`, or else unnamed."""
        self.begin(SessionFrame(plan))
        return self._first_request(path or library.new_recording_path(), overwrite)

    def reopen(self, path: Path, lock: ExitStack) -> Future[Path]:
        """Continue a session whose lock is held. `begin` must then name its last segment."""
        self._file.adopt(path, lock)
        return self._first_request(path, False)

    def begin(self, first_frame: SessionFrame) -> None:
        """End the present segment, and open another (or a replacement with the same index)."""
        model = first_frame.plan.model
        with self._lock:
            self.add_frame()
            self._present = self._taken = first_frame
            self._checkpoint, self._first_noted = None, time.monotonic()
            self._flock_budget.clear_debt()  # one segment's huge flock must not starve the next
            if first_frame.record is None:
                self._queue(first_frame)
        size = first_frame.plan.chains * model.birds * (40 + 4 * model.typical_degree)
        self._checkpoint_gap = max(_CHECKPOINT_SECONDS, size / _CHECKPOINT_BYTES_PER_SECOND)
        self._checkpoint_due = time.monotonic() + self._checkpoint_gap

    @property
    def wants_flock(self) -> bool:
        return not self._flock_budget.wait()

    def needs_flock(self, plan: Plan) -> bool:
        """Whether the next flock is due whatever it costs to make."""
        return plan.model.birds <= UNTHINNED_BIRDS and self.wants_flock

    def note(self, plan: Plan, record: Record) -> None:
        with self._lock:
            if self._present is not None and self._present.record is None:
                self._first_noted = time.monotonic()
            self._amend(plan, record=record)

    def offer_checkpoint(self, plan: Plan, run: Run, *, force: bool = False) -> None:
        """Save the state of the run's chains, if that is due. Call it between sweeps."""
        due = force or time.monotonic() >= self._checkpoint_due
        if due and run.record is not self._checkpointed:
            self._checkpoint_due = time.monotonic() + self._checkpoint_gap
            taken = Checkpoint(plan, run.record, run.checkpoint())
            with self._lock:
                if self._present is not None and self._present.plan is plan:
                    self._checkpoint, self._checkpointed = taken, run.record
                    self._wake_if_idle()

    def note_random(self, plan: Plan, record: Record) -> None:
        self._amend(plan, random=record)

    def note_picture(self, plan: Plan, shot: FlockShot | None, modes: SpectrumShot | None) -> None:
        with self._lock:
            if modes is not None:
                self._amend(plan, modes=modes)
            if shot is not None and self._amend(plan, shot=shot) and self.wants_flock:
                self._flock_budget.spend(_seconds_until_next(shot))
                self._take(flock=True, counts=False)

    def add_step(self, shot: FlockShot) -> None:
        with self._lock:
            if self._present is not None:
                self.add_frame()
                self._queue(replace(self._present, shot=shot))

    def add_frame(self) -> None:
        """Store the present as a frame. Only a very large flock still waits for its budget."""
        with self._lock:
            if self._present is not None:
                self._take(flock=is_quick_to_draw(self._present.plan.model), counts=True)

    def save(self, path: Path | None = None, overwrite: bool = False) -> Future[Path]:
        """Write everything so far, and go on in `path` if given. The future gives the file."""
        future: Future[Path] = Future()
        future.set_running_or_notify_cancel()
        with self._lock:
            if self._closed:
                future.set_exception(InputError("the recording has ended"))
            else:
                self._requests.append((future, path, overwrite))
                self._worker.wake()
        return future

    def close(self, interrupted: bool) -> str:
        """Write what is left. Returns the reason if that failed, and otherwise ""."""
        with self._lock:
            last, self._closed = self.save(), True
        problem = last.exception()
        self._worker.stop(wait=None)
        self._file.close(interrupted)
        return "" if problem is None else str(problem)

    def _amend(self, plan: Plan, **parts: Any) -> bool:
        """Update parts of the present frame. Returns False if the plan's segment has ended."""
        with self._lock:
            present = self._present
            if present is None or present.plan is not plan:
                return False
            if any(getattr(present, name) is not part for name, part in parts.items()):
                self._present = replace(present, **parts)
                self._wake_if_idle()
            return True

    def _next_frame(self, *, flock: bool, counts: bool) -> SessionFrame | None:
        """The last frame with these parts brought up to date, unless that changes nothing."""
        present, taken = self._present, self._taken
        if present is None or taken is None:
            return None
        shot = present.shot if flock else taken.shot
        counted = present if counts or taken.record is None else taken
        # Costly spectra come by themselves, and one for each stored flock is enough.
        is_solved = taken.modes and shot and taken.modes.sweep >= shot.sweep
        modes = taken.modes if is_solved else present.modes
        frame = SessionFrame(present.plan, counted.record, counted.random, shot, modes)
        return None if vars(frame) == vars(taken) else frame

    def _take(self, *, flock: bool, counts: bool) -> None:
        if (frame := self._next_frame(flock=flock, counts=counts)) is None:
            return
        last, at = self._queued[-1] if self._queued else (None, 0.0)
        if last is not None and last.shot is not None and last.shot is frame.shot:
            self._queued[-1] = frame, at  # or a replay would show one flock twice
        else:
            self._queue(frame)
        self._taken = frame

    def _queue(self, frame: SessionFrame) -> None:
        self._queued.append((frame, time.monotonic()))
        self._wake_if_idle()

    def _wake_if_idle(self) -> None:
        with self._lock:
            if self._idle:
                self._idle = False
                self._worker.wake()

    def _first_request(self, path: Path, overwrite: bool) -> Future[Path]:
        def report(done: Future[Path]) -> None:
            if isinstance(error := done.exception(), Exception):
                self._problem = describe_error(error)
                self._on_file(None, self._problem)

        future = self.save(path, overwrite)
        future.add_done_callback(report)
        return future

    def _work(self) -> float | None:
        while self._requests:
            future, path, overwrite = self._requests.popleft()
            try:
                future.set_result(self._serve(path, overwrite))
            except Exception as error:
                future.set_exception(error)
        self._write(everything=False)
        with self._lock:
            unwritten = self._file.unsaved or self._checkpoint is not None
            changed = bool(self._queued or self._next_frame(flock=False, counts=True))
            self._idle = not (changed or (unwritten and self._file.working))
            return None if self._idle else FRAME_SECONDS

    def _serve(self, path: Path | None, overwrite: bool) -> Path:
        self._write(everything=True)
        if path is not None:
            self._file.move_to(path.absolute(), overwrite)
            self._on_file(self._file.path, "")
            self._write(everything=True)
        if self._file.path is None or not self._file.working:
            raise InputError(self._problem)
        return self._file.path

    def _write(self, everything: bool) -> None:
        file = self._file
        committing = everything or file.commit_due
        with self._lock:
            pictured = self._taken is not None and self._taken.shot is not None
            # A segment's first frame waits a moment for its picture.
            ready = pictured or time.monotonic() - self._first_noted >= _PICTURE_WAIT_SECONDS
            if everything:
                self.add_frame()
            elif ready and committing:
                self._take(flock=False, counts=True)
            queued, self._queued = self._queued, deque()
            checkpoint = self._checkpoint if committing else None
        try:
            for frame, at in queued:
                file.append(_with_own_spectrum(frame) if frame.hand_made else frame, at)
            file.write(checkpoint, committing)
        except Exception as error:
            if is_locked(error) and self._move_to_copy():
                self._write(everything=True)
            else:
                self._stop_recording(error)
            return
        with self._lock:
            if file.working and self._checkpoint is checkpoint:
                self._checkpoint = None

    def _move_to_copy(self) -> bool:
        """Leave a file that another program has locked. Returns whether that succeeded."""
        locked = self._file.path
        self._file.stop_writing()
        for spare in library.spare_paths(locked) if locked else ():
            with suppress(InputError):
                self._file.move_to(spare, overwrite=False)
                self._on_file(spare, "")
                self._warn(
                    f"another program is keeping {locked} locked: recording goes on in {spare}"
                )
                return True
        return False

    def _stop_recording(self, error: Exception) -> None:
        self._file.stop_writing()
        self._problem = describe_error(error)
        self._on_file(None, self._problem)


def _seconds_until_next(shot: FlockShot) -> float:
    """The wait that this flock's size earns. Floats hardly compress, so the size is known."""
    flock = shot.flock
    if flock.birds <= UNTHINNED_BIRDS:
        return FRAME_SECONDS
    size = _STORED_BYTES_PER_LINK * len(flock.links) if flock.positions is None else 0
    size += sum(each.nbytes for each in (flock.positions, shot.headings) if each is not None)
    return max(FRAME_SECONDS, size / BYTES_PER_SECOND)


def _with_own_spectrum(frame: SessionFrame) -> SessionFrame:
    shot = frame.shot
    if shot is None or shot.flock.birds > QUICK_SPECTRUM_BIRDS:
        return replace(frame, modes=None)
    return replace(frame, modes=SpectrumShot(shot.sweep, shot.flock.spectrum))
