"""The base class of the inspector's panels."""

import textwrap
from dataclasses import dataclass

from textual.message import Message

from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MUTED
from flocktui.explorer.inspect.scene import Scene, ViewState
from flocktui.explorer.shared.canvas_widget import BorderedPanel

TITLE_MARGIN = 4  # by how much a title on the border must be narrower than the canvas


@dataclass
class Picked(Message):
    """A bird or an eigenvalue was clicked."""

    bird: int | None = None
    mode: int | None = None


class ScenePanel(BorderedPanel):
    """A panel that draws a scene in `paint`. With no scene it is blank."""

    scene: Scene | None = None
    view_state = ViewState()

    def show(self, scene: Scene | None, view_state: ViewState) -> None:
        if scene is not self.scene or view_state != self.view_state:
            self.scene, self.view_state = scene, view_state
            self.redraw()

    def draw(self, width: int, height: int) -> Canvas:
        canvas = Canvas(width, height)
        if self.scene is None:
            self.set_titles()
        else:
            self.set_titles(self.title_for(self.scene), self.paint(canvas, self.scene))
        return canvas

    def title_for(self, scene: Scene) -> str | None:
        """The title for this scene, or None to leave it as it is."""
        return None

    def paint(self, canvas: Canvas, scene: Scene) -> str:
        """Draw, and return a few words for the lower border."""
        raise NotImplementedError


def footnote(canvas: Canvas, text: str, used: int) -> None:
    """Write at the foot of a panel, if that leaves a blank row below the `used` ones."""
    width = max(canvas.width - 2, 1)
    lines = [line for part in text.split("\n") for line in textwrap.wrap(part, width)]
    if used + len(lines) < canvas.height:
        for row, line in enumerate(lines, canvas.height - len(lines)):
            canvas.label(1, row, line, MUTED)


def window_start(wanted: int, shown: int, count: int) -> int:
    """The first row to show, as near to `wanted` as keeps all `shown` rows within `count`."""
    return max(0, min(wanted, count - shown))
