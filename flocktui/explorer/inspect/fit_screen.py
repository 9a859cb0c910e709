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
from flocktui.drawing import fit_plots
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MUTED, WARNING
from flocktui.drawing.fit_words import LABEL_WIDTH, Hints, answers, heading_lines, model_check
from flocktui.explorer.shared.canvas_widget import note
from flocktui.explorer.shared.dialogs import Dialog
from flocktui.text import printable

_POLL_SECONDS = 0.25
_HINTS = Hints(both="", unit="press u", strays="press x", predict="press p")
_OPTIONS = {"headings": "unit", "max_angle": STRAY_ANGLE, "predict": True}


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
    """Fill the first screen with the answers and the main plots, and draw the rest below."""

    def paragraph(text: str, style: str = MUTED) -> Canvas:
        lines = textwrap.wrap(printable(text), width)
        canvas = Canvas(width, len(lines))
        for row, line in enumerate(lines):
            canvas.label(0, row, line, style)
        return canvas

    words = answers(fit, _HINTS, width)
    top, caption = Canvas(width, len(words)), paragraph(fit_plots.caption(fit))
    for row, (question, text) in enumerate(words):
        top.label(0, row, question, "bold")
        top.label(LABEL_WIDTH, row, text)
    heading = list(map(paragraph, heading_lines(fit, width)))
    room = height - top.height - caption.height - len(heading)
    tall = min(max(room, fit_plots.LEAST_HEIGHT), fit_plots.MOST_HEIGHT)
    parts = [top, Canvas(width, int(room > tall)), fit_plots.draw_main(fit, width, tall), caption]
    parts += [*heading, *(paragraph(f"Warning: {each}.", WARNING) for each in fit.warnings)]
    if fit.turning and fit.turning.rules:
        check = paragraph(f"Does the static fit match? {model_check(fit.correlation)}", "")
        static = fit_plots.draw_static(fit, width, tall), paragraph(fit_plots.STATIC_CAPTION)
        parts += [Canvas(width, 1), check, *static]
    canvas, row = Canvas(width, sum(part.height for part in parts)), 0
    for part in parts:
        canvas.paste(part, 0, row)
        row += part.height
    return canvas
