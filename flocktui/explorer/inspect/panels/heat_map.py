"""A matrix as a picture: a cell, half a cell or a dot for each entry, or else their averages."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import GOOD, WARNING, component_colour
from flocktui.explorer.inspect.scene import short

if TYPE_CHECKING:
    from engine.arrays import Floats, Ints

_SHADES = " ·░▒█"
_STRENGTHS = ("blue", "cyan", "magenta")
_KEY_WIDTH = 11


@dataclass(frozen=True, eq=False)
class HeatMap:
    """The nonzero entries: their `rows`, `columns` and `sizes`. Birds are numbered as drawn.

    `labels` gives each bird's component, and `changed` is (count, 2).
    """

    rows: Ints
    columns: Ints
    sizes: Floats
    labels: Ints
    selected: int | None
    changed: Ints

    def paint(self, canvas: Canvas, in_colour: bool) -> str:
        """Draw it as finely as there is room for, and say how."""
        birds, room = len(self.labels), canvas.width - 1
        if birds <= min(canvas.height, room):
            self._paint_shades(canvas)
            return "heat map"
        if birds <= min(2 * canvas.height, room):
            self._paint_halves(canvas, in_colour)
            return "heat map"
        if birds <= min(4 * canvas.height, 2 * room):
            self._paint_dots(canvas)
            return "nonzero entries"
        self._paint_shades(canvas)
        return "heat map, binned" if canvas.width > 22 else "binned"

    def _paint_shades(self, canvas: Canvas) -> None:
        birds = len(self.labels)
        high, wide = max(1, min(canvas.height, birds)), max(1, min(canvas.width - 1, birds))
        stretch = max(1, min(2, (canvas.width - 1) // wide))
        row_of, column_of = np.arange(birds) * high // birds, np.arange(birds) * wide // birds
        cells = (row_of[self.rows], column_of[self.columns])
        totals = np.zeros((high, wide))
        np.add.at(totals, cells, self.sizes)
        means = totals / np.outer(np.bincount(row_of), np.bincount(column_of))
        # The Laplacian's diagonal would wash the rest out, so the links set the scale.
        linked = means[cells][self.rows != self.columns]
        top = np.quantile(linked, 0.8) if len(linked) else 1.0
        levels = np.ceil(np.minimum(means / top, 1) * (len(_SHADES) - 1)).astype(int)
        left = _centred(canvas, wide * stretch)
        labels = self.labels[np.searchsorted(row_of, np.arange(high))].tolist()
        for y, line in enumerate(levels.tolist()):
            text = "".join(_SHADES[level] * stretch for level in line)
            canvas.label(left, y, text, component_colour(labels[y]))
        if self.selected is not None:
            own = np.isin(np.arange(wide), cells[1][self.rows == self.selected])
            text = "".join(("●" if marked else " ") * stretch for marked in own)
            canvas.label(left - 1, int(row_of[self.selected]), f"▸{text}", "bold")
        for first, second in self.changed.tolist():
            canvas.label(left + int(column_of[second]) * stretch, int(row_of[first]), "*", WARNING)

    def _paint_halves(self, canvas: Canvas, in_colour: bool) -> None:
        """A half block has no shades, so colours give the sizes, unless all links are alike."""
        birds, links = len(self.labels), self.sizes[self.rows != self.columns]
        colours = np.full((birds + 1, birds), "", dtype=object)
        key: list[tuple[str, str]] = []
        if in_colour and len(links) and np.ptp(links) > 1e-9 * links.max():
            limits = np.linspace(links.min(), links.max(), len(_STRENGTHS) + 1)[1:-1]
            colours[self.rows, self.columns] = np.take(_STRENGTHS, np.digitize(self.sizes, limits))
            names = [*(f"< {short(limit)}" for limit in limits), "more"]
            key = list(zip(names, _STRENGTHS, strict=True)) * (birds + _KEY_WIDTH < canvas.width)
        else:
            labels = self.labels[self.rows].tolist()
            colours[self.rows, self.columns] = list(map(component_colour, labels))
        left = _centred(canvas, birds + _KEY_WIDTH * bool(key))
        if self.selected is not None:
            colours[self.selected, self.columns[self.rows == self.selected]] = GOOD
            canvas.label(left - 1, self.selected // 2, "▸", "bold")
        for y in range((birds + 1) // 2):
            for x, (upper, lower) in enumerate(colours[2 * y : 2 * y + 2].T.tolist()):
                canvas.label(left + x, y, *_half_blocks(upper, lower, in_colour))
        for first, second in self.changed.tolist():
            canvas.label(left + second, first // 2, "*", WARNING)
        for y, (name, colour) in enumerate(key):
            canvas.label(left + birds + 2, y, f"█ {name}", colour)

    def _paint_dots(self, canvas: Canvas) -> None:
        left = _centred(canvas, (len(self.labels) + 1) // 2)
        for row, column in zip(self.rows.tolist(), self.columns.tolist(), strict=True):
            canvas.point(2 * left + column, row, component_colour(int(self.labels[row])))
        if self.selected is not None:
            canvas.glyph(2 * left - 1, self.selected, "▸", "bold")
        for first, second in self.changed.tolist():
            canvas.glyph(2 * left + second, first, "*", WARNING)


def _centred(canvas: Canvas, width: int) -> int:
    return max(1, (canvas.width - width) // 2)


def _half_blocks(upper: str, lower: str, in_colour: bool) -> tuple[str, str]:
    """The character and style of a cell whose halves have these colours, or none."""
    if not upper or not lower:
        return "▀" if upper else "▄" if lower else " ", upper or lower
    return ("▀", f"{upper} on {lower}") if in_colour and upper != lower else ("█", upper)
