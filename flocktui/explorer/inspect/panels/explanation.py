"""The words: what happened, what is selected, and what a key would do next."""

import textwrap

from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import BAD, GOOD, MUTED
from flocktui.explorer.inspect.panels.panel import ScenePanel
from flocktui.explorer.inspect.scene import Explanation
from flocktui.text import printable

_MORE = "… (tab here, then z shows all)"
_VERDICT_STYLES = {"accepted": f"bold {GOOD}", "rejected": f"bold {BAD}", None: ""}


class ExplanationPanel(ScenePanel):
    """If the explanation and the `aside` do not both fit, the newer of them is told."""

    def __init__(self) -> None:
        super().__init__("Inspect", "explanation")
        self._told = (Explanation("Inspect", ()), Explanation("", ()), False, "")

    def tell(
        self, explanation: Explanation, aside: Explanation, aside_is_newer: bool, hint: str
    ) -> None:
        if (explanation, aside, aside_is_newer, hint) != self._told:
            self._told = (explanation, aside, aside_is_newer, hint)
            self.redraw()

    def draw(self, width: int, height: int) -> Canvas:
        explanation, aside, aside_is_newer, hint = self._told
        margin = int(width > 70)

        def wrapped(texts: tuple[str, ...], style: str = "") -> list[tuple[str, str]]:
            room = max(width - 2 * margin, 1)
            return [
                (line, style) for text in texts for line in textwrap.wrap(printable(text), room)
            ]

        title, last = explanation.title, _VERDICT_STYLES[explanation.verdict]
        lines = wrapped(explanation.lines[:-1]) + wrapped(explanation.lines[-1:], last)
        extra = wrapped(aside.lines, "bold")
        if len(lines) + len(extra) > height:
            if extra and aside_is_newer:
                title, lines = aside.title, wrapped(aside.lines)
        else:
            details, room = wrapped(explanation.details, MUTED), height - len(lines) - len(extra)
            if len(details) > room > 0:
                details[room - 1] = (_MORE, MUTED)
            lines += details[:room]
            lines += [("", "")] * (len(lines) + len(extra) < height) + extra
        if len(lines) > height:
            ending = (
                wrapped(explanation.lines[-1:], last) if title == explanation.title and last else []
            )
            lines[max(height - 1 - len(ending), 0) :] = [(_MORE, MUTED), *ending]
        canvas = Canvas(width, height)
        for row, (line, style) in enumerate(lines):
            canvas.label(margin, row, line, style)
        self.annotate(hint, printable(title))
        return canvas
