"""The arrays of idtracker.ai, SLEAP and the movement package. `@name` is an attribute of a file."""

from dataclasses import replace

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.tracks.readers.cells.values import labels_of
from engine.tracks.readers.containers.lazy_arrays import Arrays, LazyArray, cells_of, frames_to_read
from engine.tracks.readers.options import ReadOptions
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers.poses import CUTOFFS, averaged, choose_points

_SLEAP = ("frame", "track", "node", "xy")
_MOVEMENT = ("time", "individual", "keypoint", "space")


def _words(arrays: Arrays, name: str) -> list[str]:
    return list(map(str, cells_of(arrays[name].read()).tolist())) if name in arrays else []


def with_idtracker_s_names(arrays: Arrays) -> Arrays:
    """idtracker.ai's `trajectories` is frames × animals × 2, and its identities count from 1."""
    block = arrays.get("trajectories")
    if (
        not block
        or block.shape[2:] != (2,)
        or not {"@frames_per_second", "id_probabilities"} & set(arrays)
    ):
        return arrays
    names = np.array(_words(arrays, "@identities_labels"))
    if not len(set(names)) == len(names) == block.shape[1]:
        names = np.arange(block.shape[1]) + 1
    own = {"trajectories": replace(block, dims=("time", "id", "xy")), "id": LazyArray.of(names)}
    return own | {name: array for name, array in arrays.items() if name.startswith("@")}


def read_sleap(arrays: Arrays, options: ReadOptions) -> Rows | None:
    if {"frames", "instances", "pred_points"} <= arrays.keys():
        raise InputError("this is a SLEAP project: in SLEAP, export an analysis HDF5 or CSV file")
    if not {"tracks", "node_names"} <= arrays.keys() or len(arrays["tracks"].shape) != 4:
        return None
    dims = arrays["tracks"].dims
    if sorted(dims) != sorted(_SLEAP):
        is_for_matlab = _words(arrays, "@transpose") != ["0"]
        dims = ("track", "xy", "node", "frame")[:: 1 if is_for_matlab else -1]
    blocks = {"tracks": dims, "point_scores": tuple(axis for axis in dims if axis != "xy")}
    points, *scores = (
        arrays[name].transpose([own.index(axis) for axis in _SLEAP if axis in own])
        for name, own in blocks.items()
        if name in arrays and len(arrays[name].shape) == len(own)
    )
    names = _words(arrays, "track_names"), _words(arrays, "node_names")
    return _rows("SLEAP", points, scores, *names, np.empty(0), CUTOFFS["SLEAP"], options)


def read_movement(arrays: Arrays, options: ReadOptions) -> Rows | None:
    """Its poses name their axes, in the singular or the plural by its version."""

    def axes(name: str) -> list[str]:
        return [axis.removesuffix("s") for axis in arrays[name].dims] if name in arrays else []

    if sorted(axes("position")) != sorted(_MOVEMENT):
        return None
    points, *scores = (
        arrays[name].transpose([axes(name).index(axis) for axis in wanted])
        for name, wanted in (("position", _MOVEMENT), ("confidence", _MOVEMENT[:3]))
        if sorted(axes(name)) == sorted(wanted)
    )
    ids, nodes = (_words(arrays, axis) or _words(arrays, f"{axis}s") for axis in _MOVEMENT[1:3])
    nodes = nodes or list(map(str, range(points.shape[2])))
    times = arrays["time"].read() if "time" in arrays else np.empty(0)
    cutoff = CUTOFFS.get("".join(_words(arrays, "@source_software")), 0.0)
    return _rows("movement's poses", points, scores, ids, nodes, times, cutoff, options)


def _rows(
    source: str,
    points: LazyArray,
    scores: list[LazyArray],
    ids: list[str],
    nodes: list[str],
    times: Array,
    cutoff: float,
    options: ReadOptions,
) -> Rows:
    """Read `points` of frames × animals × body points × axes, and any `scores` of them."""
    frames, animals, count, dim = points.shape
    if (
        not points.size
        or points.dtype.kind not in "iuf"
        or len(nodes) != count
        or dim not in (2, 3)
    ):
        raise InputError(
            f"its positions {points.shape} are not numbers by frame, animal, body point and axis, "
            f"for the {len(nodes):,} body points that it names: export it again"
        )
    names = choose_points(nodes, options)
    chosen = slice(None) if options.point is None else [nodes.index(names[0])]
    wanted = frames_to_read(frames, options)
    values = points.read(wanted)[:, :, chosen].astype(np.float64)
    # A track has a row for every frame of the video, though it may last for few.
    frame, animal = np.nonzero(np.isfinite(values).any(axis=(2, 3)))
    sure = None
    if scores and scores[0].shape == points.shape[:3] and scores[0].dtype.kind in "iuf":
        sure = scores[0].read(wanted)[:, :, chosen][frame, animal].astype(np.float64)
    labels, order = labels_of(ids if len(ids) == animals else np.arange(animals))
    is_timed = times.shape == (frames,) and times.dtype.kind in "iuf"
    times = times.astype(np.float64) if is_timed else np.arange(float(frames))
    rows = Rows(
        times=times[wanted][frame],
        positions=np.empty(0),
        labels=labels,
        birds=order[animal],
        frames=times,
        clock="numbers" if is_timed else "frame numbers",
        notes=[f"read as {source}, with t = " + ("time" if is_timed else "the frame's number")],
    )
    return averaged(rows, values[frame, animal], names, sure, cutoff, options)
