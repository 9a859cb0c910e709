"""How each bird moves from one frame to the next, and the velocities that follow from that."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, Ints
from engine.tracks.readers.paths import successive
from engine.tracks.readers.rows import Rows

# A step this many times the usual one is a break in the recording.
LONGEST_STEP = 5


@dataclass(frozen=True)
class Steps:
    """From rows `earlier` to rows `later`, in frames that follow each other without a pause.

    Where fixes are not simultaneous there are few steps, and `needs_every` is their usual interval.
    """

    earlier: Ints
    later: Ints
    waits: Floats
    moves: Floats
    needs_every: float | None

    @classmethod
    def of(cls, rows: Rows, birds: Ints, frames: Ints, longest: float) -> "Steps":
        earlier, later = successive(birds, frames)
        waits = rows.times[later] - rows.times[earlier]
        adjacent = frames[later] == frames[earlier] + 1
        usual = float(np.median(waits)) if len(waits) else 0.0
        # If another bird's fix falls within a bird's usual interval, they share no clock.
        apart = len(waits) and np.mean(~adjacent[waits <= 1.25 * usual]) > 0.25
        joined = adjacent & (waits <= longest)
        earlier, later = earlier[joined], later[joined]
        needs_every = float(f"{usual:.2g}") if apart else None
        return cls(earlier, later, waits[joined], _moves(rows, earlier, later), needs_every)

    def velocities(self, rows: int) -> Floats:
        """Central where a bird is in the frames before and after, one-sided where in only one."""
        known = np.isfinite(self.moves).all(axis=1)
        moved, waited = np.zeros((rows, self.moves.shape[1])), np.zeros(rows)
        for ends in (self.earlier, self.later):
            moved[ends[known]] += self.moves[known]
            waited[ends[known]] += self.waits[known]
        waited[waited == 0] = np.nan
        return moved / waited[:, None]


def _moves(rows: Rows, earlier: Ints, later: Ints) -> Floats:
    if rows.points is not None:
        # Only the points seen at both ends: when one drops out the mean shifts, but not the animal.
        shifts: Floats = np.nanmean(rows.points[later] - rows.points[earlier], axis=1)
        return shifts
    moves = rows.positions[later] - rows.positions[earlier]
    if rows.box is not None:  # a bird that leaves by one side comes back by the other
        edges = rows.box[:, : moves.shape[1]]
        moves -= np.round(moves @ np.linalg.pinv(edges)) @ edges
    return moves
