"""idtracker.ai's HDF5: `trajectories` is frames × animals × 2, with NaN where one is lost."""

import math
from typing import TYPE_CHECKING

import numpy as np

from engine.tracks.readers.cells.table import TEXT
from engine.tracks.readers.cells.values import labels_of
from engine.tracks.readers.containers.stored import frames_to_read
from engine.tracks.readers.limits import check_positions
from engine.tracks.readers.request import Request
from engine.tracks.readers.rows import Rows

if TYPE_CHECKING:
    from engine.tracks.readers.containers.hdf5 import Contents


def read_hdf5(contents: "Contents", request: Request) -> Rows | None:
    block, rates = contents.arrays.get("trajectories"), contents.attribute("frames_per_second")
    if block is None or block.shape[2:] != (2,) or block.dtype.kind not in "iuf" or not block.size:
        return None
    if not rates and "id_probabilities" not in contents.arrays:
        return None
    frames, animals, _ = block.shape
    wanted = frames_to_read(frames, request)
    check_positions(len(wanted) * animals)
    names = contents.attribute("identities_labels")
    if len(set(names)) != animals or len(names) != animals:
        names = [str(identity) for identity in range(1, animals + 1)]
    labels, order = labels_of(np.array(names, dtype=TEXT))
    rate = _positive(rates)
    times = np.arange(frames) / (rate or 1.0)
    timing = f"at {rate:g} frames a second" if rate else "with t = the frame's number"
    return Rows(
        times=np.repeat(times[wanted], animals),
        positions=block.read(wanted).reshape(-1, 2).astype(np.float64),
        labels=labels,
        birds=np.tile(order, len(wanted)),
        frames=times,
        clock="numbers" if rate else "frame numbers",
        notes=[f"read as idtracker.ai, {timing}"],
    )


def _positive(values: list[str]) -> float | None:
    try:
        return rate if 0 < (rate := float(values[0])) < math.inf else None
    except (IndexError, ValueError):
        return None
