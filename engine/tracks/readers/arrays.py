"""The tracks among the named arrays of NumPy, HDF5, NetCDF and MATLAB files.

The arrays may sit in structs or groups, as in `trial/raw/x`. Tracks are a table, an array for each
coordinate, or a block of frames × birds × axes. Shapes decide, and names only break ties.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import permutations

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.tracks.readers.cells import headers
from engine.tracks.readers.cells.headers import AXES, POSITIONS, VELOCITIES, axis_of, bare, role_of
from engine.tracks.readers.cells.table import Table, ranked
from engine.tracks.readers.columns.convert import rows_of
from engine.tracks.readers.columns.order import names_in_order
from engine.tracks.readers.containers import lazy_arrays
from engine.tracks.readers.containers.lazy_arrays import Arrays, LazyArray, cells_of, describe
from engine.tracks.readers.errors import AmbiguousFile, NoPositions, error_prefix
from engine.tracks.readers.limits import check_columns, check_positions
from engine.tracks.readers.options import COORDINATES, ReadOptions
from engine.tracks.readers.parts import rows_of_parts
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers import draws, pose_arrays, rows_of_tables, trex
from engine.words import shortened

# Beside an array this many times its size, another is taken for a calibration or the like.
_MUCH_LARGER = 10
_POSITION_NAMES = {"positions", "position", "pos", "trajectories", "coordinates", "coords"}
_POSITION_NAMES |= {"xyz", "xy"}
_VELOCITY_NAMES = {"velocities", "velocity", "vel", "v", "headings"}
_USUAL_AXES = ("t", "id", COORDINATES)
_CORNER = 500
_Blocks = list[tuple[list[str], LazyArray]]  # each with the names along its last axis


def rows_of_arrays(arrays: Arrays, options: ReadOptions) -> Iterator[Rows]:
    stated = (a for n, a in arrays.items() if headers.is_frame_rate(n.rpartition("/")[2]))
    rates = {a.read().item() for a in stated if a.size == 1 and a.dtype.kind in "iuf"}
    rate = rates.pop() if len(rates) == 1 else None
    if not options.names_columns and options.array is None:
        for read in (draws.read, pose_arrays.read_sleap, pose_arrays.read_movement):
            if (rows := read(arrays, options)) is not None:
                return iter([rows.at_rate(rate)])
        arrays = pose_arrays.with_idtracker_s_names(arrays)
    arrays = {path: array for path, array in arrays.items() if not path.startswith("@")}
    return (rows.at_rate(rate) for rows in _read_chosen(arrays, options))


def _read_chosen(arrays: Arrays, options: ReadOptions) -> Iterator[Rows]:
    groups: dict[str, Arrays] = {}
    for path, array in arrays.items():
        groups.setdefault(_group(path), {})[path.rpartition("/")[2]] = array
    if (wanted := options.array) is not None:
        start = wanted.strip("/").replace(".", "/")
        for path in (wanted, wanted.strip("/"), start):
            if path in arrays:
                return _read_array(groups, path, options)
        within = [path for path in arrays if path.startswith((f"{start}/", f"{start}("))]
        if not within:
            raise InputError(f"there is no array {wanted!r}; there are {describe(arrays)}")
        arrays = {path: arrays[path] for path in within}
    tables = {p: a for p, a in arrays.items() if a.dtype.names or sum(n > 1 for n in a.shape) > 1}
    tables = {path: array for path, array in tables.items() if not _is_video(array)} or tables
    # A simulation's workspace has the last frame beside the whole flight.
    flights = [a.shape for a in tables.values() if len(a.shape) == 3 and {2, 3} & set(a.shape)]

    def is_last_frame(group: str, array: LazyArray) -> bool:
        sides = set(array.shape) - {1}
        if len(array.shape) > 2 or options.one_animal or not any(sides <= set(f) for f in flights):
            return False
        times = _key_beside("t", max(sides, default=1), _in_scope(groups, group), options)[1]
        return times is None and (len(sides) < 2 or min(sides) <= 3)

    tables = {path: a for path, a in tables.items() if not is_last_frame(_group(path), a)}
    holders: dict[str, list[str]] = {}  # the groups that name their positions
    for group in dict.fromkeys(map(_group, arrays)):
        if (x := _x_among(groups[group], options)) and not is_last_frame(group, x):
            holders[group] = []
    for path in tables:
        if bare(path.rpartition("/")[2]) in _POSITION_NAMES and holders.get(_group(path)) != []:
            holders.setdefault(_group(path), []).append(path)

    def read_group(group: str, options: ReadOptions) -> Iterator[Rows]:
        if own := {path: tables[path] for path in holders[group]}:
            return _read_array(groups, _only_one(own, options), options)
        return _rows_of_columns(_in_scope(groups, group), options)

    if "" in holders:
        return read_group("", options)
    held = sum(array.size for group in holders for array in groups[group].values())
    others = {p: a for p, a in tables.items() if _group(p) not in holders}
    if holders and all(
        _is_video(a) or a.size <= held * (_MUCH_LARGER if "/" in p else 1)
        for p, a in others.items()
    ):
        return rows_of_parts({own: partial(read_group, own) for own in holders}, options, "group")
    if not others:
        raise NoPositions(
            f"it holds no table of positions, only {describe(arrays)}: if these are columns, "
            "name them, as in --columns x=NAME,y=NAME"
        )
    return _read_array(groups, _only_one(others, options), options)


def _group(path: str) -> str:
    return path.rpartition("/")[0]


def _is_video(array: LazyArray) -> bool:
    return len(array.shape) > 3 or (len(array.shape) == 3 and min(array.shape) > 16)


def _only_one(tables: Arrays, options: ReadOptions) -> str:
    largest = max(tables, key=lambda path: tables[path].size)
    large = [path for path in tables if tables[path].size * _MUCH_LARGER >= tables[largest].size]
    if len(large) == 1 or [path for path in tables if "/" not in path] == [largest]:
        return largest
    raise AmbiguousFile(
        f"the positions could be any of {describe(tables)}",
        "choose with --columns array=NAME, followed by its columns' roles if they have no names",
        {"choose, as in": [options.columns(array=path) for path in large]},
    )


def _in_scope(groups: dict[str, Arrays], group: str) -> Arrays:
    """A group's arrays, and those of the groups around it, which may hold the times."""
    reach = dict(groups[group])
    while group:
        group = _group(group)
        reach |= {name: a for name, a in groups.get(group, {}).items() if name not in reach}
    return reach


