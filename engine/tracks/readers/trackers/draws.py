"""The NPZ files of `flocktui draw`, and its files of graphs. Its text is read as any other is."""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.tracks.readers.containers.lazy_arrays import Arrays, describe, frames_to_read
from engine.tracks.readers.errors import NoPositions, reporting_damage
from engine.tracks.readers.limits import check_positions
from engine.tracks.readers.options import ReadOptions
from engine.tracks.readers.rows import DRAWN, DRAWN_MODEL, Rows, as_drawn
from engine.words import counted

_ARRAYS = {"about", "components"}


def refuse_graphs(names: Iterable[str]) -> None:
    """Look at the names of a file's columns or arrays, before its size can be held against it."""
    found = set(names)
    if found >= _ARRAYS | {"links"} or found >= DRAWN | {"source", "target"}:
        raise NoPositions(
            "it holds graphs, which have links but no positions: draw with --space positions"
        )


def read(arrays: Arrays, options: ReadOptions) -> Rows | None:
    refuse_graphs(arrays)
    if not arrays.keys() >= _ARRAYS | {"positions"} or (model := _model(arrays)) is None:
        return None
    motion = "velocities" if "velocities" in arrays else "headings"
    blocks: Arrays = {name: arrays[name] for name in ("positions", motion) if name in arrays}
    shape = blocks["positions"].shape
    wanted = {"positions": [(*shape[:2], 2), (*shape[:2], 3)], motion: [(*shape[:2], 3)]}
    for name, block in blocks.items():
        if len(shape) != 3 or block.shape not in wanted[name] or not block.size:
            raise InputError(f"{describe(blocks)} should be draws × birds × coordinates")
    count, birds, _ = shape
    times, frames = _times(arrays, count), frames_to_read(count, options)
    check_positions(len(frames) * birds)
    with reporting_damage():
        positions, *velocities = (
            np.concatenate(b.read(frames), dtype=float) for b in blocks.values()
        )
    rows = Rows(
        times=np.repeat(times[frames], birds),
        positions=positions,
        velocities=next(iter(velocities), None),
        labels=tuple(map(str, range(birds))),
        birds=np.tile(np.arange(birds), len(frames)),
        frames=times,
        notes=[
            f"read as {counted(count, 'frame' if 'times' in arrays else 'draw')} × {birds:,} birds"
        ],
    )
    return as_drawn(rows, model)


def _times(arrays: Arrays, count: int) -> Floats:
    """Those of a flight, or else the numbers of the draws."""
    if "times" not in arrays:
        return np.arange(float(count))
    with reporting_damage():
        times = arrays["times"].read().astype(float)
    if times.shape != (count,) or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise InputError(f"its times should be {count:,} rising numbers, one for each frame")
    return times


def _model(arrays: Arrays) -> dict[str, Any] | None:
    """The model which the file describes, or None if `about` is somebody else's."""
    try:
        model = json.loads(arrays["about"].read().item())["model"]
        return {name: model[name] for name in DRAWN_MODEL}
    except (ValueError, TypeError, KeyError, RecursionError):
        return None
