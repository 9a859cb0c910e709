"""Pausing a source to work on a copy of its flock, and noticing when the source has moved on."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from engine.live.snapshot import Snapshot
    from engine.live.source import Source


class SourcePause:
    """A pause takes a moment to show, so a running source ends it only once it has shown."""

    def __init__(self, source: Source | None) -> None:
        self._segment = None
        self._at_rest = False
        self._frame: int | None = None
        if source is not None:
            snapshot = source.snapshot()
            self._segment = (snapshot.segment.index, snapshot.segment.model)
            self.is_over(snapshot)  # it may be at rest already, and then nothing new will come
            source.pause()

    def is_over(self, snapshot: Snapshot) -> bool:
        frame = None if snapshot.timeline is None else snapshot.timeline.frame
        if (snapshot.segment.index, snapshot.segment.model) != self._segment:
            return True
        if self._at_rest:
            return snapshot.status in ("sampling", "playing") or frame != self._frame
        self._at_rest, self._frame = snapshot.status == "paused", frame
        return False
