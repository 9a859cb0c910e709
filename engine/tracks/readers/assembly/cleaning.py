"""Drops rows that have gaps or are repeated, and finds flocks that are really 2-D."""

import numpy as np

from engine.arrays import Ints
from engine.errors import InputError
from engine.tracks.readers.rows import Rows
from engine.words import counted, shortened

# Squares of distances must stay within a float's range.
_LARGEST_COORDINATE = 1e100
# GPS tags now and then report two places at one time. More than this share is a misreading.
_REPEATED_FIXES = 0.05


def in_order(rows: Rows) -> Rows:
    """The complete rows, sorted by time and then by bird."""
    if rows.positions.shape[1] == 3 and np.isnan(rows.positions[:, 2]).all():
        _flatten(rows, "z is empty")
    kept = _complete_rows(rows)
    if rows.birds is None:
        rows = rows.take(kept[np.argsort(rows.times[kept], kind="stable")])
    else:
        rows = rows.take(_without_repeats(rows, rows.birds, kept))
    sizes = np.abs(rows.positions).max(axis=1)
    if sizes.max() > _LARGEST_COORDINATE:
        raise InputError(
            f"{rows.place(int(sizes.argmax()))} has a coordinate beyond 1e100: if it marks a gap, "
            "write NaN"
        )
    return rows


def _flatten(rows: Rows, reason: str) -> None:
    rows.notes.append(f"{reason}, so the flock is 2-D")
    rows.positions = rows.positions[:, :2].copy()
    rows.velocities = None if rows.velocities is None else rows.velocities[:, :2].copy()


def drop_constant_z(rows: Rows) -> None:
    climbing = rows.velocities is not None and np.nan_to_num(rows.velocities[:, 2:]).any()
    if rows.positions.shape[1] == 3 and not np.ptp(rows.positions[:, 2]) and not climbing:
        _flatten(rows, "z never changes")


def _complete_rows(rows: Rows) -> Ints:
    gaps = {
        "a whole position": ~np.isfinite(rows.positions).all(axis=1),
        "a time": ~np.isfinite(rows.times),
    }
    if rows.birds is not None:
        gaps["a bird's name"] = rows.birds < 0
    keep = np.ones(len(rows), dtype=bool)
    for what, lacking in gaps.items():
        dropped = np.flatnonzero(lacking & keep)
        keep &= ~lacking
        if not keep.any():
            raise InputError(f"no row has {what}: check the columns, or choose with --columns")
        if len(dropped):
            first = dropped[0 if rows.lines is None else rows.lines[dropped].argmin()]
            where = "" if rows.lines is None else f", first on {rows.place(first)}"
            rows.notes.append(f"dropped {counted(len(dropped), 'sighting')} without {what}{where}")
    return np.flatnonzero(keep)


def _without_repeats(rows: Rows, birds: Ints, kept: Ints) -> Ints:
    """The rows in order of time and bird. A bird may be repeated only at the very same place."""
    kept = kept[np.lexsort((birds[kept], rows.times[kept]))]
    again = np.flatnonzero((np.diff(birds[kept]) == 0) & (np.diff(rows.times[kept]) == 0))
    first, second = kept[again], kept[again + 1]
    moved = (rows.positions[first] != rows.positions[second]).any(axis=1)
    if moved.any():
        one, other = first[moved][0], second[moved][0]
        problem = (
            f"bird {shortened(rows.labels[birds[one]])} is in two places at time "
            f"{rows.times[one]:.10g} ({rows.place(one)} and {rows.place(other)})"
        )
        if not rows.degrees or moved.sum() > _REPEATED_FIXES * len(kept):
            raise InputError(f"{problem}: {_advice_on_repeats(rows)}")
        rows.warn(f"{problem}: kept the first, for {counted(int(moved.sum()), 'such pair')}")
    if len(again):
        rows.notes.append(f"dropped {counted(len(again), 'repeated sighting')}")
    return np.delete(kept, again + 1)


def _advice_on_repeats(rows: Rows) -> str:
    if rows.clock == "dates" and not (rows.times % 60 > 0).any():
        return "the times have no seconds, which a spreadsheet may have cut: use the original file"
    return "delete one, or choose other columns with --columns id=NAME,t=NAME (id=_ for none)"
