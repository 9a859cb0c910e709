"""The tracks among the named arrays of NumPy, HDF5 and MATLAB files.

The arrays may sit in structs or groups, as in `trial/raw/x`. Tracks are a table, an array for each
coordinate, or a block of frames × birds × axes.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.tracks.readers.cells.headers import AXES, POSITIONS, VELOCITIES, axis_of, bare, role_of
from engine.tracks.readers.cells.table import Table
from engine.tracks.readers.columns.convert import rows_of
from engine.tracks.readers.columns.order import names_in_order
from engine.tracks.readers.containers import lazy_arrays
from engine.tracks.readers.containers.lazy_arrays import Arrays, LazyArray, cells_of, describe
from engine.tracks.readers.errors import AmbiguousFile, NoPositions
from engine.tracks.readers.limits import check_columns, check_positions
from engine.tracks.readers.options import COORDINATES, ReadOptions
from engine.tracks.readers.parts import rows_of_parts
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers import draws, rows_of_tables, trex
from engine.words import shortened

# Beside an array this many times its size, another is taken for a calibration or the like.
_MUCH_LARGER = 10
_POSITION_NAMES = {"positions", "position", "pos", "trajectories", "coordinates", "coords"}
_POSITION_NAMES |= {"xyz", "xy"}
_VELOCITY_NAMES = {"velocities", "velocity", "vel", "v", "headings"}
_USUAL_AXES = ("t", "id", COORDINATES)
_CORNER = 500


def rows_of_arrays(arrays: Arrays, options: ReadOptions) -> Iterator[Rows]:
    is_unprompted = not options.names_columns and options.array is None
    if is_unprompted and (drawn := draws.read(arrays, options)) is not None:
        return iter([drawn])
    groups: dict[str, Arrays] = {}
    for path, array in arrays.items():
        group, _, name = path.rpartition("/")
        groups.setdefault(group, {})[name] = array
    if (wanted := options.array) is not None:
        for path in (wanted, wanted.strip("/"), wanted.replace(".", "/")):
            if path in arrays:
                return _read_table(groups, path, options)
        start = wanted.strip("/").replace(".", "/")
        within = [path for path in arrays if path.startswith((f"{start}/", f"{start}("))]
        if not within:
            raise InputError(f"there is no array {wanted!r}; there are {describe(arrays)}")
        arrays = {path: arrays[path] for path in within}
    holders = {
        group: sum(array.size for array in groups[group].values())
        for group in dict.fromkeys(path.rpartition("/")[0] for path in arrays)
        if _x_among(groups[group], options) or _named_tables(groups[group])
    }
    if "" in holders:
        return _read_group(groups, "", options)
    tables = {
        p: a for p, a in arrays.items() if _is_table(a) and p.rpartition("/")[0] not in holders
    }
    if holders or not all(map(_is_video, tables.values())):
        tables = {path: array for path, array in tables.items() if not _is_video(array)}
    if holders and all(
        array.size <= sum(holders.values()) * (_MUCH_LARGER if "/" in path else 1)
        for path, array in tables.items()
    ):
        parts = {group: partial(_read_group, groups, group) for group in holders}
        return rows_of_parts(parts, options, "group")
    if not tables:
        raise NoPositions(
            f"it holds no table of positions, only {describe(arrays)}: if these are columns, "
            "name them, as in --columns x=NAME,y=NAME"
        )
    return _read_table(groups, _only_one(tables, options), options)


def _is_video(array: LazyArray) -> bool:
    return len(array.shape) > 3 or (len(array.shape) == 3 and min(array.shape) > 16)


def _named_tables(arrays: Arrays) -> Arrays:
    return {name: a for name, a in arrays.items() if _is_table(a) and _names_positions(name)}


def _only_one(tables: Arrays, options: ReadOptions) -> str:
    largest = max(tables, key=lambda path: tables[path].size)
    outermost = [path for path in tables if "/" not in path]
    if len(tables) == 1 or outermost == [largest]:
        return largest
    large = [path for path in tables if tables[path].size * _MUCH_LARGER >= tables[largest].size]
    raise AmbiguousFile(
        f"the positions could be any of {describe(tables)}",
        "choose with --columns array=NAME, followed by its columns' roles if they have no names",
        {"choose, as in": [options.columns(array=path) for path in large]},
    )


def _in_scope(groups: dict[str, Arrays], group: str) -> Arrays:
    """A group's arrays, and those of the groups around it, which may hold the times."""
    reach = dict(groups[group])
    while group:
        group = group.rpartition("/")[0]
        reach |= {name: a for name, a in groups.get(group, {}).items() if name not in reach}
    return reach


