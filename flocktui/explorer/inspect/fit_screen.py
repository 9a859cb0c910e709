"""The dialog that shows the fit of a whole recording."""

import textwrap
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.widgets import Static

from engine.inference.recording import STRAY_ANGLE
from engine.inference.results import TracksFit
from engine.live.tracks import BackgroundFit
from engine.words import counted
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MUTED, WARNING
from flocktui.drawing.fit_plots import LEAST_HEIGHT, MOST_HEIGHT, draw_checks, draw_profiles
from flocktui.drawing.fit_words import LABEL_WIDTH, Hints, answers, heading_lines
from flocktui.explorer.shared.canvas_widget import note
from flocktui.explorer.shared.dialogs import Dialog
from flocktui.text import printable

_POLL_SECONDS = 0.25
_HINTS = Hints(both="", unit="press u", strays="press x", predict="press p")
_OPTIONS = {"headings": "unit", "max_angle": STRAY_ANGLE, "predict": True}
_LEGEND = (
    "Left: the correlation of headings between birds r apart; "
    "× is more than 3 standard errors from the model. "
    "Middle and right: under a topological rule, birds in dense and sparse places align alike "
    "by rank, and under a metric one, by distance."
)


class FitScreen(Dialog[None]):
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("w,q", "answer(None)"),
        Binding("u", "switch('headings')"),
        Binding("x", "switch('max_angle')"),
        Binding("p", "switch('predict')"),
    ]
    KEYS = "u headings · x strays · p predict · ↓ more · esc close"

    def __init__(self, name: str, job: BackgroundFit) -> None:
        super().__init__(f"Whole recording: {name}")
        self._job, self._body = job, Static()
        self._room = VerticalScroll(self._body)
        self._shown: object = None

    def compose_body(self) -> ComposeResult:
        yield self._room

    def on_mount(self) -> None:
        self.set_interval(_POLL_SECONDS, self._show)
        self.call_after_refresh(self._show)

    def action_switch(self, option: str) -> None:
        options = dict(self._job.options)
        if options.pop(option, None) is None:
            options[option] = _OPTIONS[option]
        self._job.start(options)
        self._show()

    def _show(self) -> None:
        width, height = self._room.size.width - 1, self._room.size.height  # less the scroll bar
        waiting = f"Fitting both rules: {self._job.progress}. It continues if you close this."
        content = self._job.outcome or waiting
        if (content, width, height) != self._shown and width > 0:
            self._shown = content, width, height
            warnings = 0 if isinstance(content, str) else len(content.warnings)
            more = counted(warnings, "warning") if warnings else "more"
            self.query_one("#box").border_subtitle = self.KEYS.replace("more", more)
            if isinstance(content, str):
                self._body.update(note(printable(content), width, height, style="").text())
            else:
                self._body.update(_drawn(content, width, height).text())


def _drawn(fit: TracksFit, width: int, height: int) -> Canvas:
    """Draw the fit so that its answers and checks fill the first screen, with the rest below."""
    head, words = heading_lines(fit, width), answers(fit, _HINTS, width)
    top = len(head) + len(words) + (height >= 2 * MOST_HEIGHT)
    tall = min(max(height - top, LEAST_HEIGHT), MOST_HEIGHT)
    notes = [(_LEGEND, MUTED), *((f"Warning: {each}.", WARNING) for each in fit.warnings)]
    lines = [(row, style) for text, style in notes for row in textwrap.wrap(printable(text), width)]
    below = top + tall + len(lines) + 1
    canvas = Canvas(width, below + (height - below if height - below >= LEAST_HEIGHT else tall))
    for row, line in enumerate(head):
        canvas.label(0, row, line, MUTED)
    for row, (question, text) in enumerate(words, len(head)):
        canvas.label(0, row, question, "bold")
        canvas.label(LABEL_WIDTH, row, text)
    canvas.paste(draw_checks(fit, width, tall), 0, top)
    for row, (line, style) in enumerate(lines, top + tall):
        canvas.label(0, row, line, style)
    canvas.paste(draw_profiles(fit, width, canvas.height - below), 0, below)
    return canvas
