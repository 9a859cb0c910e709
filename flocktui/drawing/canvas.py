"""A grid of characters to draw on: braille dots for lines and points, and text above them."""

from collections.abc import Iterable
from functools import cache
from typing import Any

from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style
from rich.text import Text

BRAILLE = 0x2800
# The bit of each dot of a braille character, by row and then column.
DOT_BITS = ((0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80))


class Canvas:
    """`width` by `height` cells, each 2 by 4 dots, which are about square. (0, 0) is top left.

    `points` and `line` take dots; `label` takes cells, and hides the dots beneath it. Whatever
    falls outside is clipped. Styles are Rich's: keep to the 16 named colours, which follow the
    theme. ASCII mode needs no care here, as the app translates all that it shows. `plots` lists
    each `Plot` that was drawn on it.
    """

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = max(width, 0), max(height, 0)
        self.dots_wide, self.dots_high = 2 * self.width, 4 * self.height
        self.plots: list[Any] = []
        self._dots = [[0] * self.width for _ in range(self.height)]
        self._chars = [[" "] * self.width for _ in range(self.height)]
        self._styles = [[""] * self.width for _ in range(self.height)]

    def points(self, dots: Iterable[tuple[float, float]], style: str = "") -> None:
        for x, y in dots:
            if 0 <= x < self.dots_wide and 0 <= y < self.dots_high:
                across, down = int(x), int(y)
                column, row = across >> 1, down >> 2
                bits = self._dots[row][column]
                if bits >= 0:
                    self._dots[row][column] = bits = bits | DOT_BITS[down & 3][across & 1]
                    self._chars[row][column] = chr(BRAILLE + bits)
                    self._styles[row][column] = style

    def line(
        self, x0: float, y0: float, x1: float, y1: float, style: str = "", gap: int = 1
    ) -> None:
        """A straight line, dotted if `gap`, the distance between its dots, is above 1."""
        length = max(abs(x1 - x0), abs(y1 - y0)) / gap
        steps = int(min(4 * (self.dots_wide + self.dots_high), length)) + 1
        dx, dy = (x1 - x0) / steps, (y1 - y0) / steps
        self.points(((x0 + i * dx, y0 + i * dy) for i in range(steps + 1)), style)

    def label(self, column: int, row: int, text: str, style: str = "") -> None:
        """Text from this cell rightwards. A character that is not one cell wide becomes '?'."""
        if 0 <= row < self.height:
            for at, char in enumerate(text, column):
                if 0 <= at < self.width:
                    self._dots[row][at] = -1
                    self._chars[row][at] = char if _fills_one_cell(char) else "?"
                    self._styles[row][at] = style

    def backdrop(self, column: int, row: int, char: str, style: str = "") -> None:
        """A character that anything drawn later covers, dots too."""
        self._chars[row][column], self._styles[row][column] = char, style

    def glyph(self, x: float, y: float, text: str, style: str = "") -> None:
        """Text that starts in the cell of the dot (x, y)."""
        if 0 <= x < self.dots_wide and 0 <= y < self.dots_high:
            self.label(int(x) >> 1, int(y) >> 2, text, style)

    def paste(self, other: "Canvas", column: int, row: int) -> None:
        """Cover part of this canvas with another, whose top left corner must lie inside it."""
        self.plots += other.plots
        width = max(0, min(other.width, self.width - column))
        for y in range(min(other.height, self.height - row)):
            self._dots[row + y][column : column + width] = other._dots[y][:width]
            self._chars[row + y][column : column + width] = other._chars[y][:width]
            self._styles[row + y][column : column + width] = other._styles[y][:width]

    def segments(self) -> list[list[Segment]]:
        """Each row in as few runs as may be, since every change of style costs bytes."""
        return [_runs(*row) for row in zip(self._chars, self._styles, strict=True)]

    def text(self) -> Text:
        rows = (
            Text.assemble(*((run.text, run.style or "") for run in row)) for row in self.segments()
        )
        return Text("\n", no_wrap=True, overflow="crop").join(rows)


@cache
def _fills_one_cell(char: str) -> bool:
    return char.isprintable() and cell_len(char) == 1


@cache
def _shows_on_blanks(style: str) -> bool:
    parsed = Style.parse(style)
    return bool(parsed.bgcolor or parsed.reverse or parsed.underline)


def _runs(chars: list[str], styles: list[str]) -> list[Segment]:
    runs, start, current = [], 0, ""
    for column, style in enumerate(styles):
        if style == current:
            continue
        if chars[column] != " " or _shows_on_blanks(style) or _shows_on_blanks(current):
            if column > start:
                runs.append(Segment("".join(chars[start:column]), Style.parse(current)))
            start, current = column, style
    return [*runs, Segment("".join(chars[start:]), Style.parse(current))]
