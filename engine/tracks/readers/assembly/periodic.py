"""The periodic box of a recording: from --box, from the file, or from birds that wrap."""

from dataclasses import replace

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.model.neighbours import Box
from engine.tracks.readers.assembly.motion import Steps
from engine.tracks.readers.rows import Rows

_FEWEST_BIRDS = 3  # fewer that cross the whole recording may be swapped ids
_LONGEST_WRAP = 3.0  # in ordinary steps, once the side is taken off
_SAME_SIDE = 0.02


def find_box(rows: Rows, declared: tuple[float, ...] | None, after: Ints | None) -> Ints:
    """Set the box of these rows, given each bird's steps from a row to the one `after` it.

    Returns the rows whose steps look like wraps, but are too few to show a box.
    """
    doubtful: Ints = np.zeros(0, np.int64)
    seen = None
    if rows.box is not None and declared is None:  # the file's own box stands
        return doubtful
    if after is not None and rows.birds is not None and not (rows.sampled or rows.degrees):
        wraps, sides = _wraps(replace(rows, box=None, points=None), after)
        if len(np.unique(rows.birds[wraps])) >= _FEWEST_BIRDS:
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
            f"birds leave by one side and come back by the other, {len(wraps):,} times, as in a "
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
    beyond = 4 * max(*map(np.ptp, rows.positions.T), sides.max())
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


def _wraps(rows: Rows, after: Ints) -> tuple[Ints, Floats]:
    """The rows whose steps cross the whole of an axis that the birds fill, and the sides.

    A side is infinite if no bird crosses it.
    """
    extent = np.array([np.ptp(values) for values in rows.positions.T])
    sides, long, stage = np.full(len(extent), np.inf), [], "seeking a periodic box"
    far = 0.6 * extent
    for steps in Steps.by_stretch(rows, after, stage):
        long.append(steps.earlier[np.flatnonzero(np.abs(steps.moves) > far) // len(extent)])
    wraps, before = np.unique(np.concatenate(long)), np.arange(len(rows))
    if not 0 < len(wraps) < 0.4 * np.count_nonzero(after != before):
        return wraps[:0], sides
    others = (s.lengths[~np.isin(s.earlier, wraps)] for s in Steps.by_stretch(rows, after, stage))
    ordinary = np.percentile(np.concatenate(list(others)), 90, overwrite_input=True)
    before[after] = before.copy()
    has_last = ~np.isin(before[wraps], wraps)
    moves = Steps.of(rows, wraps, after[wraps]).moves
    # A step that wraps is about the bird's last one, less the side.
    spans = np.abs(moves - (rows.positions[wraps] - rows.positions[before[wraps]]))
    spreads = np.array([values.std() for values in rows.positions.T])
    crosses = np.abs(moves) > far
    is_side = (ordinary < 0.25 * extent) & (spreads > 0.15 * extent)
    unwrapped = moves - np.sign(moves) * extent * (crosses & is_side)
    is_wrap = np.linalg.norm(unwrapped, axis=1) <= _LONGEST_WRAP * ordinary
    for axis in np.flatnonzero(crosses[is_wrap].any(axis=0)):
        own = spans[is_wrap & crosses[:, axis] & has_last, axis]
        sides[axis] = np.median(own) if len(own) else extent[axis] + ordinary / 2
    return wraps[is_wrap], sides
