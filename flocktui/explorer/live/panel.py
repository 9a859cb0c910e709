"""What the panels of the Live view have in common."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, NamedTuple

from rich.text import Text

from engine.live.snapshot import Segment, Snapshot
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MOTIONAL, RANDOM, WARNING
from flocktui.explorer.shared.canvas_widget import CanvasWidget

if TYPE_CHECKING:
    from engine.sampling.result import Result


class Ensemble(NamedTuple):
    """One ensemble's result, and how to draw it so that it is known with or without colour."""

    name: str
    colour: str
    point: str
    bar: str
    result: Result | None


def ensembles(segment: Segment) -> list[Ensemble]:
    """The model's own first."""
    if segment.model.ensemble == "random":
        return [Ensemble("random", RANDOM, "◆", "▒", segment.result)]
    return [
        Ensemble("motional", MOTIONAL, "●", "█", segment.result),
        Ensemble("random", RANDOM, "◆", "▒", segment.random),
    ]


class Panel(CanvasWidget, can_focus=True):
    """Draws some parts of a snapshot, and knows when a newer one has other parts.

    It draws the snapshot's preview while that is on show, and says so on its border.
    """

    TITLE: ClassVar[str]

    def __init__(self) -> None:
        super().__init__(classes="panel")
        self.border_title = self.TITLE
        self._snapshot: Snapshot | None = None
        self.shows_preview, self._caveat = False, ""
        self.write_subtitle()

    def hint(self) -> str:
        """A few words for the lower border."""
        return ""

    def write_subtitle(self) -> None:
        if self._caveat:
            self.border_subtitle = Text(self._caveat, WARNING)
        else:
            self.border_subtitle = "preview" if self.shows_preview else self.hint()

    def caution(self, caveat: str) -> None:
        """Put a warning on the lower border, or with none, take it away."""
        if caveat != self._caveat:
            self._caveat = caveat
            self.write_subtitle()

    def parts(self, snapshot: Snapshot) -> tuple[object, ...]:
        """What the drawing depends on."""
        return snapshot.segment.model, snapshot.segment.result, snapshot.segment.random

    def draw_snapshot(self, snapshot: Snapshot, width: int, height: int) -> Canvas:
        raise NotImplementedError

    def is_stale(self, snapshot: Snapshot) -> bool:
        if self._snapshot is None or self.shows_preview != snapshot.shows_preview:
            return True
        pairs = zip(self.parts(snapshot.displayed), self.parts(self._snapshot), strict=True)
        return any(new is not old for new, old in pairs)

    def show(self, snapshot: Snapshot) -> None:
        if self.is_stale(snapshot):
            self._snapshot = snapshot.displayed
            if self.shows_preview != snapshot.shows_preview:
                self.shows_preview = snapshot.shows_preview
                self.write_subtitle()
            self.redraw()

    def draw(self, width: int, height: int) -> Canvas:
        if self._snapshot is None:
            return Canvas(width, height)
        return self.draw_snapshot(self._snapshot, width, height)
