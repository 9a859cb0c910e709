"""A recording's pieces as one set of rows, keeping only what --frames needs."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from engine.arrays import Floats
from engine.tracks.readers import limits
from engine.tracks.readers.rows import Rows, concatenate
from engine.tracks.readers.window import Window


def gather(
    pieces: Callable[[], Iterable[Rows]], window: Window | None
) -> tuple[Rows, Floats | None]:
    """The rows, and with a window the times that were asked for. Dates count from the earliest."""
    wanted = None
    if window is None:
        rows = concatenate(pieces())
        start = float(np.nanmin(rows.times)) if rows.clock == "dates" else 0.0
    else:
        times, kept = _survey(pieces(), window)
        wanted, start, needed = window.wanted(times), times[0], times[window.needed(len(times))]
        rows = concatenate(kept or (_within(piece, needed) for piece in pieces()))
        rows.frames = needed
        rows.notes.append(window.note(len(times)))
    if rows.clock != "dates":
        return rows, wanted

    def since_start(dates: Floats) -> Floats:
        return np.round(dates - start, 6)

    rows.notes.append("times are seconds after the earliest")
    rows = replace(rows, times=since_start(rows.times), frames=since_start(rows.frames))
    return rows, None if wanted is None else since_start(wanted)


def _survey(pieces: Iterable[Rows], window: Window) -> tuple[Floats, list[Rows]]:
    """Every time in the recording, and the rows that the window needs.

    Those are none if a later piece brought earlier frames: then it has to be read again.
    """
    times, count, settled = np.empty(0), 0, True
    kept: list[Rows] = []
    for piece in pieces:
        counted, times = times[: window.last + 2], np.union1d(times, piece.distinct_times())
        limits.check_size(len(times), limits.MAX_VALUES, "frames")
        settled &= np.array_equal(times[: len(counted)], counted)
        if settled:
            kept.append(_within(piece, times[window.needed(len(times))]))
            count += len(kept[-1])
            limits.check_positions(count)
    return times, kept if settled else []


def _within(piece: Rows, times: Floats) -> Rows:
    return replace(piece.take(np.isin(piece.times, times)), frames=np.empty(0))
