"""Widgets that draw on a canvas, and send the terminal only the rows that changed."""

import textwrap
from collections.abc import Callable
from typing import Any, TypeVarTuple

from rich.text import Text
from textual.content import Content
from textual.geometry import Region
from textual.strip import Strip
from textual.widget import Widget

from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MUTED
from flocktui.drawing.plots import Plot

Arguments = TypeVarTuple("Arguments")
_SIZE_FOR_FIGURES = (100, 30)  # at which no plot shortens its words or leaves anything out


class CanvasWidget(Widget):
    """A widget drawn by `draw`. Call `redraw` when its content changes; resizing is automatic."""

    DEFAULT_CSS = "CanvasWidget { width: 1fr; height: 1fr; }"
    ALLOW_SELECT = False

    _strips: list[Strip] | None = None

    def draw(self, width: int, height: int) -> Canvas:
        raise NotImplementedError

    def plots(self) -> list[Plot]:
        """The plots that it draws, for a figure."""
        return self.draw(*_SIZE_FOR_FIGURES).plots

    def redraw(self) -> None:
        before = self._strips
        if before is None or not self._fits(before):
            self._strips = None
            self.refresh()
            return
        self._strips = self._drawn()
        pairs = enumerate(zip(before, self._strips, strict=True))
        if changed := [Region(0, y, self.size.width, 1) for y, (old, new) in pairs if old != new]:
            self.refresh(*changed)

    def render_line(self, y: int) -> Strip:
        if self._strips is None or (y == 0 and not self._fits(self._strips)):
            self._strips = self._drawn()
        strip = self._strips[y] if y < len(self._strips) else Strip.blank(self.size.width)
        return strip.apply_style(self.rich_style)

    def _drawn(self) -> list[Strip]:
        width, height = self.size
        rows = self.draw(width, height).segments() if width and height else []
        return [Strip(row, width) for row in rows]

    def _fits(self, strips: list[Strip]) -> bool:
        return bool(strips) and (strips[0].cell_length, len(strips)) == self.size


class BorderedPanel(CanvasWidget, can_focus=True):
    """A canvas with a border and titles, which takes the focus and can be zoomed."""

    explanation = ""  # one line on what it shows, for a `FocusLine`

    def __init__(self, title: str = "", id: str | None = None) -> None:
        super().__init__(id=id, classes="panel")
        self._titles = (title, "", "")
        self._write_titles()

    def set_titles(self, title: str | None = None, subtitle: str = "", style: str = "") -> None:
        """Set them as plain text, and only if they differ, since that repaints the whole panel."""
        if (titles := (title or self._titles[0], subtitle, style)) != self._titles:
            self._titles = titles
            self.call_later(self._write_titles)  # a refresh asked for in mid-render is lost

    def _write_titles(self) -> None:
        title, subtitle, style = self._titles
        self.border_title, self.border_subtitle = Content(title), Text(subtitle, style)


class DrawingPanel(BorderedPanel):
    """A panel that is handed a drawing function, such as `note` or `draw_plot`."""

    _drawing: tuple[Callable[..., Canvas], tuple[Any, ...]] = (Canvas, ())

    def show(self, draw: Callable[[*Arguments, int, int], Canvas], *arguments: *Arguments) -> None:
        """Show `draw(*arguments, width, height)`, unless it is showing that already."""
        if (draw, arguments) != self._drawing:
            self._drawing = draw, arguments
            self.redraw()

    def draw(self, width: int, height: int) -> Canvas:
        draw, arguments = self._drawing
        return draw(*arguments, width, height)


def note(text: str, width: int, height: int, style: str = MUTED) -> Canvas:
    """A canvas with a few words in the middle, for an empty panel."""
    canvas = Canvas(width, height)
    lines = textwrap.wrap(text, max(1, min(width - 2, 44)))
    for row, line in enumerate(lines, max(0, (height - len(lines)) // 2)):
        canvas.label((width - len(line)) // 2, row, line, style)
    return canvas
