"""From a session's records to the segments that a user interface shows."""

from engine.errors import InputError
from engine.live.snapshot import Segment
from engine.storage.reader import Reader
from engine.storage.summary import kept_endings


class Endings:
    """The first so many segments as they ended. Each is read once, when it is first needed."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._unread = kept_endings(reader)
        self._segments: list[Segment] = []

    def first(self, count: int) -> tuple[Segment, ...]:
        try:
            while len(self._segments) < count:
                entry, record, random = next(self._unread)
                beside = None if random is None else random.result()
                trace = record.history.trace
                self._segments.append(
                    Segment(entry.index, entry.model, record.result(), beside, trace)
                )
        except InputError:
            self._unread, self._segments = kept_endings(self._reader), []
            raise
        return tuple(self._segments[:count])
