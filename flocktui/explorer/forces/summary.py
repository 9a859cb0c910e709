"""The Forces view's few numbers."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from engine.live.snapshot import Segment
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MUTED
from flocktui.explorer.shared.canvas_widget import CanvasWidget
from flocktui.text import whole_and_compact

if TYPE_CHECKING:
    from engine.sampling.pairs import PairBin


class Summary(CanvasWidget, can_focus=True):
    _rows: Sequence[tuple[str, str]] = ()
    _words = ""

    def __init__(self) -> None:
        super().__init__(classes="panel")
        self.border_title = "Flock"

    def show(self, segment: Segment, bins: Sequence[PairBin]) -> None:
        self._rows, self._words = (), ""
        if (result := segment.result) is not None:
            self._rows = whole_and_compact(result)
            self._words = _in_words(segment, bins) if result.converged else "? not converged"
        self.redraw()

    def draw(self, width: int, height: int) -> Canvas:
        canvas, row = Canvas(width, height), 0
        for name, value in self._rows:
            canvas.label(1, row, name)
            row += len(name) + len(value) + 2 > width
            canvas.label(width - len(value), row, value, "bold")
            row += 1
        for line_row, line in enumerate(textwrap.wrap(self._words, max(width - 1, 1)), row + 1):
            canvas.label(1, line_row, line, MUTED)
        return canvas


def _in_words(segment: Segment, bins: Sequence[PairBin]) -> str:
    model = segment.model
    inside = [each for each in bins if each.r < model.rc_in_spacings]
    if not inside or inside[-1].g_error is None:
        return ""
    g, error = inside[-1].g, inside[-1].g_error
    if abs(g - 1) < max(2 * error, 0.01):
        return "Just inside r_c there are about as many pairs as by chance."
    amount = f"{1 - g:.0%} fewer pairs than" if g < 1 else f"{g:.2f} times as many pairs as"
    return f"Just inside r_c there are about {amount} by chance."
