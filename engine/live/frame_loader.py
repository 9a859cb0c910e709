"""Reading segments and pictures back from a session file."""

from bisect import bisect_right
from dataclasses import replace
from itertools import pairwise
from typing import Any

from engine.errors import InputError
from engine.live.picture_maker import QUICK_SPECTRUM_BIRDS, is_quick_to_draw, spectrum_of
from engine.live.snapshot import Picture, Segment
from engine.storage.contents import ColumnType, SegmentRow
from engine.storage.reader import Reader
from engine.storage.summary import bounded_final_records

_COMPONENTS: dict[str, ColumnType] = {"segment": int, "components": int}


class FrameLoader:
    """Loads what was on screen at a frame, reading only the parts that differ from the last one.

    Only one thread may use it.
    """

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self._endings = EndedSegments(reader)
        self._parts: tuple[int | None, ...] = ()
        self._segment: Segment | None = None
        self._picture: Picture | None = None

    def show(self, frame: int) -> tuple[tuple[Segment, ...], Picture | None]:
        entry, parts = self.reader.segment_at(frame), self.reader.parts(frame)
        segment, picture, before = self._segment, self._picture, self._parts
        if segment is None or segment.index != entry.index:
            segment, picture, before = Segment(entry.index, entry.model), None, (None,) * 4
        if parts[:2] != before[:2]:
            segment = replace(segment, **self._estimates(entry, parts, before))
        if parts[2:] != before[2:]:
            same_flock = picture if parts[2] == before[2] else None
            picture = self._pictured(entry, parts[2], parts[3], same_flock)
        earlier = self._endings.first(entry.index)
        self._segment, self._picture, self._parts = segment, picture, parts
        return (*earlier, segment), picture

    def flock_age(self, frame: int) -> float:
        """`Timeline.flock_age` of the frame last shown. A flock's key is its first frame."""
        result, picture = self._segment and self._segment.result, self._picture
        stored_at = self._parts[2]
        if not result or not picture or stored_at is None or picture.sweep >= result.sweeps:
            return 0.0
        return max(0.0, self.reader.seconds_at(frame) - self.reader.seconds_at(stored_at))

    def frame_at(self, seconds: float, earliest: int) -> int:
        """The last frame recorded by this time, found by bisection."""
        frames = range(self.reader.frames)
        return bisect_right(frames, seconds, lo=earliest + 1, key=self.reader.seconds_at) - 1

    def find(self, event: str, frame: int, backwards: bool) -> int | None:
        """The nearest frame, before or after, where a segment starts or k has risen or fallen."""
        if event == "segment":
            starts = self.reader.segment_starts
            if backwards:
                return max((start for start in starts if start < frame), default=None)
            return min((start for start in starts if start > frame), default=None)
        if backwards:
            keys = range(frame - 1, -1, -1)
        else:
            shown = next(self.reader.rows("flocks", _COMPONENTS, range(frame, -1, -1)), (0,))[0]
            keys = range(shown, self.reader.frames)
        for pair in pairwise(self.reader.rows("flocks", _COMPONENTS, keys)):
            (_, segment, old), (found, same, new) = sorted(pair)
            if segment == same and (new > old if event == "split" else new < old):
                return int(found)
        return None

    def _estimates(
        self, entry: SegmentRow, parts: tuple[int | None, ...], before: tuple[int | None, ...]
    ) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        if (key := parts[0]) != before[0]:
            record = None if key is None else self.reader.record(entry, key)
            changes["result"] = record and record.result()
            changes["history"] = record and record.history
        if (key := parts[1]) != before[1]:
            record = None if key is None else self.reader.record(entry, key, beside=True)
            changes["random"] = record and record.result()
        return changes

    def _pictured(
        self, entry: SegmentRow, flock: int | None, modes: int | None, same_flock: Picture | None
    ) -> Picture | None:
        if flock is None:
            return None
        picture = same_flock or stored_picture(self.reader, entry, flock)
        if modes is None:
            return replace(picture, spectrum=None, spectrum_lags=False)
        stored = self.reader.modes(entry, modes)
        return replace(
            picture, spectrum=stored.spectrum, spectrum_lags=stored.sweep != picture.sweep
        )


class EndedSegments:
    """The final estimates of a session's segments. Each is read once, when first needed."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._unread = bounded_final_records(reader)
        self._segments: list[Segment] = []

    def first(self, count: int) -> tuple[Segment, ...]:
        try:
            while len(self._segments) < count:
                entry, record, random = next(self._unread)
                baseline = None if random is None else random.result()
                self._segments.append(Segment(entry.index, entry.model, record.result(), baseline))
        except InputError:
            self._unread, self._segments = bounded_final_records(self._reader), []
            raise
        return tuple(self._segments[:count])


def last_picture(reader: Reader) -> Picture | None:
    """The last segment's last flock, if it has one that is quick to draw."""
    entry = reader.segments[-1]
    frames = reader.frames_of(entry)
    if (
        not frames
        or not is_quick_to_draw(entry.model)
        or (key := reader.parts(frames[-1])[2]) is None
    ):
        return None
    picture = stored_picture(reader, entry, key)
    if entry.model.birds > QUICK_SPECTRUM_BIRDS:
        return picture
    return replace(picture, spectrum=spectrum_of(picture.flock))


def stored_picture(reader: Reader, entry: SegmentRow, key: int) -> Picture:
    shot = reader.shot(entry, key)
    _ = shot.flock.component_sizes  # cached, so that no other thread pays for it
    return Picture.of(entry.index, entry.seed, shot, None)
