"""What the inspector's panels are given to draw."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from flocktui.drawing.axes import short_exponent
from flocktui.drawing.projection import TILT, TURN

if TYPE_CHECKING:
    from engine.arrays import Array, Floats, Ints
    from engine.live.snapshot import TrackedFrame
    from engine.model.edits import Changes
    from engine.model.flock import Flock
    from engine.model.normal_modes import NormalModes
    from engine.model.parameters import Model

FEW_BIRDS = 8  # so few that every link and number can be followed


@dataclass(frozen=True)
class Explanation:
    """What happened, in words. `details` are shown only where there is room."""

    title: str
    lines: tuple[str, ...]
    details: tuple[str, ...] = ()
    outcome: Literal["accepted", "rejected"] | None = None

    @property
    def caption(self) -> str:
        """The words as a recording holds them, with a blank line before any details."""
        return "\n".join([*self.lines, "", *self.details]).strip()

    @classmethod
    def of_caption(cls, title: str, caption: str) -> Explanation:
        lines, _, details = caption.partition("\n\n")
        return cls(title, tuple(lines.splitlines()), tuple(details.splitlines()))


@dataclass(frozen=True, eq=False)
class FlockChange:
    """A move or an edit. The flock on show is the `new` one, unless that was `rejected`.

    `old_values` and `new_values` are matching eigenvalues, in the order of the flock on show.
    """

    old: Flock
    new: Flock
    entries: Changes
    old_values: Floats
    new_values: Floats
    rejected: bool = False

    @property
    def other(self) -> Flock:
        """The flock that is not on show."""
        return self.new if self.rejected else self.old

    @property
    def other_values(self) -> Floats:
        return self.new_values if self.rejected else self.old_values

    @property
    def bird(self) -> int | None:
        """The bird that moved, if just one did."""
        if self.old.positions is None:
            return None
        moved = (self.old.positions != self.new.positions).any(axis=1).nonzero()[0]
        return int(moved[0]) if len(moved) == 1 else None

    @property
    def modes(self) -> Ints:
        """Those whose eigenvalue changed."""
        modes: Ints = (self.old_values != self.new_values).nonzero()[0]
        return modes


@dataclass(frozen=True, eq=False)
class Scene:
    """A flock with everything costly already computed, so that drawing it never waits.

    It has either a `model`, whose `headings` are drawn with `seed`, or a `tracked` frame, whose
    `headings` are zero where unknown. It `is_recorded_step` if it is a replay's hand-made frame.
    A flying flock has its true headings and, after a time step, the `checkpoint` to fly on from.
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
    is_recorded_step: bool = False
    checkpoint: dict[str, Array] | None = None

    @property
    def flies(self) -> bool:
        return self.model is not None and self.model.flies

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
