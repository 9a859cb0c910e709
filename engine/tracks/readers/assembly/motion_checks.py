"""Signs, in how the birds move, of a misreading or of faulty tracks."""

from collections.abc import Iterator

import numpy as np

from engine.arrays import Array, Floats
from engine.tracks.readers.assembly.sightings import FEWEST, Finding, Sightings
from engine.tracks.readers.assembly.steps import Steps
from engine.tracks.readers.cells.names import VELOCITIES
from engine.words import counted


def check_motion(seen: Sightings, steps: Steps) -> Iterator[Finding]:
    yield from _still(seen)
    yield from _twins(seen)
    for check in (_jumps, _transposed, _angle, _velocities):
        yield from check(seen, steps)


def _still(seen: Sightings) -> Iterator[Finding]:
    count, low, high = seen.ranges
    often = count >= max(3, min(10, count.max() // 2))
    still = np.flatnonzero(often & (low == high).all(axis=1))
    if len(still) == 1:
        yield Finding(f"bird {seen.names(still)} never moves: it may be a landmark, or lost")
    elif len(still):
        yield Finding(f"birds {seen.names(still)} never move: they may be landmarks, or lost")


def _twins(seen: Sightings) -> Iterator[Finding]:
    """Whole tracks that are copies, as when one file is there under two names."""
    rows, (count, low, high) = seen.rows, seen.ranges
    assert rows.birds is not None
    moving = np.flatnonzero((count >= 3) & (low != high).any(axis=1))
    sums = [np.bincount(rows.birds, column * (1 + seen.frames)) for column in rows.positions.T]
    marks = np.column_stack([count, low, high, *sums])[moving]
    _, kinds, repeats = np.unique(marks, axis=0, return_inverse=True, return_counts=True)
    if len(twins := moving[repeats[kinds.ravel()] > 1]):
        yield Finding(f"the tracks of {seen.names(twins)} are copies of each other")


def _jumps(seen: Sightings, steps: Steps) -> Iterator[Finding]:
    rows = seen.rows
    if not seen.width or rows.birds is None:
        return
    lengths = np.linalg.norm(np.nan_to_num(steps.moves), axis=1)
    across = np.minimum(lengths, np.linalg.norm(seen.own_moves(steps), axis=1)) > 0.4 * seen.width
    if len(across) >= 6 and across.mean() > 0.4:
        yield Finding(
            f"ids jump across the flock in {across.mean():.0%} of steps between frames: "
            f"{seen.title('id')} does not follow the birds, or the frames are too far apart"
        )
        return
    if across.all():
        return
    ordinary = np.percentile(lengths[~across], 90)
    wraps = _wraps(rows.positions, steps)
    if len(np.unique(rows.birds[steps.later[wraps]])) >= 3:
        yield Finding(
            f"birds leave by one side and come back by the other, {wraps.sum():,} times, as in a "
            "periodic box" + ": those steps give wrong headings" * (rows.velocities is None),
            is_grave=wraps.mean() > 0.02,
            is_wrap=True,
        )
        across &= ~wraps
    jumps = np.flatnonzero(across & (lengths > 4 * ordinary))
    if len(jumps):
        birds, first = np.unique(rows.birds[steps.later[jumps]]), steps.later[jumps].min()
        yield Finding(
            f"ids jump across the flock between frames, {counted(len(jumps), 'time')} from time "
            f"{rows.times[first]:.10g} on, so may be swapped: {seen.names(birds)}",
            is_grave=len(jumps) > 0.02 * len(across),
        )


def _wraps(positions: Floats, steps: Steps) -> Array:
    """The steps that cross nearly all of an axis that the birds fill, where others are short."""
    extent = np.ptp(positions, axis=0)
    shares = np.abs(np.nan_to_num(steps.moves)) / extent
    is_side = (np.percentile(shares, 75, axis=0) < 0.2) & (positions.std(axis=0) > 0.15 * extent)
    crosses = (shares > 0.8) & is_side
    wraps: Array = crosses.any(axis=1) & ~((shares > 0.2) & ~crosses & is_side).any(axis=1)
    return wraps


def _transposed(seen: Sightings, steps: Steps) -> Iterator[Finding]:
    """With birds taken for frames, each frame is a path, and a polarised flock leaps as one."""
    rows = seen.rows
    along = np.diff(rows.positions, axis=0)
    along[np.diff(seen.frames) != 0] = np.nan
    order = _persistence(along[:-1], along[1:])
    if len(rows.labels) < (4 if seen.frames[-1] > 1 else 10) or order < 0.5:
        return
    leaving = np.full_like(rows.positions, np.nan)
    leaving[steps.earlier] = steps.moves
    spacing, step, own = (
        np.nanmedian(np.linalg.norm(each, axis=1))
        for each in (along, steps.moves, seen.own_moves(steps))
    )
    leaps = spacing < step or (own < 0.3 * step and seen.frames[-1] > 1)
    if leaps and _persistence(steps.moves, leaving[steps.later]) < order - 0.1:
        yield Finding(
            f"ids jump between frames, yet each frame traces a path: {seen.title('t')} and "
            f"{seen.title('id')} may be swapped"
        )


def _cosines(first: Floats, second: Floats) -> Floats:
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    cosines: Floats = (first * second).sum(axis=1) / sizes
    return cosines


def _persistence(first: Floats, second: Floats) -> float:
    """Near 1 if one step goes on as the last did."""
    cosines = _cosines(first, second)
    return float(np.nanmean(cosines)) if np.isfinite(cosines).any() else 0.0


def _angle(seen: Sightings, steps: Steps) -> Iterator[Finding]:
    """Trackers often write the heading after x and y, in either unit and either sense."""
    positions = seen.rows.positions
    if positions.shape[1] < 3 or len(steps.moves) < FEWEST or np.abs(positions[:, 2]).max() > 360:
        return
    headings = np.arctan2(steps.moves[:, 1], steps.moves[:, 0])
    known = np.isfinite(headings)
    turns, heights = np.exp(1j * headings[known]), positions[steps.later[known], 2]
    scatter = 1 - abs(turns.mean()) ** 2  # a flock of one heading would match any steady z
    if scatter <= 1e-3:
        return
    for scale in (1, -1, np.pi / 180, -np.pi / 180):
        if 1 - (turns * np.exp(-1j * scale * heights)).real.mean() < 0.25 * scatter:
            yield Finding(f"{seen.title('z')} follows the direction of motion, like an angle")
            return


def _velocities(seen: Sightings, steps: Steps) -> Iterator[Finding]:
    """By direction alone, since a file's times and velocities may be in different units."""
    if (velocities := seen.rows.velocities) is None:
        return
    given = (velocities[steps.earlier] + velocities[steps.later]) / 2
    rates = steps.moves / steps.waits[:, None]
    cosines = _cosines(given, rates)
    known = np.isfinite(cosines)
    if known.sum() < 3:
        return
    roles = VELOCITIES[: given.shape[1]]
    if (angle := np.degrees(np.arccos(np.clip(np.median(cosines[known]), -1, 1)))) > 45:
        yield Finding(
            f"the velocities {', '.join(map(seen.title, roles))} disagree with the differences "
            f"of positions, by {angle:.0f}° in the median"
        )
    elif known.sum() >= 30:
        # In a polarised flock one wrong component hardly turns the heading, yet it sets J.
        links = np.corrcoef(given[known].T, rates[known].T)[: len(roles), len(roles) :]
        for role, link in zip(roles, np.diag(links), strict=True):
            if link < 0.2 and np.nanmax(np.abs(links)) > 0.8:
                yield Finding(
                    f"the velocity {seen.title(role)} disagrees with the differences of {role[1]}"
                )
