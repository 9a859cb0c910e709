"""What a pair potential may be. Light to import: NumPy is not loaded here."""

import math
from itertools import pairwise
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

from engine.errors import InputError

Table: TypeAlias = tuple[tuple[float, float], ...]

MAX_ROWS = 4096
# Far more than collapses any flock, and far less than could push two birds into a core.
STRONGEST_COHESION = 100.0
_PLAY = 0.95  # birds packed any tighter could hardly move


class Lattice(NamedTuple):
    """`side` points along each axis, `step` apart. If `chequered`, every other one is empty."""

    side: int
    step: float
    chequered: bool

    @classmethod
    def widest(cls, birds: int, dim: int, periodic: bool) -> "Lattice":
        """The lattice that keeps so many birds farthest apart in the unit box."""
        lattices = []
        for chequered in (False, True):
            side = 2
            while side**dim < (2 * birds - 1 if chequered else birds):
                side += 2 if chequered and periodic else 1
            lattices.append(cls(side, 1 / (side if periodic else side - 1), chequered))
        return max(lattices, key=lambda lattice: lattice.gap)

    @property
    def gap(self) -> float:
        return self.step * (math.sqrt(2) if self.chequered else 1)


def widest_core(birds: int, dim: int, periodic: bool) -> float:
    """The widest core that leaves room for the birds, in mean spacings, rounded down."""
    gap = Lattice.widest(birds, dim, periodic).gap * math.pow(birds, 1 / dim)
    return math.floor(100 * _PLAY * gap) / 100


def checked_table(rows: Any) -> Table:
    """Rows of r and V as plain numbers, if they describe a potential."""
    try:
        table = [tuple(row) for row in rows]
    except TypeError:
        table = [()]
    if any(len(row) != 2 or not all(isinstance(each, Real) for each in row) for row in table):
        raise InputError(
            "a potential is rows of two numbers, r and V: read_potential reads them from a file"
        )
    if not 2 <= len(table) <= MAX_ROWS:
        raise InputError(f"a potential needs from 2 to {MAX_ROWS:,} rows, not {len(table):,}")
    for r, value in table:
        if not 0 <= r <= 1e9:
            raise InputError(f"r is a distance, so a potential cannot have a row at r = {r}")
        if not -STRONGEST_COHESION / 2 <= value < 1e300:
            mend = "drop such rows, and give a core" if value > 0 else "it must be -50 or more"
            raise InputError(f"V is {value} at r = {r:g}: {mend}")
    for (r, _), (following, _) in pairwise(table):
        if following < r:
            raise InputError(f"r must rise from row to row, but {following:g} follows {r:g}")
    if table[-1][0] == 0:
        raise InputError("a potential needs a row with r above 0")
    return tuple((float(r), float(value)) for r, value in table)
