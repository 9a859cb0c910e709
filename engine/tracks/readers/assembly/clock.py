"""Keeps time running forward: past midnight, and never silently through a clock that goes back."""

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.tracks.readers.assembly.motion import next_rows
from engine.tracks.readers.rows import Rows
from engine.words import shortened

_HOUR, _DAY = 3600, 86_400
_IN_NO_ORDER = 0.25  # the share of steps back in time beyond which the rows' order says nothing


def _steps(rows: Rows) -> tuple[Ints, Floats]:
    """The next row in the file of the same animal, and how much later that is."""
    birds = np.where(np.isfinite(rows.positions[:, 0]), 0 if rows.birds is None else rows.birds, -1)
    after = next_rows(birds)
    return after, (rows.times[after] - rows.times) * (birds >= 0)


def pass_midnight(rows: Rows) -> None:
    """Put times of day on the next day, if the recording has passed midnight to reach them."""
    times, steps = rows.distinct_times(), _steps(rows)[1]
    if not (steps < 0).any() or not (np.abs(steps) > _DAY / 2).any() or times[-1] >= _DAY:
        return
    gaps = np.diff(times)
    if gaps.max() > times[0] + _DAY - times[-1]:
        rows.times = rows.times + _DAY * (rows.times <= times[gaps.argmax()])
        rows.notes.append("the clock passes midnight, so the times after it are of the next day")


def check_runs_forward(rows: Rows) -> None:
    """Doubt a file that lists each animal in order of time, except where its clock goes back."""
    if rows.birds is None or not (rows.times[1:] < rows.times[:-1]).any():
        return
    after, steps = _steps(rows)
    back = np.flatnonzero(steps < 0)
    if len(back) < len(rows.labels):  # a stray row at the end is no clock
        back = back[steps[after[back]] > 0]
    if not 0 < len(back) <= _IN_NO_ORDER * np.count_nonzero(steps):
        return
    row, usual = back[0], np.median(steps[steps > 0])
    bird, size = rows.labels[rows.birds[row]], f"{-steps[row]:.10g}{' s' * rows.is_dated}"
    fact = f"the time of bird {shortened(bird)} goes back by {size} at {rows.place(after[row])}"
    if rows.is_dated and 0 < _HOUR + steps[row] <= 2 * usual < _HOUR + usual:
        raise InputError(
            f"{fact}, which fits a clock that repeats an hour, as when summer time ends: write the "
            "times in UTC, or with their offset from it, as in 2024-10-27T02:30:00+02:00"
        )
    rows.why_repeated = rows.why_repeated or f"{fact}: keep one run of the clock, or make it run on"
    rows.warn(f"{fact}; rows are sorted by time, which is wrong if the clock started again")
