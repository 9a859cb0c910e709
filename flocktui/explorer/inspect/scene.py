"""What the inspector's panels are given to draw."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from flocktui.drawing.axes import short_exponent
from flocktui.drawing.projection import TILT, TURN

if TYPE_CHECKING:
    from engine.arrays import Floats
    from engine.live.snapshot import TrackedFrame
    from engine.model.edits import Changes
    from engine.model.flock import Flock
    from engine.model.normal_modes import NormalModes
    from engine.model.parameters import Model


@dataclass(frozen=True)
class Explanation:
    """What happened, in words. `details` are shown only where there is room."""

    title: str
    lines: tuple[str, ...]
    details: tuple[str, ...] = ()
    outcome: Literal["accepted", "rejected"] | None = None


@dataclass(frozen=True, eq=False)
class FlockChange:
    """The changes from another flock: the previous one, or if `rejected`, the one proposed."""

    other: Flock
    changes: Changes
    rejected: bool = False


@dataclass(frozen=True, eq=False)
class Scene:
    """A flock with everything costly already computed, so that drawing it never waits.

    It has either a `model`, whose `headings` are drawn with `seed`, or a `tracked` frame, whose
    `headings` are zero where unknown.
    """

    flock: Flock
    normal_modes: NormalModes
    explanation: Explanation
    model: Model | None = None
    comparison: FlockChange | None = None
    moves: int = 0
    tracked: TrackedFrame | None = None
    headings: Floats | None = None
    seed: int = 0

    @property
    def outline(self) -> Floats | None:
        """A tracked flock's positions before any edit. It has no box, so they frame its picture."""
        return None if self.tracked is None else self.tracked.birds.positions

    @property
    def names(self) -> tuple[str, ...]:
        """The birds' ids in their file, if they were tracked."""
        return () if self.tracked is None else self.tracked.birds.ids


@dataclass(frozen=True)
class ViewState:
    """What is selected, and how things are shown. Birds and modes count from 0.

    `partner` is the far end of the selected link, on graphs. `heat` and `grouped` are None until
    they are set; heat maps are then grouped, and numbers are not. If `shaded`, the picture shows
    the free energy of the selected bird.
    """

    bird: int | None = None
    partner: int | None = None
    mode: int | None = None
    grouped: bool | None = None
    heat: bool | None = None
    shaded: bool = False
    turn: float = TURN
    tilt: float = TILT


def neighbours(flock: Flock, bird: int) -> list[int]:
    """The birds that this one follows, in order."""
    starts, followed = flock.adjacency.indptr, flock.adjacency.indices
    return sorted(followed[starts[bird] : starts[bird + 1]].tolist())


def short(value: float, digits: int = 3) -> str:
    """A number in few characters: 0.75, -21.3, 1280, 2e-5."""
    if 10 ** (digits - 1) <= abs(value) < 1e5:
        return f"{value:.0f}"
    return short_exponent(f"{value + 0.0:.{digits}g}")