def _x_among(arrays: Arrays, options: ReadOptions) -> LazyArray | None:
    """The array of x, if each coordinate has an array of its own."""
    if not {"x", "y"} <= {axis_of(name) for name in arrays} | set(options.named):
        return next((array for name, array in arrays.items() if trex.is_x(name)), None)
    found = (a for n, a in arrays.items() if axis_of(n) == "x" or n == options.named.get("x"))
    return next(found, None)


def _rows_of_columns(arrays: Arrays, options: ReadOptions) -> Iterator[Rows]:
    """Read one array for each coordinate, which is a column or a matrix of frames × birds."""
    x = _x_among(arrays, options)
    assert x is not None
    if len(x.shape) == 2 and min(x.shape) > 1:
        order = _order_of_axes(x, _USUAL_AXES[:2], arrays, options)
        matrices = {name: array for name, array in arrays.items() if array.shape == x.shape}
        yield _from_frames(
            [([n], m.transpose(order)) for n, m in matrices.items()], arrays, options
        )
        return
    for name, array in arrays.items():
        if role_of(name) in AXES and array.size != x.size:
            raise InputError(f"{describe({name: array})} is not as long as x, which has {x.size:,}")
    yield from rows_of_tables(lazy_arrays.tables_of_columns(arrays, x.size, options), options)


