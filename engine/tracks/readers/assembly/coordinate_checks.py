"""Signs that a coordinate is really something else."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from engine.arrays import Floats
from engine.tracks.readers.assembly.sightings import FEWEST, Finding, Sightings
from engine.tracks.readers.cells.names import POSITIONS, VELOCITIES


def check_coordinates(seen: Sightings) -> Iterator[Finding]:
    if len(seen.rows) >= FEWEST:
        for check in (_copies, _likelihoods, _counters, _degrees):
            yield from check(seen)


def _copies(seen: Sightings) -> Iterator[Finding]:
    rows = seen.rows
    columns = dict(zip(POSITIONS, rows.positions.T, strict=False))
    spreads = dict(zip(POSITIONS, seen.offsets.std(axis=0), strict=False))
    if rows.velocities is not None:
        columns |= dict(zip(VELOCITIES, rows.velocities.T, strict=False))
    for one, other in combinations(columns, 2):
        if one not in spreads or not np.ptp(columns[one]):
            continue
        apart = np.nanmean(np.abs(columns[one] - columns[other]))
        if apart <= 0.15 * spreads[one]:  # the position a frame before is nearly a copy
            nearly = "nearly " * bool(apart)
            yield Finding(f"{seen.title(other)} is {nearly}a copy of {seen.title(one)}")


def _likelihoods(seen: Sightings) -> Iterator[Finding]:
    count, low, high = seen.ranges
    if np.ptp(seen.rows.positions, axis=0).max() < 20:
        return
    for axis, role in enumerate(POSITIONS[: low.shape[1]]):
        values = seen.rows.positions[:, axis]
        birds = np.flatnonzero((low[:, axis] >= 0) & (high[:, axis] > 0.8) & (high[:, axis] <= 1))
        if values.min() >= 0 and 0.8 < values.max() <= 1:
            if np.ptp(values) or role != "z":  # a z that never changes is dropped
                yield Finding(f"{seen.title(role)} stays between 0 and 1, like a likelihood")
        elif len(birds) >= max(2, (count > 0).sum() / 4):
            yield Finding(
                f"the {role} of birds {seen.names(birds)} stays between 0 and 1, like a likelihood"
            )


def _counters(seen: Sightings) -> Iterator[Finding]:
    rows, (count, low, high) = seen.rows, seen.ranges
    for axis, role in enumerate(POSITIONS[: low.shape[1]]):
        values, title = rows.positions[:, axis], seen.title(role)
        spread, whole = np.ptp(values), not (values % 1).any()
        if not spread:
            if role != "z":
                yield Finding(f"{title} never changes")
        elif seen.width and np.abs(seen.offsets[:, axis]).max() <= 1e-9 * spread:
            yield Finding(f"{title} is the same for all birds of a frame, like a frame counter")
        elif whole and spread == len(values) - 1 == len(np.unique(values)) - 1:
            yield Finding(f"{title} counts the rows")
        elif (
            whole
            and len(count) > 3
            and count.max() > 1
            and _numbers_birds(low[:, axis], high[:, axis])
        ):
            yield Finding(f"{title} is a fixed whole number for each bird, like a counter or an id")
        elif not whole and rows.birds is not None and not rows.titles:  # each bird has columns
            fractions = np.bincount(rows.birds, values % 1)
            ticking = (fractions == 0) & (high[:, axis] - low[:, axis] == count - 1) & (count >= 5)
            if 0 < ticking.sum() <= len(count) / 2:
                names = seen.names(np.flatnonzero(ticking))
                yield Finding(f"the {role} of bird {names} goes up by 1, like a frame counter")


def _numbers_birds(low: Floats, high: Floats) -> bool:
    return np.array_equal(low, high) and len(np.unique(low)) == len(low) == np.ptp(low) + 1


def _degrees(seen: Sightings) -> Iterator[Finding]:
    """A group that is tiny beside its distance from the origin, within the ranges of degrees."""
    if seen.rows.degrees or seen.rows.unit:
        return
    plane = seen.rows.positions[:, :2]
    sizes = np.abs(plane).max(axis=0)
    in_range = 10 < sizes.max() <= 360 and sizes.min() <= 90
    width = np.linalg.norm(seen.offsets[:, :2], axis=1).mean()
    if in_range and 0 < width < 0.01 and np.ptp(plane, axis=0).max() < 2:
        yield Finding(
            f"{seen.title('x')} and {seen.title('y')} look like degrees, but are taken for "
            "lengths: in --columns, call them lon and lat"
        )
