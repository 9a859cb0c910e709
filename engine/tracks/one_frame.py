"""The birds seen at one time, and the flock that they make."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.model.flock import Flock
from engine.model.neighbours import Box, count_pairs, search_tree
from engine.model.parameters import STARLING_COUPLING, checked_positive
from engine.words import counted

MAX_LINKS = 5_000_000


@dataclass(frozen=True, eq=False)
class Frame:
    """The birds seen at one time, which may be none. Positions and velocities are (n, dim).

    A bird whose velocity is unknown has a row of NaN. With none known, `velocities` is None. The
    headings of drawn flocks, which serve as their velocities, are (n, 3) even in 2-D.
    """

    time: float
    ids: tuple[str, ...]
    positions: Floats
    velocities: Floats | None = None
    box: Box = None

    def __repr__(self) -> str:
        birds, dim = self.positions.shape
        known = 0 if self.velocities is None else np.isfinite(self.velocities).all(axis=1).sum()
        facts = f"{counted(birds, 'bird')}, {known:,} with a velocity, {dim}-D"
        return f"<Frame at time {self.time:.10g}: {facts}>"

    def flock(
        self,
        *,
        nc: int | None = None,
        rc: float | None = None,
        J: float | None = None,
        coupling: float = STARLING_COUPLING,
    ) -> Flock:
        """Make the flock in which these birds follow their `nc` nearest or all within `rc`.

        J defaults to `coupling` times n_c, or times the mean degree. Raises `InputError` if
        there are too few birds, or more links than memory should hold.
        """
        birds = len(self.positions)
        if birds < 2:
            raise InputError(f"a flock needs at least 2 birds, and this frame has {birds}")
        if rc is None:
            degree = float(min(nc or 1, birds - 1))
            check_links(birds * degree, "lower n_c")
            check_spread(self.positions)
        else:
            if not 0 < rc < np.inf:
                raise InputError(f"r_c must be a positive number, not {rc:g}")
            links = count_pairs(search_tree(self.positions, self.box), rc)
            check_links(links, "lower r_c")
            degree = 2 * links / birds or 1.0  # with no links, J changes nothing
        if J is None:
            J = checked_positive("the coupling", coupling) * max(degree, 2 / birds)
        else:
            J = checked_positive("J", J)
        flock = Flock.from_positions(self.positions, J=J, nc=nc, rc=rc)
        if self.box and flock.rule:
            return Flock.from_rule(self.positions, flock.rule, J=J, box=self.box)
        return flock


def check_links(links: float, remedy: str, limit: int = MAX_LINKS) -> None:
    if links > limit:
        raise InputError(f"that makes {links:,.0f} links, above the limit of {limit:,}: {remedy}")


def check_spread(positions: Floats) -> None:
    """Refuse a pile of birds at one point: settling their ties takes memory for every pair."""
    if len(positions) ** 2 <= MAX_LINKS:
        return
    _, piles = np.unique(positions, axis=0, return_counts=True)
    if (piles * (piles - 1)).sum() > MAX_LINKS:
        raise InputError(
            f"{piles.max():,} birds stand at one point: if it marks lost birds, write NaN there"
        )