def _read_array(groups: dict[str, Arrays], path: str, options: ReadOptions) -> Iterator[Rows]:
    """Read one array with all coordinates. The others may add velocities, times and names."""
    group, _, name = path.rpartition("/")
    array = (arrays := _in_scope(groups, group)).pop(name)
    if fields := array.dtype.names:
        if len(array.shape) > 1 or any(array.dtype[field].shape for field in fields):
            raise InputError("its records are not a plain list: give each coordinate a field")
    elif len(array.shape) not in (2, 3) or array.dtype.kind not in "iuf":
        raise InputError(
            f"it holds {describe({name: array})}, of {shortened(str(array.dtype))}: save numbers "
            "as rows × columns, or as frames × birds × coordinates"
        )
    velocities = [a for n, a in arrays.items() if bare(n) in _VELOCITY_NAMES]
    blocks = [array, *(other for other in velocities if other.shape == array.shape)][:2]
    if len(array.shape) == 3:
        with error_prefix(shortened(path)):
            pieces = iter([_from_block(blocks, arrays, options)])
    else:
        pieces = rows_of_tables(_tables(blocks, name, arrays, options), options)
    for rows in pieces:
        if path and not options.one_animal:
            rows.notes.insert(0, f"array: {shortened(path)} {array.shape}")
        yield rows


def _tables(
    blocks: list[LazyArray], name: str, arrays: Arrays, options: ReadOptions
) -> Iterator[Table]:
    array, fields = blocks[0], blocks[0].dtype.names
    width = len(fields) if fields else array.shape[1]
    check_columns(width)
    keys = {n: a for n, a in arrays.items() if a.size == array.shape[0] and _key_role(n)}
    for rows in lazy_arrays.row_pieces(array.shape[0], width, options):
        if fields:
            records = array.read(rows)
            columns = [(field, records[field]) for field in fields]
        elif width in (2, 3) and not options.order and (keys or bare(name) in _POSITION_NAMES):
            columns = _split([(names, b.read(rows)) for names, b in _coordinates(blocks)])
            columns += [(_key_role(other), key.read_flat(rows)) for other, key in keys.items()]
        else:
            columns = [("", column) for column in array.read(rows).T]
        yield lazy_arrays.table_of(columns, rows.start)


def _key_role(name: str) -> str:
    role = role_of(name) or role_of(name.removesuffix("s"))
    return role if role in ("t", "id") else ""


