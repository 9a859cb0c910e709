"""Sightings at different times, interpolated onto common ones."""

from dataclasses import replace

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.tracks.readers import limits
from engine.tracks.readers.assembly.steps import LONGEST_STEP
from engine.tracks.readers.paths import successive
from engine.tracks.readers.rows import Rows
from engine.words import counted, named

# In intervals: a fix this near to a common time is at that time.
_ROUNDING = 1e-6
ONE_INTERVAL = 1.5  # longer than one, with room for jitter, and shorter than two


def resample(rows: Rows, every: float) -> Rows:
    """Whole rows in order of time and bird, at their first time and each `every` after it."""
    if rows.birds is None:
        raise InputError("--every follows each bird: name their column with --columns id=NAME")
    if rows.box is not None or rows.sampled:
        raise InputError("--every is for flights, not for periodic boxes or Monte Carlo states")
    earlier, later = successive(rows.birds, rows.times)
    waits = rows.times[later] - rows.times[earlier]
    usual = float(np.median(waits)) if len(waits) else 0.0
    longest = max(LONGEST_STEP * usual, ONE_INTERVAL * every)
    bridged = waits <= longest
    following = np.arange(len(rows))  # a row with none to follow it stands for its own time alone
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

    _report(
        rows,
        every,
        usual,
        longest,
        int((~bridged).sum()),
        np.setdiff1d(rows.birds, rows.birds[source]).tolist(),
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


def _report(
    rows: Rows, every: float, usual: float, longest: float, gaps: int, lost: list[int]
) -> None:
    unit = {"dates": "s", "numbers": "time units"}.get(rows.clock, "frames")
    unbridged = f", but not across {counted(gaps, 'gap')} of over {longest:.3g} {unit}" * (gaps > 0)
    rows.notes.append(f"interpolated onto common times {every:g} {unit} apart{unbridged}")
    if lost:
        names = named(rows.labels[bird] for bird in lost)
        rows.warn(f"no common time falls on or between close fixes of {names}")
    if every < usual / 2.5:
        rows.warn(
            f"fixes are usually {usual:.3g} {unit} apart, so frames {every:g} {unit} apart repeat "
            "each other's headings"
        )
