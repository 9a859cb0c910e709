"""Finds the tracks among named arrays: a table, columns, or a block of frames × birds × axes."""

import shlex
from dataclasses import replace

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.tracks.readers.archives import Arrays, describe
from engine.tracks.readers.layout import rows_of
from engine.tracks.readers.names import AXES, POSITIONS, VELOCITIES, bare, role_of
from engine.tracks.readers.request import COORDINATES, Request
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.source import MAX_COLUMNS, MAX_POSITIONS, check_size
from engine.tracks.readers.table import TEXT, Table, shortened

_POSITION_NAMES = {
    "positions",
    "position",
    "pos",
    "trajectories",
    "coordinates",
    "coords",
    "xyz",
    "xy",
}
_VELOCITY_NAMES = {"velocities", "velocity", "vel", "v", "headings"}
_USUAL_AXES = ("t", "id", COORDINATES)


def rows_of_arrays(arrays: Arrays, request: Request) -> Rows:
    name = request.array
    if name is not None and name not in arrays:
        raise InputError(f"there is no array {name!r}; there are {describe(arrays)}")
    roles = {role_of(each) for each in arrays} | set(request.named)
    if name is None and len(arrays) > 1 and {"x", "y"} <= roles:
        vectors = [a for n, a in arrays.items() if role_of(n) == "x" or n == request.named.get("x")]
        if vectors:
            return _from_columns(arrays, vectors[0].shape, request)
    name = _main_array(arrays) if name is None else name
    rows = _from_array(arrays, name, request)
    if name:
        rows.notes.insert(0, f"array: {shortened(name)} {arrays[name].shape}")
    return rows


def _main_array(arrays: Arrays) -> str:
    tables = [n for n, a in arrays.items() if a.dtype.names or sum(s > 1 for s in a.shape) > 1]
    likely = [name for name in tables if bare(name) in _POSITION_NAMES] or tables
    if not likely:
        raise InputError(
            f"it holds no table of positions, only {describe(arrays)}: if these are columns, "
            "name them, as in --columns x=NAME,y=NAME"
        )
    if len(likely) > 1:
        raise InputError(
            f"the positions could be any of {describe({n: arrays[n] for n in likely})}: "
            f"choose, as in --columns {shlex.quote(f'array={likely[0]}')}"
        )
    return likely[0]


def _column(array: Array) -> Array:
    if array.dtype.kind in "SU":
        text = np.strings.decode(array, "utf-8", "replace") if array.dtype.kind == "S" else array
        return np.strings.strip(np.array(text.ravel().tolist(), dtype=TEXT))
    if array.dtype.kind == "M":
        return array.ravel().astype(str).astype(TEXT)
    if array.dtype.kind not in "biufT":
        raise InputError(f"it holds {shortened(str(array.dtype))}, not real numbers")
    return array.ravel().astype(np.uint8) if array.dtype.kind == "b" else array.ravel()


def _table(columns: list[tuple[str, Array]]) -> Table:
    check_size(len(columns), MAX_COLUMNS, "columns")
    if not columns or not columns[0][1].size:
        raise InputError("it holds no positions")
    check_size(columns[0][1].size, MAX_POSITIONS, "positions")
    return Table([name for name, _ in columns], [_column(array) for _, array in columns])


def _from_columns(arrays: Arrays, shape: tuple[int, ...], request: Request) -> Rows:
    """An array for each coordinate: a column, or a matrix of frames × birds."""
    if len(shape) == 2 and min(shape) > 1:
        matrices = {name: array for name, array in arrays.items() if array.shape == shape}
        if request.order == ("id", "t"):
            matrices = {name: matrix.T for name, matrix in matrices.items()}
        elif request.order != ("t", "id"):
            x = next(
                m for n, m in matrices.items() if role_of(n) == "x" or n == request.named.get("x")
            )
            _check_time_comes_first(x[..., None], "t,id", "id,t")
        return _from_frames(list(matrices.items()), arrays, replace(request, order=()))
    size = int(np.prod(shape))
    for name, array in arrays.items():
        if role_of(name) in AXES and array.size != size:
            raise InputError(f"{describe({name: array})} is not as long as x, which has {size:,}")
    return rows_of(_table([pair for pair in arrays.items() if pair[1].size == size]), request)