def _coordinates(blocks: list[LazyArray]) -> _Blocks:
    if (width := blocks[0].shape[-1]) > 3:
        return [([*POSITIONS[: width // 2], *VELOCITIES[: width // 2]], blocks[0])]
    return [(list(AXES[3 * index :][:width]), block) for index, block in enumerate(blocks)]


def _split(blocks: list[tuple[list[str], Array]]) -> list[tuple[str, Array]]:
    return [
        (name, values.reshape(-1, len(names))[:, index])
        for names, values in blocks
        for index, name in enumerate(names)
        if name
    ]


def _from_block(blocks: list[LazyArray], arrays: Arrays, options: ReadOptions) -> Rows:
    shape = blocks[0].shape
    if options.order and sorted(options.order) != sorted(_USUAL_AXES):
        check_columns(shape[2])
        return _from_frames([(names_in_order(options.order, shape[2]), blocks[0])], arrays, options)
    order = _order_of_axes(blocks[0], _USUAL_AXES, arrays, options)
    if shape[order[2]] not in (2, 3, *(4, 6) * bool(options.order)):
        orders = [
            o for o in permutations(_USUAL_AXES) if shape[o.index(COORDINATES)] in (2, 3, 4, 6)
        ]
        orders.sort(key=lambda o: (shape[o.index(COORDINATES)] > 3, shape[o.index("id")]))
        orders = [tuple(_coordinates(blocks)[0][0]) if o == _USUAL_AXES else o for o in orders]
        raise AmbiguousFile(
            f"it holds {describe({'': blocks[0]})}, which is not frames × birds × 2 or 3",
            f"with --columns, put t, id and {COORDINATES} in the order of its axes, or list the "
            "roles along the last one",
            {"perhaps": [options.columns(*order) for order in orders]},
        )
    return _from_frames(_coordinates([b.transpose(order) for b in blocks]), arrays, options)


def _order_of_axes(
    block: LazyArray, roles: tuple[str, ...], arrays: Arrays, options: ReadOptions
) -> list[int]:
    """The axis of each role: by --columns, by the axes' names, or as they come if that fits."""
    for given in (options.order, [_key_role(dim) or COORDINATES for dim in block.dims]):
        if sorted(given) == sorted(roles):
            return [given.index(role) for role in roles]
    if min(block.shape[:2]) > 1 and block.shape[2:] < (4,) and block.dtype.kind in "iuf":
        # A bird moves less in a frame than it is from the next bird, unless the axes are swapped.
        corner = np.atleast_3d(block.corner(_CORNER, _CORNER)).astype(np.float64)
        down, across = (np.nanmedian(np.abs(np.diff(corner, axis=a)).sum(axis=2)) for a in (0, 1))
        timed = [_key_beside("t", size, arrays, options)[1] is not None for size in block.shape[:2]]
        if across < down / 3 or timed == [False, True]:
            raise AmbiguousFile(
                f"it holds {describe({'': block})}, which may be birds × frames",
                f"with --columns, put {', '.join(roles)} in the order of its axes",
                {
                    "if so, give": [options.columns("id", "t", *roles[2:])],
                    "if frames × birds,": [options.columns(*roles)],
                },
            )
    return list(range(len(roles)))


def _from_frames(blocks: _Blocks, arrays: Arrays, options: ReadOptions) -> Rows:
    """Read blocks of frames × birds (× named columns). Other arrays may give times and ids."""
    frames, birds = blocks[0][1].shape[:2]
    inside = {role_of(name) for names, _ in blocks for name in names}
    inside |= {role for role, name in options.named.items() if any(name in b[0] for b in blocks)}
    for name, array in arrays.items():  # a bird's place in the frame may change
        if (role := _key_role(name)) and role not in inside and array.shape == (frames, birds):
            blocks, inside = [*blocks, ([role], array)], inside | {role}
    sizes = {role: size for role, size in (("t", frames), ("id", birds)) if role not in inside}
    keys = {role: _key_beside(role, size, arrays, options) for role, size in sizes.items()}
    times = keys["t"][1] if "t" in keys else None
    rises = times is None or (times.dtype.kind in "iuf" and bool((times[1:] > times[:-1]).all()))
    rows = lazy_arrays.frames_to_read(frames, options) if "t" in keys and rises else range(frames)
    check_positions(len(rows) * birds)
    table = lazy_arrays.table_of(_split([(names, block.read(rows)) for names, block in blocks]))
    table.notes.append(f"read as {frames:,} frames × {birds:,} birds")
    for role, (name, values) in keys.items():
        if role == "t":
            table.add(name, np.repeat(np.asarray(rows) if values is None else values[rows], birds))
        else:
            table.add(name, np.tile(np.arange(birds) if values is None else values, len(rows)))
        unfit = {n: a for n, a in arrays.items() if _key_role(n) == role and a.size > 1}
        if values is None and unfit:
            table.notes.append(f"not used for {role}, as its shape is wrong: {describe(unfit)}")
    found = rows_of(table, replace(options, order=()))
    if len(rows) < frames:
        found.frames = np.arange(float(frames)) if times is None else times.astype(np.float64)
    return replace(found, clock="frame numbers") if "t" in keys and times is None else found


def _key_beside(
    role: str, size: int, arrays: Arrays, options: ReadOptions
) -> tuple[str, Array | None]:
    """The name and the values of an array that tells `size` times or birds apart, if any does."""
    wanted = options.named.get(role)
    for name, array in arrays.items():
        is_named = name == wanted if wanted else _key_role(name) == role
        if is_named and array.size == size == max(array.shape, default=1):
            values = cells_of(array.read())
            if size == 1 or len(ranked(values)[0]) > 1:
                return name if wanted or role_of(name) else role, values
    return role, None
