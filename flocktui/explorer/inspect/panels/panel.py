"""The base class of the inspector's panels."""

import textwrap

from textual.content import Content
from textual.message import Message

from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MUTED
from flocktui.explorer.inspect.scene import Scene, ViewState
from flocktui.explorer.shared.canvas_widget import CanvasWidget


class Picked(Message):
    """A bird or an eigenvalue was clicked."""

    def __init__(self, bird: int | None = None, mode: int | None = None) -> None:
        super().__init__()
        self.bird, self.mode = bird, mode


class ScenePanel(CanvasWidget, can_focus=True):
    """A bordered panel. Override `paint`; with no scene it is blank."""

    scene: Scene | None = None
    view_state = ViewState()

    def __init__(self, title: str, id: str) -> None:
        super().__init__(id=id, classes="panel")
        self._headings = (title, "")
        self.border_title = Content(title)

    def show(self, scene: Scene | None, view_state: ViewState) -> None:
        if scene is not self.scene or view_state != self.view_state:
            self.scene, self.view_state = scene, view_state
            self.redraw()

    def draw(self, width: int, height: int) -> Canvas:
        canvas = Canvas(width, height)
        if self.scene is None:
            self.annotate("")
        else:
            self.annotate(self.paint(canvas, self.scene), self.title_for(self.scene))
        return canvas

    def title_for(self, scene: Scene) -> str | None:
        """The title for this scene, or None to leave it as it is."""
        return None

    def paint(self, canvas: Canvas, scene: Scene) -> str:
        """Draw, and return a few words for the lower border."""
        raise NotImplementedError

    def annotate(self, note: str, title: str | None = None) -> None:
        """Set the borders' text, but only if it differs: that repaints the whole panel."""
        headings = (title or self._headings[0], note)
        if headings != self._headings:
            self._headings = headings
            self.call_later(self._write_borders)  # a refresh asked for in mid-render is lost

    def _write_borders(self) -> None:
        self.border_title, self.border_subtitle = map(Content, self._headings)


def footnote(canvas: Canvas, text: str, used: int) -> None:
    """Write at the foot of a panel, if that leaves a blank row below the `used` ones."""
    width = max(canvas.width - 2, 1)
    lines = [line for part in text.split("\n") for line in textwrap.wrap(part, width)]
    if used + len(lines) < canvas.height:
        for row, line in enumerate(lines, canvas.height - len(lines)):
            canvas.label(1, row, line, MUTED)


def window_start(wanted: int, shown: int, count: int) -> int:
    """The nearest start to `wanted` from which `shown` of `count` rows are all there."""
    return max(0, min(wanted, count - shown))
