"""The HDF5 files of idtracker.ai and SLEAP."""

import math
import re

import numpy as np

from engine.errors import InputError
from engine.tracks.readers.cells.values import labels_of
from engine.tracks.readers.containers.hdf5 import Hdf5File
from engine.tracks.readers.containers.lazy_arrays import LazyArray, cells_of, frames_to_read
from engine.tracks.readers.limits import check_positions
from engine.tracks.readers.options import ReadOptions
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers.poses import SLEAP_CUTOFF, averaged, choose_points

_AXES = ["frame", "track", "node", "xy"]
_AS_FOR_MATLAB = ["track", "xy", "node", "frame"]
_UNTRANSPOSED = ["frame", "node", "xy", "track"]


def read_idtracker(contents: Hdf5File, options: ReadOptions) -> Rows | None:
    """idtracker.ai's `trajectories` is frames × animals × 2, with NaN where one is lost."""
    block, rates = contents.arrays.get("trajectories"), contents.attribute("frames_per_second")
    if block is None or block.shape[2:] != (2,) or block.dtype.kind not in "iuf" or not block.size:
        return None
    if not rates and "id_probabilities" not in contents.arrays:
        return None
    frames, animals, _ = block.shape
    wanted = frames_to_read(frames, options)
    check_positions(len(wanted) * animals)
    names = contents.attribute("identities_labels")
    if len(set(names)) != animals or len(names) != animals:
        names = [str(identity) for identity in range(1, animals + 1)]
    labels, order = labels_of(names)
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


def read_sleap(contents: Hdf5File, options: ReadOptions) -> Rows | None:
    arrays = contents.arrays
    if {"frames", "instances", "pred_points"} <= arrays.keys():
        raise InputError("this is a SLEAP project: in SLEAP, export an analysis HDF5 or CSV file")
    if not {"tracks", "node_names"} <= arrays.keys() or len(arrays["tracks"].shape) != 4:
        return None
    axes = re.findall(r"\w+", " ".join(contents.attribute("dims", "tracks")))
    if sorted(axes) != sorted(_AXES):
        transposed = contents.attribute("transpose") != ["0"]
        axes = _AS_FOR_MATLAB if transposed else _UNTRANSPOSED
    tracks = _reordered(arrays["tracks"], axes)
    frames, animals, points, dim = tracks.shape
    nodes = cells_of(arrays["node_names"].read()).tolist()
    has_numbers = tracks.size and tracks.dtype.kind in "iuf"
    if not has_numbers or len(nodes) != points or dim not in (2, 3):
        raise InputError(
            f"its tracks {arrays['tracks'].shape} are not numbers by {', '.join(axes)} for the "
            f"{len(nodes):,} nodes that it names: export it from SLEAP again"
        )
    names = choose_points(nodes, options)
    chosen = slice(None) if options.point is None else [nodes.index(names[0])]
    wanted = frames_to_read(frames, options)
    values = tracks.read(wanted)[:, :, chosen].astype(np.float64)
    # A track has a row for every frame of the video, though it may last for few.
    frame, animal = np.nonzero(np.isfinite(values).any(axis=(2, 3)))
    scores = None
    if (stored := arrays.get("point_scores")) and len(stored.shape) == 3:
        stored = _reordered(stored, [axis for axis in axes if axis != "xy"])
        if stored.shape == tracks.shape[:3] and stored.dtype.kind in "iuf":
            scores = stored.read(wanted)[:, :, chosen][frame, animal].astype(np.float64)
    named = arrays.get("track_names")
    ids = cells_of(named.read()) if named and named.size == animals else np.arange(animals)
    labels, order = labels_of(ids)
    rows = Rows(
        times=np.asarray(wanted, dtype=np.float64)[frame],
        positions=np.empty(0),
        labels=labels,
        birds=order[animal],
        frames=np.arange(float(frames)),
        clock="frame numbers",
        notes=["read as SLEAP, with t = the frame's number"],
    )
    return averaged(rows, values[frame, animal], names, scores, SLEAP_CUTOFF, options)


def _reordered(array: LazyArray, axes: list[str]) -> LazyArray:
    return array.transpose([axes.index(axis) for axis in _AXES if axis in axes])
