"""From stored records to the segments that a user interface shows."""

from __future__ import annotations

from typing import TYPE_CHECKING

from engine.errors import InputError
from engine.live.snapshot import Segment

if TYPE_CHECKING:
    from engine.sampling.record import Record
    from engine.storage.contents import Entry
    from engine.storage.reader import Reader

_MAX_SUMMARY_BYTES = 1 << 30
_BYTES_PER_K = 100


def shown_segment(entry: Entry, record: Record | None, random: Record | None) -> Segment:
    return Segment(
        entry.index,
        entry.model,
        None if record is None else record.result(),
        None if random is None else random.result(),
        None if record is None else record.history.trace,
    )


class Endings:
    """The first so many segments as they ended. Each is read once, and in bounded memory."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._segments: list[Segment] = []
        self._bytes = 0

    def first(self, count: int) -> tuple[Segment, ...]:
        for entry in self._reader.segments[len(self._segments) : count]:
            frame = self._reader.ending(entry)
            for record in filter(None, (frame.record, frame.random)):
                self._bytes += record.history.trace.components.nbytes
                self._bytes += _BYTES_PER_K * len(record.history.k_values)
            if self._bytes > _MAX_SUMMARY_BYTES:
                raise InputError(f"{self._reader.path} has too many large segments: export it")
            self._segments.append(shown_segment(entry, frame.record, frame.random))
        return tuple(self._segments[:count])
