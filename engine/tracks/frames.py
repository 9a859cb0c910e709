"""Real birds, tracked frame by frame."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.model.flock import Flock
from engine.model.neighbours import Box, count_pairs, search_tree
from engine.model.parameters import STARLING_COUPLING, checked_positive

WARNING = "warning: "
MAX_LINKS = 5_000_000
# The factor of the Laplacian fills in, so ln Z costs far more than the links do.
MAX_WEIGHED_BIRDS, MAX_WEIGHED_LINKS = 20_000, 1_000_000


@dataclass(frozen=True, eq=False)
class Frame:
    """The birds seen at one time, which may be none. Positions and velocities are (n, dim).

    A bird whose velocity is unknown has a row of NaN. With none known, `velocities` is None.
    """

    time: float
    ids: tuple[str, ...]
    positions: Floats
    velocities: Floats | None = None
    box: Box = None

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


@dataclass(frozen=True, eq=False)
class Tracks:
    """Frames in time order. `notes` say how the file was read, and what was dropped.

    Frame i is rows `starts[i]` to `starts[i + 1]` of `birds` (indices into `labels`),
    `positions` and `velocities`. `obstacle` says why there is no flock, or none to fit, if the
    cause lies in the file as a whole. `periodic` says that the file declares a periodic box or that
    its birds wrap, and `box` has the sides if they are known. `sampled` frames are the Monte Carlo
    states of a session, not a movement in time.
    """

    times: Floats
    starts: Ints
    birds: Ints
    labels: tuple[str, ...]
    positions: Floats
    velocities: Floats | None = None
    notes: tuple[str, ...] = ()
    obstacle: str | None = None
    periodic: bool = False
    sampled: bool = False
    box: Box = None

    def __len__(self) -> int:
        return len(self.times)

    @staticmethod
    def is_warning(note: str) -> bool:
        return note.startswith(WARNING)

    @property
    def warnings(self) -> list[str]:
        """The notes that are reasons to doubt the reading."""
        return [note.removeprefix(WARNING) for note in self.notes if self.is_warning(note)]

    @property
    def dim(self) -> int:
        return int(self.positions.shape[1])

    @property
    def sizes(self) -> Ints:
        """How many birds each frame has."""
        return np.diff(self.starts)

    def frame(self, index: int) -> Frame:
        """The frame at this place in time order, counted from 0."""
        if not 0 <= index < len(self):
            raise InputError(f"there is no frame {index}: they run from 0 to {len(self) - 1}")
        rows = slice(self.starts[index], self.starts[index + 1])
        velocities = None if self.velocities is None else self.velocities[rows]
        if velocities is not None and np.isnan(velocities).all():
            velocities = None
        ids = tuple(self.labels[bird] for bird in self.birds[rows].tolist())
        return Frame(float(self.times[index]), ids, self.positions[rows], velocities, self.box)


def can_weigh(flock: Flock) -> bool:
    """Whether ln Z of this flock comes in reasonable time and memory."""
    return flock.birds <= MAX_WEIGHED_BIRDS and len(flock.links) <= MAX_WEIGHED_LINKS


def check_fit_size(positions: Floats, max_nc: int) -> None:
    """Refuse a frame that is too large to fit with up to `max_nc` neighbours a bird."""
    if (birds := len(positions)) > MAX_WEIGHED_BIRDS:
        raise InputError(
            f"a frame has {birds:,} birds, and the fit takes at most {MAX_WEIGHED_BIRDS:,}: "
            "fit a part of the flock"
        )
    check_links(birds * min(max_nc, birds - 1), "lower the largest n_c to try", MAX_WEIGHED_LINKS)
    check_spread(positions)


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
