"""From rows in any order to frames: drops gaps, settles repeats and finds velocities."""

from dataclasses import dataclass, field

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.tracks.frames import Tracks
from engine.tracks.readers.source import MAX_POSITIONS, check_size
from engine.tracks.readers.table import place, shortened
from engine.words import counted

MIXED_DIMENSIONS = "the session mixes 2-D and 3-D flocks: the 2-D ones lie at z = 0"
# A step this many times the usual one is a break in the recording.
_LONGEST_STEP = 5
# Squares of distances must stay within a float's range.
_LARGEST_COORDINATE = 1e100


@dataclass
class Rows:
    """One row for each sighting. `birds` indexes `labels`, with −1 for a gap.

    `birds` is None if the file does not say who is who. `box` has the periodic box's edges as
    rows. `sampled` frames are Monte Carlo states. `frames` adds times that may have no rows.
    """

    times: Floats
    positions: Floats
    velocities: Floats | None = None
    labels: tuple[str, ...] = ()
    birds: Ints | None = None
    lines: Ints | None = None
    notes: list[str] = field(default_factory=list)
    box: Floats | None = None
    sampled: bool = False
    frames: Floats = field(default_factory=lambda: np.empty(0))


def assemble(rows: Rows) -> Tracks:
    check_size(len(rows.times), MAX_POSITIONS, "positions")
    times = np.unique(np.concatenate([rows.times[np.isfinite(rows.times)], rows.frames]))
    if rows.positions.shape[1] == 3 and np.isnan(rows.positions[:, 2]).all():
        rows.notes.append("z is empty, so the flock is 2-D")
        rows.positions = rows.positions[:, :2]
        rows.velocities = None if rows.velocities is None else rows.velocities[:, :2]
    kept = _complete_rows(rows)
    if rows.birds is None:
        kept = kept[np.argsort(rows.times[kept], kind="stable")]
    else:
        kept = _without_repeats(rows, rows.birds, kept)
    frames = np.searchsorted(times, rows.times[kept])
    starts = np.searchsorted(frames, np.arange(len(times) + 1))
    birds: Ints
    if rows.birds is None:
        birds = np.arange(len(kept)) - starts[frames]
        labels = tuple(map(str, range(int(birds.max()) + 1)))
    else:
        birds, labels = rows.birds[kept], rows.labels
    positions = rows.positions[kept]
    if np.abs(positions).max() > _LARGEST_COORDINATE:
        row = kept[np.abs(positions).max(axis=1).argmax()]
        raise InputError(
            f"{place(rows.lines, row)} has a coordinate beyond 1e100: if it marks a gap, write NaN"
        )
    velocities = _velocities(rows, kept, times, frames)
    climbing = velocities is not None and np.nan_to_num(velocities[:, 2:]).any()
    if positions.shape[1] == 3 and not np.ptp(positions[:, 2]) and not climbing:
        rows.notes.append("z never changes, so the flock is 2-D")
        positions = positions[:, :2].copy()
        velocities = None if velocities is None else velocities[:, :2].copy()
    if rows.box is not None:
        rows.notes.append("the box is periodic, but neighbours are not sought across its sides")
    if piled := _coincident(frames, positions):
        rows.notes.append(f"kept {counted(piled, 'position')} where another bird stands too")
    if len(times) > 1 and np.median(np.diff(starts)) <= 1:
        rows.notes.append("most frames have one bird or none: a frame is rows of exactly one time")
    return Tracks(times, starts, birds, labels, positions, velocities, tuple(rows.notes))


def _complete_rows(rows: Rows) -> Ints:
    gaps = {
        "a whole position": ~np.isfinite(rows.positions).all(axis=1),
        "a time": ~np.isfinite(rows.times),
    }
    if rows.birds is not None:
        gaps["a bird's name"] = rows.birds < 0
    keep = np.ones(len(rows.times), dtype=bool)
    for what, lacking in gaps.items():
        dropped = np.flatnonzero(lacking & keep)
        keep &= ~lacking
        if not keep.any():
            raise InputError(f"no row has {what}: check the columns, or choose with --columns")
        if len(dropped):
            where = "" if rows.lines is None else f", first on line {rows.lines[dropped].min()}"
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
        raise InputError(
            f"bird {shortened(rows.labels[birds[one]])} is in two places at time "
            f"{rows.times[one]:.10g} ({place(rows.lines, one)} and {place(rows.lines, other)}): "
            "delete one, or choose other columns with --columns id=NAME,t=NAME (id=_ for none)"
        )
    if len(again):
        rows.notes.append(f"dropped {counted(len(again), 'repeated sighting')}")
    return np.delete(kept, again + 1)


def _velocities(rows: Rows, kept: Ints, times: Floats, frames: Ints) -> Floats | None:
    if rows.velocities is not None:
        given = rows.velocities[kept]
        given[~np.isfinite(given).all(axis=1)] = np.nan
        if np.nan_to_num(given).any():
            return given
        rows.notes.append("the velocities given are all zero or missing")
    if rows.sampled:
        rows.notes.append("no velocities: the frames are Monte Carlo states, not a flight")
    elif len(times) == 1:
        rows.notes.append("no velocities: none are given, and there is one frame")
    elif rows.birds is None:
        rows.notes.append("no velocities: none are given, and no column says which bird is which")
    else:
        rows.notes.append("velocities are from differences of positions")
        return _differences(rows.positions[kept], rows.birds[kept], frames, times, rows.box)
    return None


def _differences(
    positions: Floats, birds: Ints, frames: Ints, times: Floats, box: Floats | None
) -> Floats:
    """Central where a bird is in the frames before and after, one-sided where in only one."""
    order = np.lexsort((frames, birds))
    earlier, later = order[:-1], order[1:]
    waits = times[frames[later]] - times[frames[earlier]]
    joined = (birds[earlier] == birds[later]) & (frames[later] == frames[earlier] + 1)
    joined &= waits <= _LONGEST_STEP * np.median(np.diff(times))
    earlier, later, waits = earlier[joined], later[joined], waits[joined]
    steps = positions[later] - positions[earlier]
    if box is not None:  # a bird that leaves by one side comes back by the other
        edges = box[:, : positions.shape[1]]
        steps -= np.round(steps @ np.linalg.pinv(edges)) @ edges
    moved, waited = np.zeros_like(positions), np.zeros(len(positions))
    for ends in (earlier, later):
        moved[ends] += steps
        waited[ends] += waits
    waited[waited == 0] = np.nan
    return moved / waited[:, None]


def _coincident(frames: Ints, positions: Floats) -> int:
    order = np.lexsort((positions[:, 1], positions[:, 0], frames))
    same = (np.diff(frames[order]) == 0) & (np.diff(positions[order, :2], axis=0) == 0).all(axis=1)
    alike = order[np.flatnonzero(np.append(same, False) | np.append(False, same))]
    sightings = np.column_stack([frames[alike], positions[alike]])
    return len(alike) - len(np.unique(sightings, axis=0))
