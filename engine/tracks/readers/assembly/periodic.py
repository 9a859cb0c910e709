"""The periodic box of a recording: from --box, from the file, or from birds that wrap."""

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.model.neighbours import Box
from engine.tracks.readers.rows import Rows

_FEWEST_BIRDS = 3  # fewer that cross the whole recording may be swapped ids
_LONGEST_WRAP = 3.0  # in ordinary steps, once the side is taken off
_SAME_SIDE = 0.02


def find_box(rows: Rows, declared: tuple[float, ...] | None, earlier: Ints, later: Ints) -> Array:
    """Set the box of these rows, given each bird's steps from the rows `earlier` to `later`.

    Returns which steps look like wraps, but are too few to show a box.
    """
    doubtful, seen = np.zeros(len(later), dtype=bool), None
    if rows.box is not None and declared is None:  # the file's own box stands
        return doubtful
    if len(later) and rows.birds is not None and not (rows.sampled or rows.degrees):
        wraps, sides = _wraps(rows.positions, earlier, later)
        if len(np.unique(rows.birds[later[wraps]])) >= _FEWEST_BIRDS:
            seen = sides
        elif declared is None:
            doubtful = wraps
    if declared is not None:
        sides = _declared_sides(rows, declared)
        _set_sides(rows, sides)
        if seen is not None and (np.abs(sides / seen - 1)[np.isfinite(seen)] > _SAME_SIDE).any():
            rows.warn(f"the birds wrap at sides of about {_in_words(seen)}, not those of --box")
    elif seen is not None:
        _set_sides(rows, seen)
        rows.warn(
            f"birds leave by one side and come back by the other, {wraps.sum():,} times, as in a "
            f"periodic box, so its sides are taken to be {_in_words(seen)}: --box sets them"
        )
    return doubtful


def sides_of(rows: Rows) -> Box:
    """The box as neighbours are sought in it, or None if there is none or it is tilted."""
    dim = rows.positions.shape[1]
    if rows.sides or rows.box is None:
        return rows.sides[:dim] if isinstance(rows.sides, tuple) else rows.sides
    edges = np.abs(rows.box[:, :dim])
    if not np.isfinite(edges).all() or ((edges > 0).sum(axis=1) > 1).any():
        return None
    sides = edges.max(axis=0)
    # An axis that does not wrap gets a side so long that no bird is nearer across it.
    beyond = 4 * max(np.ptp(rows.positions, axis=0).max(), sides.max())
    return tuple(np.where(sides > 0, sides, beyond).tolist()) if sides.any() else None


def _declared_sides(rows: Rows, declared: tuple[float, ...]) -> Floats:
    dim = rows.positions.shape[1]
    if rows.degrees:
        raise InputError("--box is for lengths, and these positions are in degrees")
    if len(declared) == 2 and dim == 3 and not np.ptp(rows.positions[:, 2]):
        declared = (*declared, np.inf)
    if len(declared) not in (1, dim):
        raise InputError(f"--box gives {len(declared)} sides, but the positions have {dim} axes")
    return np.broadcast_to(declared, dim)


def _set_sides(rows: Rows, sides: Floats) -> None:
    rows.box, rows.sides = np.diag(sides)[np.isfinite(sides)], None


def _in_words(sides: Floats) -> str:
    return ",".join(f"{side:.4g}" for side in sides)


def _wraps(positions: Floats, earlier: Ints, later: Ints) -> tuple[Array, Floats]:
    """Mark the steps that cross the whole of an axis that the birds fill, and give the sides.

    A side is infinite if no bird crosses it. `successive` puts each bird's steps in order.
    """
    moves, extent = positions[later] - positions[earlier], np.ptp(positions, axis=0)
    shares = np.abs(moves) / extent
    crosses = shares > 0.6
    sides, wraps = np.full(len(extent), np.inf), crosses.any(axis=1)
    if not 0 < wraps.mean() < 0.4:
        return np.zeros_like(wraps), sides
    ordinary = np.percentile(np.linalg.norm(moves[~wraps], axis=1), 90)
    is_side = (ordinary < 0.25 * extent) & (positions.std(axis=0) > 0.15 * extent)
    unwrapped = moves - np.sign(moves) * extent * (crosses & is_side)
    wraps &= np.linalg.norm(unwrapped, axis=1) <= _LONGEST_WRAP * ordinary
    has_last = np.append(False, (later[:-1] == earlier[1:]) & ~crosses[:-1].any(axis=1))
    for axis in np.flatnonzero(crosses[wraps].any(axis=0)):
        # A step that wraps is about the bird's last one, less the side.
        steps = np.flatnonzero(wraps & crosses[:, axis] & has_last)
        lengths = np.abs(moves[steps, axis] - moves[steps - 1, axis])
        sides[axis] = np.median(lengths) if len(steps) else extent[axis] + ordinary / 2
    return wraps, sides