def _from_array(arrays: Arrays, name: str, request: Request) -> Rows:
    array = arrays[name]
    if array.dtype.names and array.ndim == 1:
        if any(array[field].ndim > 1 for field in array.dtype.names):
            raise InputError("a field of its records is an array: give each coordinate a field")
        return rows_of(_table([(field, array[field]) for field in array.dtype.names]), request)
    if array.ndim not in (2, 3) or array.dtype.kind not in "iuf":
        raise InputError(
            f"it holds {describe({name: array})} of {shortened(str(array.dtype))}: save numbers "
            "as rows × columns, or as frames × birds × coordinates"
        )
    velocities = [
        other
        for other_name, other in arrays.items()
        if bare(other_name) in _VELOCITY_NAMES and other_name != name and other.shape == array.shape
    ]
    blocks = [array, *velocities[:1]]
    if array.ndim == 3:
        return _from_block(blocks, arrays, request)
    check_size(array.shape[1], MAX_COLUMNS, "columns")
    if array.shape[1] in (2, 3) and not request.order and bare(name) in _POSITION_NAMES:
        beside = [(n, a) for n, a in arrays.items() if a.size == len(array) and _key_role(n)]
        return rows_of(
            _table(_coordinates(blocks) + [(_key_role(n), a) for n, a in beside]), request
        )
    return rows_of(_table([("", column) for column in array.T]), request)


def _key_role(name: str) -> str:
    role = role_of(name) or role_of(name.removesuffix("s"))
    return role if role in ("t", "id") else ""


def _coordinates(blocks: list[Array]) -> list[tuple[str, Array]]:
    return [
        (roles[axis], block[..., axis])
        for roles, block in zip((POSITIONS, VELOCITIES), blocks, strict=False)
        for axis in range(block.shape[-1])
    ]


def _from_block(blocks: list[Array], arrays: Arrays, request: Request) -> Rows:
    shape = blocks[0].shape
    if sorted(request.order) == sorted(_USUAL_AXES):
        blocks = [b.transpose([request.order.index(a) for a in _USUAL_AXES]) for b in blocks]
    elif request.order:
        check_size(shape[2], MAX_COLUMNS, "columns")
        columns = [(n, blocks[0][..., c]) for c, n in enumerate(request.names(shape[2])) if n]
        return _from_frames(columns, arrays, replace(request, order=()))
    if blocks[0].shape[2] not in (2, 3):
        raise InputError(
            f"its shape {shape} is not frames × birds × 2 or 3: give the order of its axes, as in "
            "--columns id,xyz,t, or name what the last one holds, as in --columns x,y,vx,vy"
        )
    if not request.order:
        _check_time_comes_first(blocks[0], "t,id,xyz", "id,t,xyz")
    return _from_frames(_coordinates(blocks), arrays, replace(request, order=()))


def _check_time_comes_first(block: Array, usual: str, swapped: str) -> None:
    """A bird moves less in a frame than it is from the next bird, unless the axes are swapped."""
    if min(block.shape[:2]) < 2 or block.dtype.kind not in "iuf":
        return
    corner = block[:500, :500].astype(np.float64)
    steps = [np.abs(np.diff(corner, axis=axis)).sum(axis=2) for axis in (0, 1)]
    down, across = (step[np.isfinite(step)] for step in steps)
    if len(down) and len(across) and np.median(across) < np.median(down) / 3:
        raise InputError(
            "positions change less along its second axis than its first, so it may be birds × "
            f"frames: if so, give --columns {swapped}; if frames × birds, --columns {usual}"
        )


def _from_frames(matrices: list[tuple[str, Array]], arrays: Arrays, request: Request) -> Rows:
    """Each matrix is frames × birds. Arrays beside them may give the times and the birds' names."""
    table = _table(matrices)
    frames, birds = matrices[0][1].shape
    table.notes.append(f"read as {frames:,} frames × {birds:,} birds")
    for role, size in (("t", frames), ("id", birds)):
        if any(role_of(name) == role for name in table.names):
            continue
        wanted = request.named.get(role)
        beside = {n: a for n, a in arrays.items() if n == wanted or _key_role(n) == role}
        lists = {n: a for n, a in beside.items() if a.size == size}
        if not lists and any(array.size > 1 for array in beside.values()):
            raise InputError(
                f"{describe(beside)} does not match {frames:,} frames × {birds:,} birds: check "
                "the order of the axes, which --columns can give, as in id,t,xyz"
            )
        name = wanted if wanted in lists else next(iter(lists), None)
        values = np.arange(size) if name is None else _column(lists[name])
        table.names.append(name if name and (name == wanted or role_of(name)) else role)
        table.columns.append(np.repeat(values, birds) if role == "t" else np.tile(values, frames))
    return rows_of(table, request)