def _read_group(groups: dict[str, Arrays], group: str, options: ReadOptions) -> Iterator[Rows]:
    if x := _x_among(groups[group], options):
        return _rows_of_columns(_in_scope(groups, group), x, options)
    tables = {f"{group}/{n}".lstrip("/"): a for n, a in _named_tables(groups[group]).items()}
    return _read_table(groups, _only_one(tables, options), options)


def _read_table(groups: dict[str, Arrays], path: str, options: ReadOptions) -> Iterator[Rows]:
    group, _, name = path.rpartition("/")
    for rows in _rows_of_array(_in_scope(groups, group), name, options):
        if path and not options.one_animal:
            rows.notes.insert(0, f"array: {shortened(path)} {groups[group][name].shape}")
        yield rows


def _is_table(array: LazyArray) -> bool:
    return bool(array.dtype.names) or sum(size > 1 for size in array.shape) > 1


def _names_positions(name: str) -> bool:
    return bare(name) in _POSITION_NAMES


def _x_among(arrays: Arrays, options: ReadOptions) -> LazyArray | None:
    """The array of x, if each coordinate has an array of its own."""
    if not {"x", "y"} <= {axis_of(name) for name in arrays} | set(options.named):
        return next((array for name, array in arrays.items() if trex.is_centre_x(name)), None)
    found = (a for n, a in arrays.items() if axis_of(n) == "x" or n == options.named.get("x"))
    return next(found, None)


def _rows_of_columns(arrays: Arrays, x: LazyArray, options: ReadOptions) -> Iterator[Rows]:
    """Read one array for each coordinate, which is a column or a matrix of frames × birds."""
    if len(x.shape) == 2 and min(x.shape) > 1:
        matrices = {name: array for name, array in arrays.items() if array.shape == x.shape}
        if options.order == ("id", "t"):
            matrices = {name: matrix.transpose((1, 0)) for name, matrix in matrices.items()}
        elif options.order != ("t", "id"):
            _check_time_comes_first(x, options, ())
        named: list[tuple[list[str], LazyArray]] = [([n], m) for n, m in matrices.items()]
        yield _from_frames(named, arrays, options)
        return
    for name, array in arrays.items():
        if role_of(name) in AXES and array.size != x.size:
            raise InputError(f"{describe({name: array})} is not as long as x, which has {x.size:,}")
    yield from rows_of_tables(lazy_arrays.tables_of_columns(arrays, x.size, options), options)


def _rows_of_array(arrays: Arrays, name: str, options: ReadOptions) -> Iterator[Rows]:
    """Read one array with all coordinates. The others may add velocities, times and names."""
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
        yield _from_block(blocks, arrays, options)
    else:
        yield from rows_of_tables(_tables(blocks, name, arrays, options), options)


def _tables(
    blocks: list[LazyArray], name: str, arrays: Arrays, options: ReadOptions
) -> Iterator[Table]:
    array, fields = blocks[0], blocks[0].dtype.names
    width = len(fields) if fields else array.shape[1]
    check_columns(width)
    for rows in lazy_arrays.row_pieces(array.shape[0], width, options):
        if fields:
            records = array.read(rows)
            columns = [(field, records[field]) for field in fields]
        elif width in (2, 3) and not options.order and _names_positions(name):
            columns = _split([(names, b.read(rows)) for names, b in _coordinates(blocks)])
            columns += [
                (_key_role(other), beside.read_flat(rows))
                for other, beside in arrays.items()
                if beside.size == array.shape[0] and _key_role(other)
            ]
        else:
            columns = [("", column) for column in array.read(rows).T]
        yield lazy_arrays.table_of(columns, rows.start)


def _key_role(name: str) -> str:
    role = role_of(name) or role_of(name.removesuffix("s"))
    return role if role in ("t", "id") else ""


