"""The base class of the panels that draw a snapshot."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from engine.live.snapshot import MOVING, Segment, Snapshot
from engine.model.parameters import Model
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import ENSEMBLE_LOOKS, WARNING
from flocktui.explorer.shared.canvas_widget import BorderedPanel
from flocktui.explorer.shared.feed import Feed

if TYPE_CHECKING:
    from engine.sampling.result import Result


class EnsembleResult(NamedTuple):
    """One ensemble's result, with a colour and markers that tell it from the other's."""

    name: str
    colour: str
    point: str
    bar: str
    result: Result | None


def ensembles(segment: Segment) -> list[EnsembleResult]:
    """The results of a segment, with the model's own ensemble first."""
    results = {segment.model.ensemble: segment.result}
    results.setdefault("random", segment.random)
    return [
        EnsembleResult(name, *ENSEMBLE_LOOKS[name], "▒" if name == "random" else "█", result)
        for name, result in results.items()
    ]


class Panel(BorderedPanel):
    """Draws parts of its feed's snapshot. Call `draw_frame` after the feed was polled.

    While the snapshot has a preview it draws that, and says so on its border. Only the panels of
    one flock can show tracked birds: the others need a model.
    """

    TITLE: ClassVar[str]
    SHOWS_ONE_FLOCK: ClassVar[bool] = False  # and so must say if that is older than the frame
    SHOWS_FLIGHT: ClassVar[bool] = False

    def __init__(self, feed: Feed) -> None:
        super().__init__(self.TITLE)
        self.feed, self.shows_preview = feed, False
        self._snapshot: Snapshot | None = None

    @property
    def flies(self) -> bool:
        snapshot = self._snapshot
        return bool(snapshot and snapshot.segments and snapshot.segment.model.flies)

    def parts(self, snapshot: Snapshot) -> tuple[object, ...]:
        """The objects that the drawing depends on. It is redrawn when one is replaced."""
        return snapshot.segment.model, snapshot.segment.result, snapshot.segment.random

    def title_of(self, snapshot: Snapshot) -> str:
        return self.TITLE

    def hint_of(self, snapshot: Snapshot) -> str:
        """A few words for the lower border."""
        return ""

    def draw_snapshot(self, snapshot: Snapshot, width: int, height: int) -> Canvas:
        raise NotImplementedError

    def draw_frame(self) -> bool:
        """Redraw if the snapshot's parts have changed. Returns whether they had."""
        if (snapshot := self.feed.snapshot) is None:
            return False
        old, was_preview = self._snapshot, self.shows_preview
        self.shows_preview = snapshot.shows_preview
        title = self.title_of(snapshot)
        if self.SHOWS_ONE_FLOCK and (age := self.feed.flock_age):
            self.set_titles(title, age.removeprefix("from "), WARNING)
        else:
            self.set_titles(title, "preview" if self.shows_preview else self.hint_of(snapshot))
        if old is not None and self.shows_preview == was_preview:
            pairs = zip(self.parts(snapshot.displayed), self.parts(old), strict=True)
            if all(new is before for new, before in pairs):
                return False
        self._snapshot = snapshot.displayed
        self.redraw()
        return True

    def draw(self, width: int, height: int) -> Canvas:
        if self._snapshot is None:
            return Canvas(width, height)
        return self.draw_snapshot(self._snapshot, width, height)


class Turns:
    """Draws groups of panels. While a run is moving, each frame draws only one that has changed.

    Keys then wait less, and fewer bytes are sent. The panels of a group agree with each other.
    Birds in flight are drawn in every frame all the same, or the eye could not follow them.
    """

    def __init__(self, *groups: Sequence[Panel]) -> None:
        self._groups = deque(groups)
        self._model: Model | None = None

    def draw_frame(self, snapshot: Snapshot) -> None:
        is_moving = snapshot.status in MOVING and snapshot.segment.model == self._model
        self._model = snapshot.segment.model
        for group in list(self._groups):
            self._groups.rotate(-1)
            redrawn = [panel.draw_frame() for panel in group]
            if is_moving and any(redrawn):
                break
        for panel in (each for group in self._groups for each in group):
            if panel.SHOWS_FLIGHT and panel.flies:
                panel.draw_frame()
