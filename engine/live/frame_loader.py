"""Reading segments and pictures back from a session file."""

from bisect import bisect_right
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise

from engine.errors import InputError
from engine.live.picture_maker import QUICK_SPECTRUM_BIRDS, is_quick_to_draw, spectrum_of
from engine.live.snapshot import Picture, Segment
from engine.sampling.result import Result
from engine.statistics.history import History
from engine.storage.contents import SegmentRow
from engine.storage.reader import Reader
from engine.storage.summary import bounded_final_records

Shown = tuple[tuple[Segment, ...], Picture | None, float]


class FrameLoader:
    """Loads what was on screen at a frame. Only one thread may use it."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self._ended = EndedSegments(reader)
        # A part that the last frame also had is not read again, and stays the same object.
        self._segment = lru_cache(1)(self._read_segment)
        self._estimates = lru_cache(2)(self._read_estimates)  # a segment's own, and its baseline's
        self._picture = lru_cache(1)(self._read_picture)
        self._bare_picture = lru_cache(1)(partial(_stored_picture, reader))

    def show(self, frame: int) -> Shown:
        """The segments up to this frame, its picture, and its `Timeline.flock_age`."""
        row = self.reader.segment_at(frame)
        record, random, flock, spectrum = self.reader.parts(frame)
        segment, picture, age = self._segment(row, record, random), None, 0.0
        if flock is not None:  # its key is the first frame that shows it
            picture = self._picture(row, flock, spectrum)
            if segment.result and picture.sweep < segment.result.sweeps:
                age = max(0.0, self.reader.seconds_at(frame) - self.reader.seconds_at(flock))
        return (*self._ended.first(row.index), segment), picture, age

    def frame_at(self, seconds: float, earliest: int) -> int:
        """The last frame recorded by this time, found by bisection."""
        frames = range(self.reader.frames)
        return bisect_right(frames, seconds, lo=earliest + 1, key=self.reader.seconds_at) - 1

    def show_alongside(self, other: Reader, frame: int) -> Shown:
        """What to show beside a frame of another session.

        If the two have the same segments, that is as far through the same segment, and otherwise
        as far through the whole.
        """
        theirs, own = range(other.frames), range(self.reader.frames)
        rows, index = self.reader.segments, other.segment_at(frame).index
        if len(rows) == len(other.segments) or not own:
            row = rows[min(index, len(rows) - 1)]
            theirs, own = other.frames_of(other.segments[index]), self.reader.frames_of(row)
            if not own:
                return (*self._ended.first(row.index), Segment(row.index, row.model)), None, 0.0
        share = (frame - theirs.start) / (len(theirs) - 1) if len(theirs) > 1 else 1.0
        return self.show(own[round(share * (len(own) - 1))])

    def find(self, event: str, frame: int, backwards: bool) -> int | None:
        """The nearest frame, before or after, where a segment starts or k has risen or fallen."""
        if event == "segment":
            starts = self.reader.segment_starts
            if backwards:
                return max((start for start in starts if start < frame), default=None)
            return min((start for start in starts if start > frame), default=None)
        flocks = partial(self.reader.rows, "flocks", "segment, components")
        if backwards:
            keys = range(frame - 1, -1, -1)
        else:
            shown = next(flocks(range(frame, -1, -1)), (0,))[0]
            keys = range(shown, self.reader.frames)
        for pair in pairwise(flocks(keys)):
            (_, segment, old), (found, same, new) = sorted(pair)
            if segment == same and (new > old if event == "split" else new < old):
                return int(found)
        return None

    def _read_segment(self, row: SegmentRow, record: int | None, random: int | None) -> Segment:
        result, history = self._estimates(row, record, baseline=False)
        baseline, _ = self._estimates(row, random, baseline=True)
        return Segment(row.index, row.model, result, baseline, history)

    def _read_estimates(
        self, row: SegmentRow, key: int | None, baseline: bool
    ) -> tuple[Result | None, History | None]:
        record = None if key is None else self.reader.record(row, key, baseline=baseline)
        return (None, None) if record is None else (record.result(), record.history)

    def _read_picture(self, row: SegmentRow, flock: int, spectrum: int | None) -> Picture:
        picture = self._bare_picture(row, flock)
        if spectrum is None:
            return picture
        modes = self.reader.modes(row, spectrum)
        return replace(picture, spectrum=modes.spectrum, spectrum_lags=modes.sweep != picture.sweep)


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
    row = reader.segments[-1]
    frames = reader.frames_of(row)
    key = reader.parts(frames[-1])[2] if frames and is_quick_to_draw(row.model) else None
    if key is None:
        return None
    picture = _stored_picture(reader, row, key)
    if row.model.birds > QUICK_SPECTRUM_BIRDS:
        return picture
    return replace(picture, spectrum=spectrum_of(picture.flock))


def _stored_picture(reader: Reader, row: SegmentRow, key: int) -> Picture:
    """A stored flock, without its spectrum."""
    shot = reader.shot(row, key)
    _ = shot.flock.component_sizes  # cached, so that no other thread pays for it
    return Picture.of(row.index, row.seed, shot, None)
