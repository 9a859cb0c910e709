"""The latest snapshot, which any thread may amend."""

import threading
from dataclasses import replace
from typing import Any, Literal

from engine.errors import InputError
from engine.live.snapshot import Notice, Snapshot

_KEPT_NOTICES = 20


class LatestSnapshot:
    """Hold `lock` to make several changes, or a test and a change, appear as one."""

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