def _coordinates(blocks: list[LazyArray]) -> list[tuple[list[str], LazyArray]]:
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


def _from_block(blocks: list[LazyArray], arrays: Arrays, options: ReadOptions) -> Rows:
    shape = blocks[0].shape
    if sorted(options.order) == sorted(_USUAL_AXES):
        blocks = [b.transpose([options.order.index(a) for a in _USUAL_AXES]) for b in blocks]
    elif options.order:
        check_columns(shape[2])
        return _from_frames([(names_in_order(options.order, shape[2]), blocks[0])], arrays, options)
    if blocks[0].shape[2] not in (2, 3):
        orders = [o for o in permutations(_USUAL_AXES) if shape[o.index(COORDINATES)] in (2, 3)]
        orders.sort(key=lambda order: shape[order.index("id")])
        orders += [roles for roles in (("x", "y", "vx", "vy"), AXES) if len(roles) == shape[2]]
        raise AmbiguousFile(
            f"its shape {shape} is not frames × birds × 2 or 3",
            f"with --columns, put t, id and {COORDINATES} in the order of its axes, or list the "
            "roles along the last one",
            {"perhaps": [options.columns(*order) for order in orders]},
        )
    if not options.order:
        _check_time_comes_first(blocks[0], options, (COORDINATES,))
    return _from_frames(_coordinates(blocks), arrays, options)


def _check_time_comes_first(block: LazyArray, options: ReadOptions, rest: tuple[str, ...]) -> None:
    """A bird moves less in a frame than it is from the next bird, unless the axes are swapped."""
    if min(block.shape[:2]) < 2 or block.dtype.kind not in "iuf":
        return
    corner = np.atleast_3d(block.corner(_CORNER)).astype(np.float64)
    steps = [np.abs(np.diff(corner, axis=axis)).sum(axis=2) for axis in (0, 1)]
    down, across = (step[np.isfinite(step)] for step in steps)
    if len(down) and len(across) and np.median(across) < np.median(down) / 3:
        raise AmbiguousFile(
            "positions change less along its second axis than its first, so it may be birds × "
            "frames",
            f"with --columns, put {', '.join(['t', 'id', *rest])} in the order of its axes",
            {
                "if so, give": [options.columns("id", "t", *rest)],
                "if frames × birds,": [options.columns("t", "id", *rest)],
            },
        )


def _from_frames(
    blocks: list[tuple[list[str], LazyArray]], arrays: Arrays, options: ReadOptions
) -> Rows:
    """Read blocks of frames × birds (× named columns). Other arrays may give times and ids."""
    frames, birds = blocks[0][1].shape[:2]
    inside = {role_of(name) for names, _ in blocks for name in names}
    inside |= {role for role, name in options.named.items() if any(name in b[0] for b in blocks)}
    keys = {
        role: _key_beside(role, (frames, birds), arrays, options)
        for role in ("t", "id")
        if role not in inside
    }
    times = keys["t"][1] if "t" in keys else None
    in_order = "t" in keys and (times is None or (times.dtype.kind in "iuf" and _rises(times)))
    rows = lazy_arrays.frames_to_read(frames, options) if in_order else range(frames)
    check_positions(len(rows) * birds)
    table = lazy_arrays.table_of(_split([(names, block.read(rows)) for names, block in blocks]))
    table.notes.append(f"read as {frames:,} frames × {birds:,} birds")
    for role, (name, values) in keys.items():
        if role == "t":
            table.add(name, np.repeat(np.asarray(rows) if values is None else values[rows], birds))
        else:
            table.add(name, np.tile(np.arange(birds) if values is None else values, len(rows)))
    found = rows_of(table, replace(options, order=()))
    if len(rows) < frames:
        found.frames = np.arange(float(frames)) if times is None else times.astype(np.float64)
    return found


def _rises(times: Array) -> bool:
    return bool((times[1:] > times[:-1]).all())


def _key_beside(
    role: str, shape: tuple[int, int], arrays: Arrays, options: ReadOptions
) -> tuple[str, Array | None]:
    """The name and the values of an array that lists the times or the birds, if there is one."""
    wanted = options.named.get(role)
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
