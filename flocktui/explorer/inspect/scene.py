"""What the inspector's panels are given to draw."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from engine.arrays import Floats
    from engine.model.flock import Flock
    from engine.model.normal_modes import NormalModes
    from engine.model.parameters import Model
    from engine.sampling.edits import Changes


@dataclass(frozen=True)
class Explanation:
    """What happened, in words. `details` are told only where there is room."""

    title: str
    lines: tuple[str, ...]
    details: tuple[str, ...] = ()
    verdict: Literal["accepted", "rejected"] | None = None


@dataclass(frozen=True, eq=False)
class Comparison:
    """The `other` flock: the one before this, or if `rejected`, the one that was proposed."""

    other: Flock
    changes: Changes
    rejected: bool = False


@dataclass(frozen=True, eq=False)
class Scene:
    """A flock with everything costly already worked out, so that drawing it never waits.

    A tracked flock has no `model` and no box. It has the `outline` of its positions as they were
    read, which holds the picture still during edits, and the `names` that its file gives the birds.
    Its `headings` are zero where unknown. Those of a model are from `free_headings`, with `seed`.
    """

    flock: Flock
    normal_modes: NormalModes
    explanation: Explanation
    model: Model | None = None
    comparison: Comparison | None = None
    moves: int = 0
    outline: Floats | None = None
    names: tuple[str, ...] = ()
    headings: Floats | None = None
    seed: int = 0


@dataclass(frozen=True)
class ViewState:
    """What is selected, and how things are shown. Birds and modes count from 0.

    `partner` is the far end of the link in hand, on graphs. `heat` and `grouped` are None until
    they are chosen; heat maps are then grouped, and numbers are not. If `shaded`, the picture shows
    the free energy of the selected bird.
    """

    bird: int | None = None
    partner: int | None = None
    mode: int | None = None
    grouped: bool | None = None
    heat: bool | None = None
    shaded: bool = False
    turn: float = 0.42
    tilt: float = 0.3


def neighbours(flock: Flock, bird: int) -> list[int]:
    """The birds that this one follows, in order."""
    starts, followed = flock.adjacency.indptr, flock.adjacency.indices
    return sorted(followed[starts[bird] : starts[bird + 1]].tolist())


def short(value: float, digits: int = 3) -> str:
    """A number in few characters: 0.75, -21.3, 1280, 2e-5."""
    if 10 ** (digits - 1) <= abs(value) < 1e5:
        return f"{value:.0f}"
    text = f"{value + 0.0:.{digits}g}"
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
