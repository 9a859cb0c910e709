"""Recording a run as it goes, from a thread of its own and within a budget of bytes."""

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
from engine.live.latest_snapshot import describe_error
from engine.live.picture_maker import QUICK_SPECTRUM_BIRDS, is_quick
from engine.live.recording_file import RecordingFile
from engine.live.worker import Allowance, Worker
from engine.storage import library
from engine.storage.errors import is_locked, writing
from engine.storage.files import check_free
from engine.storage.frames import Checkpoint, FlockShot, Frame, Plan, SpectrumShot
from engine.storage.lock import being_recorded, is_running

if TYPE_CHECKING:
    from engine.sampling.record import Record
    from engine.sampling.run import Run

FRAME_SECONDS = 0.25
BYTES_PER_SECOND = 8_500
_BURST_BYTES = 200_000
_PICTURE_WAIT_SECONDS = 0.4
_CHECKPOINT_SECONDS, _CHECKPOINT_BYTES_PER_SECOND = 2.0, 200_000


class Recorder:
    """Any thread may call it, and only `close` waits for the disk.

    `on_file(path, problem)` is told where the recording is; or with None, why it has stopped.
    It goes on at the next `save_as` that succeeds, with every segment's latest counts.
    If another program keeps the file locked, it moves to a copy by itself, and tells `warn`.
    """

    def __init__(
        self, seed: int, on_file: Callable[[Path | None, str], None], warn: Callable[[str], None]
    ) -> None:
        self._on_file, self._warn = on_file, warn
        self._lock = threading.RLock()
        self._present: Frame | None = None
        self._taken: Frame | None = None
        self._marked: deque[tuple[Frame, float]] = deque()
        self._requests: deque[tuple[Future[Path], Path | None, bool]] = deque()
        self._checkpoint: Checkpoint | None = None
        self._checkpointed: Record | None = None
        self._checkpoint_due = self._checkpoint_gap = self._first_noted = 0.0
        self._problem = "the recording has not begun"
        self._idle, self._closed = True, False
        self._bytes = Allowance(BYTES_PER_SECOND, _BURST_BYTES)
        self._file = RecordingFile(seed, lambda: None if self._marked else self._present, warn)
        self._worker = Worker("recorder", self._work, self._give_up)

    @staticmethod
    def check_target(path: Path, overwrite: bool) -> None:
        """Raise `InputError` now for a name that a recording could not take."""
        if is_running(path):
            raise being_recorded(path)
        check_free(path, overwrite)

    def create(self, plan: Plan, path: Path | None, overwrite: bool) -> Future[Path]:
        """Begin a new session: in `path`, or else unnamed."""
        self.begin(Frame(plan))
        return self._first_request(path or library.new_recording_path(), overwrite)

    def reopen(self, path: Path, lock: ExitStack) -> Future[Path]:
        """Go on with a session whose lock is held. `begin` then names its last segment."""
        self._file.adopt(path, lock)
        return self._first_request(path, False)

    def begin(self, opening: Frame) -> None:
        """End the present segment, and open another (or a replacement with the same index)."""
        model = opening.plan.model
        with self._lock:
            self.mark()
            self._present, self._checkpoint = opening, None
            if opening.record is None:
                self.mark()
            else:
                self._taken, self._first_noted = opening, time.monotonic()
        size = opening.plan.chains * model.birds * (40 + 4 * model.typical_degree)
        self._checkpoint_gap = max(_CHECKPOINT_SECONDS, size / _CHECKPOINT_BYTES_PER_SECOND)
        self._checkpoint_due = time.monotonic() + self._checkpoint_gap

    @property
    def wants_flock(self) -> bool:
        present = self._present
        if present is None or present.shot is None:
            return True
        shown = self._taken is not None and self._taken.shot is present.shot
        return shown and not self._bytes.wait()

    def note(self, plan: Plan, record: Record) -> None:
        with self._lock:
            if self._present is not None and self._present.record is None:
                self._first_noted = time.monotonic()
            self._amend(plan, record=record)

    def offer_checkpoint(self, plan: Plan, run: Run, *, insist: bool = False) -> None:
        """Take the run's chains if it is time to. Call it between sweeps."""
        due = insist or time.monotonic() >= self._checkpoint_due
        if due and run.record is not self._checkpointed:
            self._checkpoint_due = time.monotonic() + self._checkpoint_gap
            taken = Checkpoint(plan, run.record, run.checkpoint())
            with self._lock:
                if self._present is not None and self._present.plan is plan:
                    self._checkpoint, self._checkpointed = taken, run.record
                    self._wake()

    def note_random(self, plan: Plan, record: Record) -> None:
        self._amend(plan, random=record)

    def note_picture(
        self,
        plan: Plan,
        shot: FlockShot | None,
        modes: SpectrumShot | None,
        *,
        at_rest: bool = False,
    ) -> None:
        """Flocks thin out to fit the budget, but a small one that was stopped at always stays."""
        if shot is None:
            self._amend(plan, modes=modes)
        elif self.wants_flock or not self._bytes.wait() or (at_rest and is_quick(plan.model)):
            self._amend(plan, shot=shot, **({} if modes is None else {"modes": modes}))

    def add_step(self, shot: FlockShot) -> None:
        with self._lock:
            if self._present is not None:
                self.mark()
                self._marked.append((replace(self._present, shot=shot), time.monotonic()))
        self._wake()

    def mark(self) -> None:
        """Make a frame of this very moment, if anything has changed since the last."""
        with self._lock:
            if self._present is not None and self._present is not self._taken:
                self._taken = self._present
                self._marked.append((self._present, time.monotonic()))
                self._wake()

    def flush(self) -> Future[Path]:
        return self._request(None, False)

    def save_as(self, path: Path, overwrite: bool) -> Future[Path]:
        return self._request(path, overwrite)

    def close(self, interrupted: bool) -> str:
        """Write what is left. Returns why that could not be done, or else nothing."""
        with self._lock:
            last, self._closed = self.flush(), True
        problem = last.exception()
        self._worker.stop(wait=None)
        self._file.close(interrupted)
        return "" if problem is None else str(problem)

    def _amend(self, plan: Plan, **parts: Any) -> None:
        with self._lock:
            present = self._present
            if present is None or present.plan is not plan:
                return
            if any(getattr(present, name) is not part for name, part in parts.items()):
                self._present = replace(present, **parts)
                self._wake()

    def _wake(self) -> None:
        with self._lock:
            if self._idle:
                self._idle = False
                self._worker.poke()

    def _first_request(self, path: Path, overwrite: bool) -> Future[Path]:
        def report(done: Future[Path]) -> None:
            if isinstance(error := done.exception(), Exception):
                self._problem = describe_error(error)
                self._on_file(None, self._problem)

        future = self.save_as(path, overwrite)
        future.add_done_callback(report)
        return future

    def _request(self, path: Path | None, overwrite: bool) -> Future[Path]:
        future: Future[Path] = Future()
        future.set_running_or_notify_cancel()
        with self._lock:
            if self._closed:
                future.set_exception(InputError("the recording has ended"))
            else:
                self._requests.append((future, path, overwrite))
                self._worker.poke()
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
            changed = bool(self._marked) or self._present is not self._taken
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
            pictured = self._present is not None and self._present.shot is not None
            # A segment's first frame waits a moment for its picture.
            ready = pictured or time.monotonic() - self._first_noted >= _PICTURE_WAIT_SECONDS
            if everything or (ready and (committing or not self._bytes.wait())):
                self.mark()
            marked, self._marked = self._marked, deque()
            checkpoint = self._checkpoint if committing else None
        try:
            for frame, at in marked:
                if frame.record is None and frame.shot is None:
                    self._bytes.forgive()  # one segment's huge flock must not starve the next
                file.append(_with_own_spectrum(frame) if frame.hand_made else frame, at)
            with writing(file.path or Path()):
                self._bytes.spend(file.write())
                if checkpoint is not None:
                    file.save(checkpoint)
                if committing:
                    file.commit()
        except Exception as error:
            if is_locked(error) and self._escape_lock():
                self._write(everything=True)
            else:
                self._give_up(error)
            return
        with self._lock:
            if file.working and self._checkpoint is checkpoint:
                self._checkpoint = None

    def _escape_lock(self) -> bool:
        """Returns whether the recording has moved to a copy."""
        locked = self._file.path
        self._file.give_up()
        for spare in library.spare_paths(locked) if locked else ():
            with suppress(InputError):
                self._file.move_to(spare, overwrite=False)
                self._on_file(spare, "")
                self._warn(
                    f"another program is keeping {locked} locked: recording goes on in {spare}"
                )
                return True
        return False

    def _give_up(self, error: Exception) -> None:
        self._file.give_up()
        self._problem = describe_error(error)
        self._on_file(None, self._problem)


def _with_own_spectrum(frame: Frame) -> Frame:
    shot = frame.shot
    if shot is None or shot.flock.birds > QUICK_SPECTRUM_BIRDS:
        return replace(frame, modes=None)
    return replace(frame, modes=SpectrumShot(shot.sweep, shot.flock.spectrum))
