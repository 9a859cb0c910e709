"""Animals tracked by several body points, as one position each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.tracks.readers.cells.headers import unit_of
from engine.tracks.readers.cells.table import Table
from engine.tracks.readers.cells.values import NumberParser, labels_of
from engine.tracks.readers.columns.convert import repeated_rows, time_note
from engine.tracks.readers.limits import check_positions, check_values
from engine.tracks.readers.options import ReadOptions
from engine.tracks.readers.rows import Rows, birds_note
from engine.words import named, shortened

ONLY_ANIMAL = "animal"
# Below these confidences a point is dropped by default, as in the trackers themselves.
CUTOFFS = {"DeepLabCut": 0.6, "SLEAP": 0.2}


class Point(NamedTuple):
    """The columns of one body point."""

    axes: Sequence[int]
    score: int | None = None
    velocity: Sequence[int] = ()


Body = dict[str, Point]


def body_of(points: dict[str, dict[str, int]], score: str = "") -> Body:
    """The points that have an x and a y, given the columns of each by their lower-case names."""
    body = {}
    for name, columns in points.items():
        if columns.keys() >= {"x", "y"}:
            axes = [axis for axis in "xyz" if axis in columns]
            velocity = [columns[f"v{axis}"] for axis in axes if f"v{axis}" in columns]
            whole_velocity = velocity if len(velocity) == len(axes) else ()
            body[name] = Point([columns[axis] for axis in axes], columns.get(score), whole_velocity)
    return body


def choose_points(names: list[str], options: ReadOptions) -> list[str]:
    if options.point is None:
        return names
    for spelling in (str, str.casefold):
        if found := [name for name in names if spelling(name) == spelling(options.point)]:
            return found[:1]
    raise InputError(f"there is no body point {options.point!r}; there are {named(names, 30)}")


def averaged(
    rows: Rows,
    points: Floats,
    names: list[str],
    scores: Floats | None,
    default_cutoff: float,
    options: ReadOptions,
) -> Rows:
    """`rows`, each placed at the mean of its confident `points`, which are (rows, points, dim)."""
    cutoff = default_cutoff if options.min_confidence is None else options.min_confidence
    found = np.isfinite(points).all(axis=2)
    unsure = np.zeros_like(found) if scores is None else found & (scores < cutoff)
    kept = found & ~unsure
    points[~kept] = np.nan
    if len(names) > 1:
        note = f"a position is the mean of {named(names)}; --point picks one"
    else:
        note = f"a position is that of {shortened(names[0])}"
    return replace(
        rows,
        positions=np.nansum(points, axis=1) / kept.sum(axis=1, keepdims=True),
        points=points if points.shape[1] > 1 else None,
        unsure=unsure.sum(axis=1),
        min_confidence=None if scores is None else cutoff,
        notes=[rows.notes[0], *[note] * any(names), *rows.notes[1:]],
    )


def rows_of_bodies(
    tracker: str,
    table: Table,
    options: ReadOptions,
    bodies: dict[str, Body],
    time: int | None,
    bird: int | None = None,
    no_point: float | None = None,
) -> Rows:
    """Read a table with columns for each animal's body, or for one body and for the `bird`.

    A point with `no_point` for every coordinate was not found.
    """
    names = choose_points(list(dict.fromkeys(n for body in bodies.values() for n in body)), options)
    used = [[body[name] for name in names if name in body] for body in bodies.values()]
    every = [point for points in used for point in points]
    if len({len(point.axes) for point in every}) > 1:
        raise InputError(f"only some of the points in this {tracker} file have a z")
    shape = (len(bodies), len(table), max(map(len, used)), len(every[0].axes))
    check_positions(shape[0] * shape[1])
    check_values(int(np.prod(shape)))
    coordinates = [column for point in every for column in point.axes]
    numbers = NumberParser(table, coordinates + ([] if time is None else [time]))
    score_columns = [point.score for point in every if point.score is not None]
    score_of = NumberParser(table, score_columns)
    points, scores = np.full(shape, np.nan), np.full(shape[:3], np.nan)
    for animal, own in enumerate(used):
        for index, point in enumerate(own):
            points[animal, :, index] = numbers.stacked(point.axes)
            if point.score is not None:
                scores[animal, :, index] = score_of(point.score)
    if no_point is not None:
        points[(points == no_point).all(axis=3)] = np.nan
    rows = repeated_rows(table, list(bodies), time, numbers)
    if bird is not None:
        rows.labels, rows.birds = labels_of(table.columns[bird])
    rows.unit = unit_of(table.names[coordinates[0]])
    rows.notes = [f"read as {tracker}, with {time_note(table, time)}"]
    if len(bodies) > 1:
        rows.notes.append(birds_note(len(rows.labels), rows.labels))
    rows.notes += numbers.notes + table.notes
    if len(every) == len(bodies) == 1 and (velocity := list(every[0].velocity)):
        rows.velocities = NumberParser(table, velocity).stacked(velocity)
    sure, cutoff = scores.reshape(-1, shape[2]) if score_columns else None, CUTOFFS.get(tracker, 0)
    return averaged(rows, points.reshape(-1, *shape[2:]), names, sure, cutoff, options)
