"""SLEAP's analysis files, as CSV or HDF5."""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from engine.errors import InputError
from engine.tracks.readers.cells.names import bare
from engine.tracks.readers.cells.table import Table
from engine.tracks.readers.cells.values import labels_of
from engine.tracks.readers.containers.stored import Stored, cells_of, frames_to_read
from engine.tracks.readers.request import Request
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers.poses import averaged, body_of, choose_points, rows_of_bodies

if TYPE_CHECKING:
    from engine.tracks.readers.containers.hdf5 import Contents

_LEAST_SCORE = 0.2  # its own default for the peak threshold
_AXES = ["frame", "track", "node", "xy"]
_AS_FOR_MATLAB = ["track", "xy", "node", "frame"]
_UNTRANSPOSED = ["frame", "node", "xy", "track"]


def read_csv(table: Table, request: Request) -> Rows | None:
    """track, frame_idx, instance.score, and then NODE.x, NODE.y and NODE.score."""
    words = [bare(name) for name in table.names]
    if not {"track", "frameidx"} <= set(words):
        return None
    nodes: dict[str, dict[str, int]] = {}
    for column, name in enumerate(table.names):
        if found := re.fullmatch(r"(.+)[._ ](x|y|z|score)", name, re.I):
            nodes.setdefault(found[1], {})[found[2].casefold()] = column
    body = body_of(nodes, "score")
    if not body or ("instancescore" not in words and not any(p.score for p in body.values())):
        return None
    time, track = words.index("frameidx"), words.index("track")
    rows = rows_of_bodies("SLEAP", table, request, {"": body}, time, track, _LEAST_SCORE)
    return rows if rows.labels else replace(rows, birds=None)  # no tracking was run


def read_hdf5(contents: "Contents", request: Request) -> Rows | None:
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
    if (
        len(nodes) != points
        or dim not in (2, 3)
        or not tracks.size
        or tracks.dtype.kind not in "iuf"
    ):
        raise InputError(
            f"its tracks {arrays['tracks'].shape} are not numbers by {', '.join(axes)} for the "
            f"{len(nodes):,} nodes that it names: export it from SLEAP again"
        )
    names = choose_points(nodes, request)
    chosen = slice(None) if request.point is None else [nodes.index(names[0])]
    wanted = frames_to_read(frames, request)
    values = tracks.read(wanted)[:, :, chosen].astype(np.float64)
    # A track has a row for every frame of the video, though it may last for few.
    frame, animal = np.nonzero(np.isfinite(values).any(axis=(2, 3)))
    scores = None
    if (stored := arrays.get("point_scores")) and len(stored.shape) == 3:
        stored = _reordered(stored, [axis for axis in axes if axis != "xy"])
        if stored.shape == tracks.shape[:3] and stored.dtype.kind in "iuf":
            scores = stored.read(wanted)[:, :, chosen][frame, animal].astype(np.float64)
    named = arrays.get("track_names")
    labels, order = labels_of(
        cells_of(named.read()) if named and named.size == animals else np.arange(animals)
    )
    rows = Rows(
        times=np.asarray(wanted, dtype=np.float64)[frame],
        positions=np.empty(0),
        labels=labels,
        birds=order[animal],
        frames=np.arange(float(frames)),
        clock="frame numbers",
        notes=["read as SLEAP, with t = the frame's number"],
    )
    return averaged(rows, values[frame, animal], names, scores, _LEAST_SCORE, request)


def _reordered(array: Stored, axes: list[str]) -> Stored:
    return array.transpose([axes.index(axis) for axis in _AXES if axis in axes])
