"""The file of a recording, and the frames not yet written to it. Only one thread may use it."""

from __future__ import annotations

import os
import sqlite3
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from engine.storage import library
from engine.storage.database import copy_into, opened
from engine.storage.errors import is_locked, writing
from engine.storage.files import check_free, create_session, draft_database
from engine.storage.frames import Checkpoint, SessionFrame
from engine.storage.lock import sole_writer

if TYPE_CHECKING:
    from engine.storage.writer import Writer

COMMIT_SECONDS = 0.9
_SILENT_SECONDS, _WAIT_SECONDS = 2.0, 5.0
# A pause in the recording is cut to this, so that a replay never stands still for long.
_LONGEST_GAP_SECONDS = 2.0


class RecordingFile:
    """Keeps each frame until it is committed, so that after a failure another file can take it.

    `latest` gives a frame to add when a long write is keeping the others waiting.
    """

    def __init__(
        self, seed: int, latest: Callable[[], SessionFrame | None], warn: Callable[[str], None]
    ) -> None:
        self.path: Path | None = None
        self._seed, self._latest, self._warn = seed, latest, warn
        self._held = ExitStack()
        self._database: sqlite3.Connection | None = None
        self._writer: Writer | None = None
        self._waiting: deque[tuple[SessionFrame, float]] = deque()
        self._uncommitted: list[tuple[SessionFrame, float]] = []
        self._last: SessionFrame | None = None
        self._framed_at = self._committed_at = time.monotonic()

    @property
    def working(self) -> bool:
        return self._writer is not None

    @property
    def unsaved(self) -> bool:
        return bool(self._waiting or self._uncommitted)

    @property
    def commit_due(self) -> bool:
        return time.monotonic() - self._committed_at >= COMMIT_SECONDS

    def adopt(self, path: Path, lock: ExitStack) -> None:
        """Take over a session that exists, with its lock. `move_to(path)` then starts writing."""
        database = lock.enter_context(opened(path, writable=True))
        self.path, self._held, self._database = path, lock, database

    def move_to(self, path: Path, overwrite: bool) -> None:
        """Continue in `path`, which starts as a copy of the file so far. On failure, stay."""
        from engine.storage.writer import Writer

        with writing(path):
            if not (self._is_at(path) and os.path.exists(path)):
                self._make(path, overwrite)
            if self._writer is None and self._database is not None:
                self._writer = Writer(self._database, self._commit_latest_counts)
        library.note_recording(path)

    def append(self, frame: SessionFrame, at: float) -> None:
        gap = self._playing_time_until(at)
        if not self.working and self._waiting:
            # With nowhere to write, keep only the hand-made steps and each segment's end.
            last = self._waiting[-1][0]
            if last.plan.index == frame.plan.index and not last.hand_made:
                self._waiting.pop()
        self._waiting.append((frame, gap))

    def write(self, checkpoint: Checkpoint | None, commit: bool) -> None:
        """Write the waiting frames and then the checkpoint, unless writing has stopped."""
        if self._writer is None or self.path is None:
            return
        with writing(self.path):
            while self._waiting:
                self._writer.add(*self._waiting[0])
                self._uncommitted.append(self._waiting.popleft())
                self._last = self._uncommitted[-1][0]
            if checkpoint is not None:
                self._writer.save(checkpoint)
            if commit:
                self._commit(self._writer)

    def stop_writing(self) -> None:
        """Write no more to this file. It keeps all that was committed, and stays open to copy."""
        self._writer = self._last = None
        if self._database is not None:
            with suppress(sqlite3.Error):
                self._database.rollback()
        self._waiting.extendleft(reversed(self._uncommitted))
        self._uncommitted.clear()

    def close(self, interrupted: bool) -> None:
        self.stop_writing()
        if self.path is not None and not interrupted:
            library.decline_resume(self.path)
        self._held.close()

    def _commit(self, writer: Writer) -> None:
        """Commit. If a reader holds a lock, warn and wait once more, and then raise."""
        try:
            writer.commit(_SILENT_SECONDS)
        except sqlite3.OperationalError as error:
            if not is_locked(error):
                raise
            self._warn(
                f"another program is keeping {self.path} locked: waiting {_WAIT_SECONDS:g} s"
            )
            writer.commit(_WAIT_SECONDS)
        self._committed_at = time.monotonic()
        self._uncommitted.clear()

    def _playing_time_until(self, at: float) -> float:
        """The playing time from the last frame to a new one made at this moment."""
        last, self._framed_at = self._framed_at, max(at, self._framed_at)
        return min(self._framed_at - last, _LONGEST_GAP_SECONDS)

    def _is_at(self, path: Path) -> bool:
        return self.path is not None and os.path.realpath(self.path) == os.path.realpath(path)

    def _make(self, path: Path, overwrite: bool) -> None:
        from engine.storage.writer import Writer

        check_free(path, overwrite)
        if not os.path.lexists(path.parent):
            path.parent.mkdir(parents=True, exist_ok=True)
        old, deleted = self.path, self._is_at(path)
        with ExitStack() as lock:
            if not deleted:
                lock.enter_context(sole_writer(path))
            with draft_database(path, overwrite) as draft:
                if self._database is None or old is None:
                    create_session(draft, self._seed)
                    Writer(draft).declare(self._waiting[0][0].plan)
                    draft.commit()
                else:
                    copy_into(draft, self._database, old)
            if deleted:
                lock.enter_context(self._held.pop_all())
            self.close(interrupted=False)
            self.adopt(path, lock.pop_all())
        if old is not None:
            library.discard_unnamed(old)

    def _commit_latest_counts(self) -> None:
        """Commit the newest counts in the middle of a large flock or checkpoint."""
        if self._writer is None or not self.commit_due:
            return
        self._committed_at = time.monotonic()
        frame, last = self._latest(), self._last
        if frame and last and frame.plan is last.plan and frame.record is not last.record:
            shot, modes = (None, None) if last.hand_made else (last.shot, last.modes)
            self._last = replace(frame, shot=shot, modes=modes)
            self._writer.add(self._last, self._playing_time_until(time.monotonic()))
        self._commit(self._writer)
