"""A file of tracked birds, and the rule by which to link them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from engine.model.parameters import STARLING_COUPLING, Interaction

if TYPE_CHECKING:
    from engine.tracks.frames import Tracks


@dataclass(frozen=True, eq=False)
class TrackedFlock:
    """`nc` serves the topological rule and `rc` the metric one; a missing one is chosen.

    With no `J`, it is `coupling` times n_c, or times the mean degree. `frame` counts from 0.
    """

    tracks: Tracks
    name: str
    interaction: Interaction = "topological"
    nc: int | None = None
    rc: float | None = None
    J: float | None = None
    coupling: float = STARLING_COUPLING
    frame: int = 0
