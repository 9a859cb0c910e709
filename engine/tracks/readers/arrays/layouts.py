"""The tracks in a group of arrays: a table, columns, or a block of frames × birds × axes."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.tracks.readers.cells.names import AXES, POSITIONS, VELOCITIES, axis_of, bare, role_of
from engine.tracks.readers.cells.table import Table
from engine.tracks.readers.columns.layout import rows_of
from engine.tracks.readers.columns.order import names_in_order
from engine.tracks.readers.containers.stored import (
    Arrays,
    Stored,
    cells_of,
    describe,
    frames_to_read,
    row_pieces,
    table_of,
    tables_of_columns,
)
from engine.tracks.readers.faults import Doubt
from engine.tracks.readers.limits import check_columns, check_positions
from engine.tracks.readers.request import COORDINATES, Request
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers import rows_of_tables, trex
from engine.words import shortened

_POSITION_NAMES = {
    *("positions", "position", "pos", "trajectories", "coordinates", "coords", "xyz", "xy"),
}
_VELOCITY_NAMES = {"velocities", "velocity", "vel", "v", "headings"}
_USUAL_AXES = ("t", "id", COORDINATES)
_CORNER = 500


def is_table(array: Stored) -> bool:
    return bool(array.dtype.names) or sum(size > 1 for size in array.shape) > 1


def names_positions(name: str) -> bool:
    return bare(name) in _POSITION_NAMES


def x_among(arrays: Arrays, request: Request) -> Stored | None:
    """The x, if each coordinate has an array of its own."""
    if not {"x", "y"} <= {axis_of(name) for name in arrays} | set(request.named):
        return next((array for name, array in arrays.items() if trex.is_centre_x(name)), None)
    found = (a for n, a in arrays.items() if axis_of(n) == "x" or n == request.named.get("x"))
    return next(found, None)


def rows_of_columns(arrays: Arrays, x: Stored, request: Request) -> Iterator[Rows]:
    """An array for each coordinate: a column, or a matrix of frames × birds."""
    if len(x.shape) == 2 and min(x.shape) > 1:
        matrices = {name: array for name, array in arrays.items() if array.shape == x.shape}
        if request.order == ("id", "t"):
            matrices = {name: matrix.transpose((1, 0)) for name, matrix in matrices.items()}
        elif request.order != ("t", "id"):
            _check_time_comes_first(x, request, ())
        named: list[tuple[list[str], Stored]] = [([n], m) for n, m in matrices.items()]
        yield _from_frames(named, arrays, request)
        return
    for name, array in arrays.items():
        if role_of(name) in AXES and array.size != x.size:
            raise InputError(f"{describe({name: array})} is not as long as x, which has {x.size:,}")
    yield from rows_of_tables(tables_of_columns(arrays, x.size, request), request)


def rows_of_array(arrays: Arrays, name: str, request: Request) -> Iterator[Rows]:
    """One array with all coordinates. The others may add velocities, times and names."""
    array = arrays[name]
    if fields := array.dtype.names:
        if len(array.shape) > 1 or any(array.dtype[field].shape for field in fields):
            raise InputError("its records are not a plain list: give each coordinate a field")
    elif len(array.shape) not in (2, 3) or array.dtype.kind not in "iuf":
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
    if len(array.shape) == 3:
        yield _from_block(blocks, arrays, request)
    else:
        yield from rows_of_tables(_tables(blocks, name, arrays, request), request)


def _tables(blocks: list[Stored], name: str, arrays: Arrays, request: Request) -> Iterator[Table]:
    array, fields = blocks[0], blocks[0].dtype.names
    width = len(fields) if fields else array.shape[1]
    check_columns(width)
    for rows in row_pieces(array.shape[0], width, request):
        if fields:
            records = array.read(rows)
            columns = [(field, records[field]) for field in fields]
        elif width in (2, 3) and not request.order and names_positions(name):
            columns = _split([(names, b.read(rows)) for names, b in _coordinates(blocks)])
            columns += [
                (_key_role(other), beside.read_flat(rows))
                for other, beside in arrays.items()
                if beside.size == array.shape[0] and _key_role(other)
            ]
        else:
            columns = [("", column) for column in array.read(rows).T]
        yield table_of(columns, rows.start)


def _key_role(name: str) -> str:
    role = role_of(name) or role_of(name.removesuffix("s"))
    return role if role in ("t", "id") else ""


def _coordinates(blocks: list[Stored]) -> list[tuple[list[str], Stored]]:
    """Each block, with the names of what its last axis holds."""
    return [
        (list(roles[: block.shape[-1]]), block)
        for roles, block in zip((POSITIONS, VELOCITIES), blocks, strict=False)
    ]


def _split(blocks: list[tuple[list[str], Array]]) -> list[tuple[str, Array]]:
    return [
        (name, values.reshape(-1, len(names))[:, index])
        for names, values in blocks
        for index, name in enumerate(names)
        if name
    ]


def _from_block(blocks: list[Stored], arrays: Arrays, request: Request) -> Rows:
    shape = blocks[0].shape
    if sorted(request.order) == sorted(_USUAL_AXES):
        blocks = [b.transpose([request.order.index(a) for a in _USUAL_AXES]) for b in blocks]
    elif request.order:
        check_columns(shape[2])
        return _from_frames([(names_in_order(request.order, shape[2]), blocks[0])], arrays, request)
    if blocks[0].shape[2] not in (2, 3):
        orders = [o for o in permutations(_USUAL_AXES) if shape[o.index(COORDINATES)] in (2, 3)]
        orders.sort(key=lambda order: shape[order.index("id")])
        orders += [roles for roles in (("x", "y", "vx", "vy"), AXES) if len(roles) == shape[2]]
        raise Doubt(
            f"its shape {shape} is not frames × birds × 2 or 3",
            f"with --columns, put t, id and {COORDINATES} in the order of its axes, or list the "
            "roles along the last one",
            {"perhaps": [request.columns(*order) for order in orders]},
        )
    if not request.order:
        _check_time_comes_first(blocks[0], request, (COORDINATES,))
    return _from_frames(_coordinates(blocks), arrays, request)


def _check_time_comes_first(block: Stored, request: Request, rest: tuple[str, ...]) -> None:
    """A bird moves less in a frame than it is from the next bird, unless the axes are swapped."""
    if min(block.shape[:2]) < 2 or block.dtype.kind not in "iuf":
        return
    corner = np.atleast_3d(block.corner(_CORNER)).astype(np.float64)
    steps = [np.abs(np.diff(corner, axis=axis)).sum(axis=2) for axis in (0, 1)]
    down, across = (step[np.isfinite(step)] for step in steps)
    if len(down) and len(across) and np.median(across) < np.median(down) / 3:
        raise Doubt(
            "positions change less along its second axis than its first, so it may be birds × "
            "frames",
            f"with --columns, put {', '.join(['t', 'id', *rest])} in the order of its axes",
            {
                "if so, give": [request.columns("id", "t", *rest)],
                "if frames × birds,": [request.columns("t", "id", *rest)],
            },
        )


def _from_frames(blocks: list[tuple[list[str], Stored]], arrays: Arrays, request: Request) -> Rows:
    """Each block is frames × birds, or that × its names. Others may give times and birds' names."""
    frames, birds = blocks[0][1].shape[:2]
    inside = {role_of(name) for names, _ in blocks for name in names}
    inside |= {role for role, name in request.named.items() if any(name in b[0] for b in blocks)}
    keys = {
        role: _key_beside(role, (frames, birds), arrays, request)
        for role in ("t", "id")
        if role not in inside
    }
    times = keys["t"][1] if "t" in keys else None
    in_order = "t" in keys and (times is None or (times.dtype.kind in "iuf" and _rises(times)))
    rows = frames_to_read(frames, request if in_order else replace(request, frames=None))
    check_positions(len(rows) * birds)
    table = table_of(_split([(names, block.read(rows)) for names, block in blocks]))
    table.notes.append(f"read as {frames:,} frames × {birds:,} birds")
    for role, (name, values) in keys.items():
        table.names.append(name)
        if role == "t":
            table.columns.append(
                np.repeat(np.asarray(rows) if values is None else values[rows], birds)
            )
        else:
            table.columns.append(np.tile(np.arange(birds) if values is None else values, len(rows)))
    found = rows_of(table, replace(request, order=()))
    if len(rows) < frames:
        found.frames = np.arange(float(frames)) if times is None else times.astype(np.float64)
    return found


def _rises(times: Array) -> bool:
    return bool((times[1:] > times[:-1]).all())


def _key_beside(
    role: str, shape: tuple[int, int], arrays: Arrays, request: Request
) -> tuple[str, Array | None]:
    """The name and the values of an array that lists the times or the birds, if there is one."""
    wanted = request.named.get(role)
    beside = {n: a for n, a in arrays.items() if n == wanted or _key_role(n) == role}
    lists = {n: a for n, a in beside.items() if a.size == shape[role == "id"]}
    if not lists and any(array.size > 1 for array in beside.values()):
        raise InputError(
            f"{describe(beside)} does not match {shape[0]:,} frames × {shape[1]:,} birds: with "
            f"--columns, put t, id and {COORDINATES} in the order of the axes"
        )
    if (name := wanted if wanted in lists else next(iter(lists), None)) is None:
        return role, None
    return name if name == wanted or role_of(name) else role, cells_of(lists[name].read())
