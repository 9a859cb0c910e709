"""Drops rows that have gaps or are repeated, and finds flocks that are really 2-D."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.tracks.readers.rows import Rows
from engine.words import counted, named, shortened

# Squares of distances must stay within a float's range.
_LARGEST_COORDINATE = 1e100
# GPS tags now and then report two places at one time. More than this share is a misreading.
_REPEATED_FIXES = 0.05


def put_in_order(rows: Rows, frames: Floats) -> None:
    """Keep the complete rows, sorted by time and then by bird. `frames` lists their times."""
    if rows.positions.shape[1] == 3 and np.isnan(rows.positions[:, 2]).all():
        _flatten(rows, "z is empty")
    _drop_gaps(rows)
    times, birds = rows.times, np.broadcast_to(0, len(rows)) if rows.birds is None else rows.birds
    if ((times[1:] < times[:-1]) | ((times[1:] == times[:-1]) & (birds[1:] < birds[:-1]))).any():
        keys = np.searchsorted(frames, times) * len(rows.labels or "1") + birds
        del times, birds
        rows.keep(np.argsort(keys, kind="stable"))
    if rows.birds is not None:
        _drop_repeats(rows, rows.birds)
    if max(rows.positions.max(), -rows.positions.min()) > _LARGEST_COORDINATE:
        row = int(np.abs(rows.positions).max(axis=1).argmax())
        raise InputError(
            f"{rows.place(row)} has a coordinate beyond 1e100: if it marks a gap, write NaN"
        )


def _flatten(rows: Rows, reason: str) -> None:
    rows.notes.append(f"{reason}, so the flock is 2-D")
    rows.positions = rows.positions[:, :2].copy()
    rows.velocities = None if rows.velocities is None else rows.velocities[:, :2].copy()


def drop_constant_z(rows: Rows) -> None:
    if rows.positions.shape[1] == 2 or np.ptp(rows.positions[:, 2]):
        return
    if rows.velocities is None or not np.nan_to_num(rows.velocities[:, 2:]).any():
        _flatten(rows, "z never changes")


def _drop_gaps(rows: Rows) -> None:
    gaps = {
        "a whole position": ~np.all(list(np.isfinite(rows.positions).T), axis=0),
        "a time": ~np.isfinite(rows.times),
    }
    if rows.birds is not None:
        gaps["a bird's name"] = rows.birds < 0
    keep = np.ones(len(rows), dtype=bool)
    for what, lacking in gaps.items():
        dropped = np.flatnonzero(lacking & keep)
        keep &= ~lacking
        if not keep.any():
            columns = named(rows.titles.values()) or "the columns"
            raise InputError(f"no row has {what}: check {columns}")
        if len(dropped):
            first = dropped[0 if rows.lines is None else rows.lines[dropped].argmin()]
            where = "" if rows.lines is None else f", first on {rows.place(first)}"
            rows.notes.append(f"dropped {counted(len(dropped), 'sighting')} without {what}{where}")
    if not keep.all():
        rows.keep(keep)


def _drop_repeats(rows: Rows, birds: Ints) -> None:
    """A bird may be repeated only at the very same place."""
    first = np.flatnonzero((birds[1:] == birds[:-1]) & (rows.times[1:] == rows.times[:-1]))
    second = first + 1
    moved = (rows.positions[first] != rows.positions[second]).any(axis=1)
    if moved.any():
        one, other = first[moved][0], second[moved][0]
        problem = (
            f"bird {shortened(rows.labels[birds[one]])} is in two places at time "
            f"{rows.times[one]:.10g} ({rows.place(one)} and {rows.place(other)})"
        )
        if not rows.degrees or moved.sum() > _REPEATED_FIXES * len(rows):
            raise InputError(f"{problem}: {rows.why_repeated or _advice_on_repeats(rows)}")
        rows.warn(f"{problem}: kept the first, for {counted(int(moved.sum()), 'such pair')}")
    if len(second):
        rows.notes.append(f"dropped {counted(len(second), 'repeated sighting')}")
        rows.keep(np.delete(np.arange(len(rows)), second))


def _advice_on_repeats(rows: Rows) -> str:
    if rows.is_dated and not (rows.times % 60 > 0).any():
        return "the times have no seconds, which a spreadsheet may have cut: use the original file"
    return "delete one, or choose other columns with --columns id=NAME,t=NAME (id=_ for none)"
