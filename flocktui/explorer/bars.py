"""The one-row bars round the views: tabs and status above, timeline and keys below."""

from bisect import bisect_right
from typing import get_args

from textual import events
from textual.binding import Binding
from textual.keys import format_key

from engine.live.snapshot import Snapshot, Timeline
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import BAD, GOOD, MOTIONAL, MUTED, WARNING
from flocktui.explorer.shared.canvas_widget import CanvasWidget
from flocktui.explorer.shared.feed import Feed
from flocktui.explorer.shared.view import ViewName, first_for_each_action
from flocktui.text import describe_model, printable

TABS = get_args(ViewName)
KEY_STYLE = f"bold {MOTIONAL}"
_STATUS = {
    "preparing": ("○ preparing", WARNING),
    "compiling": ("○ compiling", WARNING),
    "sampling": ("● sampling", GOOD),
    "playing": ("▶ playing", GOOD),
    "paused": ("■ paused", f"bold {WARNING}"),
    "failed": ("✗ failed", f"bold {BAD}"),
}
_LEADING_KEYS, _LAST_KEYS = ("space", "full_stop"), ("question_mark", "q")


class Bar(CanvasWidget):
    """A row with buttons, on which a click acts as a key press."""

    DEFAULT_CSS = "Bar { height: 1; }"

    def __init__(self) -> None:
        super().__init__()
        self._buttons: dict[range, str] = {}

    def on_click(self, event: events.Click) -> None:
        for columns, key in self._buttons.items():
            if event.x in columns:
                self.app.simulate_key(key)


class StatusBar(Bar):
    """The tabs, then as much as fits of the model, the sweep, the status and the file."""

    DEFAULT_CSS = "StatusBar { dock: top; }"

    _snapshot: Snapshot | None = None
    _tab = TABS[0]

    def show(self, snapshot: Snapshot | None, tab: str) -> None:
        if snapshot is not self._snapshot or tab != self._tab:
            self._snapshot, self._tab = snapshot, tab
            self.redraw()

    def draw(self, width: int, height: int) -> Canvas:
        canvas, column = Canvas(width, height), 0
        if width >= 100:
            canvas.label(1, 0, "flocktui", "bold")
            column = 11
        self._buttons = {}
        for number, tab in enumerate(TABS, 1):
            text = f" {number} {tab.title()} "
            canvas.label(column, 0, text, f"{KEY_STYLE} reverse" if tab == self._tab else "")
            self._buttons[range(column, column + len(text))] = str(number)
            column += len(text)
        if self._snapshot is not None:
            self._draw_status(canvas, column + (2 if width >= 80 else 0), self._snapshot)
        return canvas

    def _draw_status(self, canvas: Canvas, left: int, snapshot: Snapshot) -> None:
        result, right = snapshot.displayed.segment.result, canvas.width - 1
        picture = snapshot.displayed.picture  # flocks are renewed more often than estimates
        sweeps = _counts(max(result.sweeps, picture.sweep if picture else 0)) if result else []
        recording = _recording(snapshot, canvas.width)
        status = _STATUS["paused" if snapshot.is_paused else snapshot.status]
        is_crowded = len(recording[0] + status[0]) + 2 > right - left
        for *wordings, style in (
            ("", "") if is_crowded and recording[1] == MUTED else recording,
            status,
            (*(f"sweep {count}" for count in sweeps), ""),
        ):
            if text := next((each for each in wordings if right - len(each) >= left), ""):
                canvas.label(right - len(text), 0, text, style)
                right -= len(text) + 2
        model = describe_model(snapshot.segment.model)
        if len(model) <= right - left:
            canvas.label(left, 0, model, MUTED)


def _counts(count: int) -> list[str]:
    """In full, and then rounded down to ever fewer digits."""
    units = (("k", 10**3), ("M", 10**6), ("G", 10**9))
    return [f"{count:,}", *(f"{count // size}{unit}" for unit, size in units if count >= size)]


