"""Finds the tracks among a file's arrays, which may sit in structs or groups: `trial/raw/x`."""

from collections.abc import Iterator
from functools import partial

from engine.errors import InputError
from engine.tracks.readers.arrays.layouts import (
    is_table,
    names_positions,
    rows_of_array,
    rows_of_columns,
    x_among,
)
from engine.tracks.readers.containers.stored import Arrays, Stored, describe
from engine.tracks.readers.faults import Doubt, NoPositions
from engine.tracks.readers.parts import rows_of_parts
from engine.tracks.readers.request import Request
from engine.tracks.readers.rows import Rows
from engine.words import shortened

# Beside an array this many times its size, another is taken for a calibration or the like.
_DWARFING = 10


def rows_of_arrays(arrays: Arrays, request: Request) -> Iterator[Rows]:
    groups: dict[str, Arrays] = {}
    for path, array in arrays.items():
        group, _, name = path.rpartition("/")
        groups.setdefault(group, {})[name] = array
    if (wanted := request.array) is not None:
        for path in (wanted, wanted.strip("/"), wanted.replace(".", "/")):
            if path in arrays:
                return _read_table(groups, path, request)
        start = wanted.strip("/").replace(".", "/")
        within = [path for path in arrays if path.startswith((f"{start}/", f"{start}("))]
        if not within:
            raise InputError(f"there is no array {wanted!r}; there are {describe(arrays)}")
        arrays = {path: arrays[path] for path in within}
    holders = {
        group: sum(array.size for array in groups[group].values())
        for group in dict.fromkeys(path.rpartition("/")[0] for path in arrays)
        if x_among(groups[group], request) or _named_tables(groups[group])
    }
    if "" in holders:
        return _read_group(groups, "", request)
    tables = {
        p: a for p, a in arrays.items() if is_table(a) and p.rpartition("/")[0] not in holders
    }
    if holders or not all(map(_is_video, tables.values())):
        tables = {path: array for path, array in tables.items() if not _is_video(array)}
    if holders and all(
        array.size <= sum(holders.values()) * (_DWARFING if "/" in path else 1)
        for path, array in tables.items()
    ):
        parts = {group: partial(_read_group, groups, group) for group in holders}
        return rows_of_parts(parts, request, "group")
    if not tables:
        raise NoPositions(
            f"it holds no table of positions, only {describe(arrays)}: if these are columns, "
            "name them, as in --columns x=NAME,y=NAME"
        )
    return _read_table(groups, _only_one(tables, request), request)


def _is_video(array: Stored) -> bool:
    return len(array.shape) > 3 or (len(array.shape) == 3 and min(array.shape) > 16)


def _named_tables(arrays: Arrays) -> Arrays:
    return {name: a for name, a in arrays.items() if is_table(a) and names_positions(name)}


def _only_one(tables: Arrays, request: Request) -> str:
    largest = max(tables, key=lambda path: tables[path].size)
    outermost = [path for path in tables if "/" not in path]
    if len(tables) == 1 or outermost == [largest]:
        return largest
    large = [
        path for path, array in tables.items() if array.size * _DWARFING >= tables[largest].size
    ]
    raise Doubt(
        f"the positions could be any of {describe(tables)}",
        "choose with --columns array=NAME, followed by its columns' roles if they have no names",
        {"choose, as in": [request.columns(array=path) for path in large]},
    )


def _in_reach(groups: dict[str, Arrays], group: str) -> Arrays:
    """A group's arrays, and those of the groups around it, which may hold the times."""
    reach = dict(groups[group])
    while group:
        group = group.rpartition("/")[0]
        reach |= {name: a for name, a in groups.get(group, {}).items() if name not in reach}
    return reach


def _read_group(groups: dict[str, Arrays], group: str, request: Request) -> Iterator[Rows]:
    if x := x_among(groups[group], request):
        return rows_of_columns(_in_reach(groups, group), x, request)
    tables = {f"{group}/{n}".lstrip("/"): a for n, a in _named_tables(groups[group]).items()}
    return _read_table(groups, _only_one(tables, request), request)


def _read_table(groups: dict[str, Arrays], path: str, request: Request) -> Iterator[Rows]:
    group, _, name = path.rpartition("/")
    for rows in rows_of_array(_in_reach(groups, group), name, request):
        if path and not request.alone:
            rows.notes.insert(0, f"array: {shortened(path)} {groups[group][name].shape}")
        yield rows
