"""Each bird's motion between sightings: its steps and velocities, and interpolation in time."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.progress_bar import report
from engine.tracks.readers import limits
from engine.tracks.readers.rows import Rows
from engine.words import counted, named

# An interval this many times the usual one is a break in the recording.
LONGEST_STEP = 5
# In intervals: a fix this near to a common time is at that time.
_ROUNDING = 1e-6
ONE_INTERVAL = 1.5  # longer than one, with room for jitter, and shorter than two
_STRETCH = 1 << 15  # rows, whose temporary arrays fit in the processor's cache


def next_rows(birds: Ints) -> Ints:
    """For each row, the next row of the same bird, or the row itself if there is none."""
    after, upcoming = np.empty(len(birds), np.int64), np.full(birds.max() + 2, -1)
    narrow = np.min_scalar_type(len(upcoming))  # which sorts in linear time
    for start in reversed(range(0, len(birds), _STRETCH)):
        order = start + np.argsort(birds[start : start + _STRETCH].astype(narrow), kind="stable")
        own, later = birds[order], np.roll(order, -1)
        last = np.flatnonzero(np.append(own[1:] != own[:-1], True))
        later[last] = np.where(upcoming[own[last]] < 0, order[last], upcoming[own[last]])
        after[order], upcoming[own[last]] = later, order[np.append(0, last[:-1] + 1)]
    return after


def stretches(rows: Rows) -> Iterator[slice]:
    """Rows that are in order of time, a few whole frames at once."""
    starts = np.unique(np.searchsorted(rows.times, rows.times[::_STRETCH]))
    return (slice(*ends) for ends in pairwise([*starts.tolist(), len(rows)]))


class Steps(NamedTuple):
    """The birds' steps from the rows `earlier` to the rows `later`."""

    earlier: Ints
    later: Ints
    intervals: Floats
    moves: Floats

    @classmethod
    def of(cls, rows: Rows, earlier: Ints, later: Ints) -> "Steps":
        earlier, later = earlier[earlier != later], later[earlier != later]
        if rows.points is not None:
            # Only points seen at both ends: when one drops out the mean shifts, but not the animal.
            moves = np.nanmean(rows.points[later] - rows.points[earlier], axis=1)
        else:
            moves = rows.positions.take(later, axis=0) - rows.positions.take(earlier, axis=0)
            if rows.box is not None:  # a bird that leaves by one side comes back by the other
                edges = rows.box[:, : moves.shape[1]]
                moves -= np.round(moves @ np.linalg.pinv(edges)) @ edges
        return cls(earlier, later, rows.times[later] - rows.times[earlier], moves)

    @classmethod
    def by_stretch(cls, rows: Rows, after: Ints, stage: str) -> Iterator["Steps"]:
        """The steps from each row to the one `after` it. All at once would take much memory."""
        for part in stretches(rows):
            report(part.start / len(rows), stage)
            yield cls.of(rows, np.arange(part.start, part.stop), after[part])

    @property
    def lengths(self) -> Floats:
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", self.moves, self.moves)))


def cut_gaps(rows: Rows, after: Ints, frames: Ints, longest: float) -> float | None:
    """Leave in `after` only the steps between consecutive frames.

    If fixes are not simultaneous, so that few are left, returns their usual interval.
    """
    skips, intervals = frames[after] > frames + 1, rows.times[after]
    intervals -= rows.times
    gaps = np.flatnonzero(skips | (intervals > longest))
    after[gaps] = gaps
    if not skips.any():
        return None
    usual = float(np.median(intervals[intervals > 0], overwrite_input=True))
    # If another bird's fix falls within a bird's usual interval, they share no clock.
    apart = skips[(intervals > 0) & (intervals <= 1.25 * usual)].mean() > 0.25
    return float(f"{usual:.2g}") if apart else None


def differences(rows: Rows, after: Ints) -> Floats:
    """Central differences, or one-sided ones where a bird is missing before or after."""
    moved, waited = np.zeros(rows.positions.shape), np.zeros(len(rows))
    for steps in Steps.by_stretch(rows, after, "finding velocities"):
        if not np.isfinite(steps.moves).all():
            steps = Steps._make(each[np.isfinite(steps.lengths)] for each in steps)
        for sums, values in zip((waited, *moved.T), (steps.intervals, *steps.moves.T), strict=True):
            np.add.at(sums, steps.earlier, values)
            np.add.at(sums, steps.later, values)
    waited[waited == 0] = np.nan
    moved /= waited[:, None]
    return moved


def resample(rows: Rows, every: float) -> Rows:
    """Interpolate sorted, complete rows onto their first time and each `every` after it."""
    if rows.birds is None:
        raise InputError("--every follows each bird: name their column with --columns id=NAME")
    if rows.box is not None or rows.sampled:
        raise InputError(
            "--every is for trajectories, not for periodic boxes or Monte Carlo states"
        )
    following = next_rows(rows.birds)  # a row with no successor covers only its own time
    intervals = rows.times[following] - rows.times
    usual = float(np.median(intervals[intervals > 0])) if intervals.any() else 0.0
    longest = max(LONGEST_STEP * usual, ONE_INTERVAL * every)
    gaps = np.flatnonzero(intervals > longest)
    following[gaps] = gaps
    start = rows.times[0]
    ticks = (rows.times - start) / every
    first = np.ceil(ticks - _ROUNDING)
    is_last = following == np.arange(len(rows))
    counts = np.where(is_last, first <= ticks + _ROUNDING, first[following] - first)
    if not counts.sum() <= limits.MAX_POSITIONS or ticks.max() > 1e15:
        raise InputError(
            f"--every {every:g} makes more than the limit of {limits.MAX_POSITIONS:,} positions: "
            f"lengthen it (the usual interval is {usual:.3g})"
        )
    if not counts.any():
        raise InputError(f"no bird is seen at or around any common time of --every {every:g}")
    source = np.repeat(np.arange(len(rows)), counts.astype(np.int64))
    tick = first[source] + np.arange(len(source)) - np.searchsorted(source, source)
    order = np.lexsort((rows.birds[source], tick))
    source, tick = source[order], tick[order]
    target, ahead = following[source], tick - ticks[source]
    weights = np.where(ahead > _ROUNDING, ahead / (ticks[target] - ticks[source]), 0)

    def between(values: Floats) -> Floats:
        limits.check_values(len(source) * values[0].size)
        share = weights.reshape(-1, *[1] * (values.ndim - 1))
        return values[source] + np.where(share > 0, share * (values[target] - values[source]), 0)

    unit = "s" if rows.is_dated else "time units" if rows.clock == "numbers" else "frames"
    over = f"{counted(len(gaps), 'gap')} of over {longest:.3g} {unit}"
    unbridged = f", but not across {over}" * bool(len(gaps))
    rows.notes.append(f"interpolated onto common times {every:g} {unit} apart{unbridged}")
    if len(lost := np.setdiff1d(rows.birds, rows.birds[source])):
        names = named(rows.labels[bird] for bird in lost)
        rows.warn(f"no common time falls on or between close fixes of {names}")
    if every < usual / 2.5:
        rows.warn(
            f"fixes are usually {usual:.3g} {unit} apart, so frames {every:g} {unit} apart repeat "
            "each other's headings"
        )
    return replace(
        rows,
        times=np.round(start + tick * every, 12 if every < 1e-3 else 6),
        positions=between(rows.positions),
        velocities=None if rows.velocities is None else between(rows.velocities),
        points=None if rows.points is None else between(rows.points),
        birds=rows.birds[source],
        frames=np.empty(0),
        lines=None,
        unsure=None,
        part=None,
    )