def _recording(snapshot: Snapshot, width: int) -> tuple[str, str]:
    if snapshot.shows_preview:
        return "preview", WARNING
    if snapshot.file is None:
        return ("NOT RECORDING", f"bold {BAD}") if snapshot.segment.result else ("", "")
    word = "replay" if snapshot.timeline else "rec"
    name = printable(snapshot.file.stem)
    return f"{word} {name}" if width >= 140 and len(name) <= 24 else word, MUTED


class KeyBar(Bar):
    """The keys that work now, in order, as far as they fit. Help and quit are always shown."""

    DEFAULT_CSS = "KeyBar { dock: bottom; }"

    def on_mount(self) -> None:
        self.screen.bindings_updated_signal.subscribe(self, lambda _: self.redraw())

    def draw(self, width: int, height: int) -> Canvas:
        active = self.screen.active_bindings
        keys = dict.fromkeys([*_LEADING_KEYS, *active])
        working = [active[key].binding for key in keys if key in active and active[key].enabled]
        shown = first_for_each_action(each for each in working if each.show)
        last = [binding for binding in shown if binding.key in _LAST_KEYS]
        room = width - sum(map(self._width, last))
        fitting = []
        for binding in shown:
            if binding not in last and (room := room - self._width(binding)) >= 0:
                fitting.append(binding)

        canvas, column, self._buttons = Canvas(width, height), 1, {}
        for binding in fitting + last:
            key = key_name(binding)
            canvas.label(column, 0, key, KEY_STYLE)
            canvas.label(column + len(key) + 1, 0, binding.description)
            self._buttons[range(column, column + self._width(binding))] = binding.key
            column += self._width(binding)
        return canvas

    def _width(self, binding: Binding) -> int:
        return len(key_name(binding)) + len(binding.description) + 3


def key_name(binding: Binding) -> str:
    return binding.key_display or format_key(binding.key)


class TimelineBar(CanvasWidget):
    """The position in a replay, with a mark at each change of parameters."""

    DEFAULT_CSS = "TimelineBar { height: 1; }"

    def __init__(self, feed: Feed) -> None:
        super().__init__()
        self.feed, self.display, self._track = feed, False, range(0)
        self._timeline: Timeline | None = None

    def draw_frame(self) -> None:
        timeline = self.feed.snapshot.timeline if self.feed.snapshot else None
        self.display = timeline is not None
        if timeline != self._timeline:
            self._timeline = timeline
            self.redraw()

    def draw(self, width: int, height: int) -> Canvas:
        canvas, line = Canvas(width, height), self._timeline
        if line is None:
            return canvas
        total, frames = _clock(line.total_seconds), f"{line.frames:,}"
        left = f"{_clock(line.seconds):>{len(total)}} / {total}  ×{line.speed:<4g}"
        segment, segments = bisect_right(line.segment_starts, line.frame), len(line.segment_starts)
        right = f"frame {line.frame + 1:>{len(frames)},}/{frames}"
        right += f"  segment {segment:>{len(str(segments))}}/{segments}" * (width >= 100)
        canvas.label(1, 0, left)
        canvas.label(width - len(right) - 1, 0, right)
        self._track = track = range(len(left) + 2, width - len(right) - 2)
        if track:
            here, *starts = (
                track[min(frame, line.frames - 1) * (len(track) - 1) // max(line.frames - 1, 1)]
                for frame in (line.frame, *line.segment_starts[1:])
            )
            canvas.label(track.start, 0, "─" * len(track), MUTED)
            canvas.label(track.start, 0, "━" * (here - track.start), MOTIONAL)
            for start in starts:
                canvas.label(start, 0, "┃", WARNING)
            canvas.label(here, 0, "●", "bold")
        return canvas

    def on_click(self, event: events.Click) -> None:
        if (replay := self.feed.replay) and self._timeline and event.x in self._track:
            share = self._track.index(event.x) / max(len(self._track) - 1, 1)
            replay.seek(round(share * (self._timeline.frames - 1)))


def _clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"
