"""The arguments of `Tracks.from_arrays`, checked and then read as a file of them would be."""

from dataclasses import replace
from numbers import Real

import numpy as np

from engine.arrays import Array, Floats
from engine.errors import InputError
from engine.tracks.readers.arrays import rows_of_arrays
from engine.tracks.readers.cells.table import TEXT
from engine.tracks.readers.cells.values import has_timestamps
from engine.tracks.readers.containers.lazy_arrays import LazyArray
from engine.tracks.readers.limits import MAX_POSITIONS
from engine.tracks.readers.memory.cells import array_of, column_of, is_pandas
from engine.tracks.readers.options import COORDINATES, ReadOptions
from engine.tracks.readers.rows import Rows
from engine.words import counted

_AS_STATED = ReadOptions(order=("t", "id", COORDINATES), array="")
_KINDS = {"b": "booleans", "c": "complex numbers", **dict.fromkeys("SUT", "text")}


def rows_of_blocks(positions: object, velocities: object, times: object, box: object) -> Rows:
    if is_pandas(positions, "DataFrame"):
        raise InputError("positions must be an array: give a DataFrame to read_tracks")
    given = _vectors(positions, "positions")
    frames, birds, dim = shape = _shape_of(given)
    arrays: dict[str, Array] = {"": given.reshape(shape)}
    if velocities is not None:
        moving = _vectors(velocities, "velocities")
        if moving.shape != given.shape:
            raise InputError(
                f"velocities must have the shape of positions, {given.shape}, not {moving.shape}"
            )
        arrays["velocities"] = moving.reshape(shape)
    if times is not None:
        arrays["times"] = _times(times, frames)
    (rows,) = rows_of_arrays({name: LazyArray.of(a) for name, a in arrays.items()}, _AS_STATED)
    _check_distinct(rows.times[::birds])
    return rows if box is None else _in_box(rows, _numbers(box, "box"), dim)


def _numbers(values: object, name: str) -> Floats:
    array = array_of(values, name)
    if array.dtype.kind == "O":
        others = (type(v).__name__ for v in array.flat if not isinstance(v, Real | None))
        wrong = next(others, None)
    else:
        wrong = (
            None if array.dtype.kind in "iuf" else _KINDS.get(array.dtype.kind, "dates or records")
        )
    if wrong:
        raise InputError(f"{name} must be real numbers, not {wrong}")
    try:
        return np.asarray(array, dtype=np.float64)
    except OverflowError:
        raise InputError(f"{name} has a number too large for a float") from None


def _vectors(values: object, name: str) -> Floats:
    numbers = _numbers(values, name)
    if len(infinite := np.argwhere(np.isinf(numbers))):
        raise InputError(f"{name}{infinite[0].tolist()} is infinite: write NaN for a gap")
    return numbers


def _shape_of(positions: Floats) -> tuple[int, int, int]:
    if positions.ndim not in (2, 3) or positions.shape[-1] not in (2, 3):
        raise InputError(
            f"positions must have the shape (frames, birds, 2 or 3), not {positions.shape}"
        )
    frames, birds, dim = (1, *positions.shape)[-3:]
    if frames * birds > MAX_POSITIONS:
        raise InputError(
            f"{counted(frames, 'frame')} of {counted(birds, 'bird')} are more than the limit of "
            f"{MAX_POSITIONS:,} positions: give a part of them"
        )
    if np.isnan(positions[..., :2]).any(axis=-1).all():
        raise InputError("positions holds no bird: it is empty, or every position has a NaN")
    return frames, birds, dim


def _times(times: object, frames: int) -> Array:
    cells = np.atleast_1d(column_of(times, "times"))
    if cells.shape != (frames,):
        raise InputError(
            f"times must have one value for each frame, so the shape ({frames},), not "
            f"{np.shape(column_of(times, 'times'))}"
        )
    if cells.dtype == TEXT and not has_timestamps(cells):
        return _numbers(times, "times").reshape(frames)
    return cells


def _check_distinct(times: Floats) -> None:
    if len(unknown := np.flatnonzero(~np.isfinite(times))):
        raise InputError(f"times[{unknown[0]}] is missing or infinite: each frame needs its time")
    order = np.argsort(times, kind="stable")
    if len(same := np.flatnonzero(np.diff(times[order]) == 0)):
        first, second = order[same[0] :][:2]
        raise InputError(f"times[{second}] repeats times[{first}]: each frame needs its own")


def _in_box(rows: Rows, sides: Floats, dim: int) -> Rows:
    if sides.shape not in ((), (dim,)):
        raise InputError(
            f"box must be one side or {dim}, one for each axis, not shape {sides.shape}"
        )
    if not (np.isfinite(sides) & (sides > 0)).all():
        raise InputError(f"box must be positive and finite, not {sides.tolist()}")
    known = tuple(sides.tolist()) if sides.ndim else float(sides)
    return replace(rows, box=np.eye(dim) * sides, sides=known)
