"""From a session's records to the segments that a user interface shows."""

from dataclasses import replace

from engine.errors import InputError
from engine.live.picture_maker import QUICK_SPECTRUM_BIRDS, is_quick, spectrum_of
from engine.live.snapshot import Picture, Segment
from engine.storage.contents import SegmentRow
from engine.storage.reader import Reader
from engine.storage.summary import kept_endings


class EndedSegments:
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
                self._segments.append(Segment(entry.index, entry.model, record.result(), beside))
        except InputError:
            self._unread, self._segments = kept_endings(self._reader), []
            raise
        return tuple(self._segments[:count])


def last_picture(reader: Reader) -> Picture | None:
    """The last segment's last flock, if it has one that is quick to draw."""
    entry = reader.segments[-1]
    frames = reader.frames_of(entry)
    if not frames or not is_quick(entry.model) or (key := reader.parts(frames[-1])[2]) is None:
        return None
    picture = stored_picture(reader, entry, key)
    if entry.model.birds > QUICK_SPECTRUM_BIRDS:
        return picture
    return replace(picture, spectrum=spectrum_of(picture.flock))


def stored_picture(reader: Reader, entry: SegmentRow, key: int) -> Picture:
    shot = reader.shot(entry, key)
    _ = shot.flock.component_sizes  # cached, so that no other thread pays for it
    return Picture.of(entry.index, entry.seed, shot, None)
