"""Each bird's motion between sightings: its steps and velocities, and interpolation in time."""

from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.tracks.readers import limits
from engine.tracks.readers.rows import Rows, successive
from engine.words import counted, named

# An interval this many times the usual one is a break in the recording.
LONGEST_STEP = 5
# In intervals: a fix this near to a common time is at that time.
_ROUNDING = 1e-6
ONE_INTERVAL = 1.5  # longer than one, with room for jitter, and shorter than two


@dataclass(frozen=True)
class Steps:
    """The birds' steps from rows `earlier` to rows `later`, between consecutive frames.

    Where fixes are not simultaneous there are few steps, and `needs_every` is their usual interval.
    """

    earlier: Ints
    later: Ints
    intervals: Floats
    moves: Floats
    needs_every: float | None

    @classmethod
    def of(cls, rows: Rows, earlier: Ints, later: Ints, frames: Ints, longest: float) -> "Steps":
        """Keep those of each bird's `successive` sightings that are a step apart."""
        intervals = rows.times[later] - rows.times[earlier]
        adjacent = frames[later] == frames[earlier] + 1
        usual = float(np.median(intervals)) if len(intervals) else 0.0
        # If another bird's fix falls within a bird's usual interval, they share no clock.
        apart = len(intervals) and np.mean(~adjacent[intervals <= 1.25 * usual]) > 0.25
        joined = adjacent & (intervals <= longest)
        earlier, later = earlier[joined], later[joined]
        needs_every = float(f"{usual:.2g}") if apart else None
        return cls(earlier, later, intervals[joined], _moves(rows, earlier, later), needs_every)

    def velocities(self, rows: int) -> Floats:
        """Central differences, or one-sided ones where a bird is missing before or after."""
        known = np.isfinite(self.moves).all(axis=1)
        moved, waited = np.zeros((rows, self.moves.shape[1])), np.zeros(rows)
        for ends in (self.earlier, self.later):
            moved[ends[known]] += self.moves[known]
            waited[ends[known]] += self.intervals[known]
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


def resample(rows: Rows, every: float) -> Rows:
    """Interpolate sorted, complete rows onto their first time and each `every` after it."""
    if rows.birds is None:
        raise InputError("--every follows each bird: name their column with --columns id=NAME")
    if rows.box is not None or rows.sampled:
        raise InputError(
            "--every is for trajectories, not for periodic boxes or Monte Carlo states"
        )
    earlier, later = successive(rows.birds, rows.times)
    intervals = rows.times[later] - rows.times[earlier]
    usual = float(np.median(intervals)) if len(intervals) else 0.0
    longest = max(LONGEST_STEP * usual, ONE_INTERVAL * every)
    bridged = intervals <= longest
    following = np.arange(len(rows))  # a row with no successor covers only its own time
    following[earlier[bridged]] = later[bridged]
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

    unit = {"dates": "s", "numbers": "time units"}.get(rows.clock, "frames")
    gaps = int((~bridged).sum())
    unbridged = f", but not across {counted(gaps, 'gap')} of over {longest:.3g} {unit}" * (gaps > 0)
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
