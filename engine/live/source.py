"""The interface of every source of snapshots, and the holder of its latest one."""

import threading
from dataclasses import replace
from typing import Any, Literal, Protocol

from engine.errors import InputError
from engine.live.snapshot import Notice, Snapshot

_KEPT_NOTICES = 20


class Source(Protocol):
    """Produces snapshots. Every method but `close` returns at once, and any thread may call it."""

    def snapshot(self) -> Snapshot:
        """The latest snapshot. Asking also makes the source prepare a fresher one."""

    def pause(self) -> None: ...

    def resume(self) -> None: ...

    def step(self, count: int = 1) -> None:
        """Pause, then advance by `count` sweeps (live) or frames (which may be negative)."""

    def close(self) -> None:
        """Save what there is to save, and stop every thread. Safe to call twice."""


class LatestSnapshot:
    """A source's latest snapshot. Hold `lock` to make several changes appear as one."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.lock = threading.RLock()
        self._snapshot = snapshot

    @property
    def snapshot(self) -> Snapshot:
        with self.lock:
            return self._snapshot

    def update(self, **changes: Any) -> None:
        with self.lock:
            if any(getattr(self._snapshot, name) != value for name, value in changes.items()):
                self._snapshot = replace(self._snapshot, **changes)

    def update_segment(self, index: int, **changes: Any) -> None:
        with self.lock:
            segments = list(self._snapshot.segments)
            segments[index] = replace(segments[index], **changes)
            self.update(segments=tuple(segments))

    def notify(self, severity: Literal["information", "warning", "error"], text: str) -> None:
        with self.lock:
            notices = self._snapshot.notices
            notice = Notice(notices[-1].serial + 1 if notices else 1, severity, text)
            self.update(notices=(*notices, notice)[-_KEPT_NOTICES:])

    def fail(self, error: Exception) -> None:
        with self.lock:
            self.notify("error", describe_error(error))
            self.update(status="failed")


def describe_error(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return "there is not enough memory for this flock: lower N or n_c"
    return f"internal error in flocktui: {type(error).__name__}: {error}"
