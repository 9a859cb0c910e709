"""A DataFrame, a dictionary of columns or an array, read as the file of it would be."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.tracks.readers.arrays import rows_of_arrays
from engine.tracks.readers.cells.headers import role_of
from engine.tracks.readers.containers.lazy_arrays import LazyArray, row_pieces, table_of
from engine.tracks.readers.memory.cells import array_of, column_of, is_pandas
from engine.tracks.readers.options import ReadOptions
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers import rows_of_tables
from engine.words import shortened

_Columns = list[tuple[str, Array]]


def name_of(data: object) -> str | None:
    """What messages call this object, or None if it is not of a kind that holds tracks."""
    if is_pandas(data, "DataFrame"):
        return "the DataFrame"
    if isinstance(data, Mapping):
        return "the dictionary"
    if isinstance(data, np.ndarray) and not (data.ndim == 1 and data.dtype.kind in "UTO"):
        return "the array"  # and not a list of paths
    return None


def rows_of_object(data: Any, options: ReadOptions) -> Iterator[Rows]:
    if isinstance(data, np.ndarray):
        return rows_of_arrays({"": LazyArray.of(array_of(data, "it"))}, options)
    if isinstance(data, Mapping):
        return _from_dictionary(data, options)
    return _from_data_frame(data, options)


def _from_columns(
    columns: _Columns, options: ReadOptions, above: list[list[str]] | None = None
) -> Iterator[Rows]:
    tables = (
        table_of([(name, cells[rows.start : rows.stop]) for name, cells in columns], rows.start)
        for rows in row_pieces(len(columns[0][1]) if columns else 0, len(columns), options)
    )
    return rows_of_tables((replace(table, above=above or []) for table in tables), options)


def _from_dictionary(data: Mapping[Any, Any], options: ReadOptions) -> Iterator[Rows]:
    if any(is_pandas(values, "DataFrame") for values in data.values()):
        raise InputError("it holds DataFrames: join them into one, with a column for the bird")
    arrays = [(_name(key), column_of(values, shortened(repr(key)))) for key, values in data.items()]
    if any(array.ndim > 1 for _, array in arrays):
        return rows_of_arrays({name: LazyArray.of(array) for name, array in arrays}, options)
    columns = [(name, array) for name, array in arrays if array.ndim]
    lengths = {len(cells): shortened(name) for name, cells in reversed(columns)}
    if len(lengths) > 1:
        sides = [f"{name} has {length:,}" for length, name in lengths.items()]
        raise InputError(f"its columns differ in length: {sides[1]}, but {sides[0]}")
    return _from_columns(columns, options)


def _from_data_frame(data: Any, options: ReadOptions) -> Iterator[Rows]:
    cells = [column_of(values, "") for _, values in data.items()]
    levels = [
        [_name(label) for label in (name, *data.columns.get_level_values(level))]
        for level, name in enumerate(data.columns.names)
    ]
    if levels[-1][0] == "coords" and "bodyparts" in data.columns.names:  # DeepLabCut's
        cells.insert(0, column_of(data.index.get_level_values(0), ""))
        return _from_columns(list(zip(levels[-1], cells, strict=True)), options, levels[:-1])
    names = [_name(label) for label in data.columns]
    # pandas numbers the columns of a table with no header. In ROLE=NAME, those are their names.
    if list(data.columns) == list(range(len(names))) and not options.named:
        names = [""] * len(names)
    columns = [*_index_columns(data.index, names), *zip(names, cells, strict=True)]
    return _from_columns(columns, options)


def _index_columns(index: Any, names: list[str]) -> Iterator[tuple[str, Array]]:
    """The index as `reset_index` would add it, unless it numbers the rows or repeats a column."""
    for level, label in enumerate(index.names):
        values, name = index.get_level_values(level), _name(label)
        if not name and values.dtype.kind in "mM" and "t" not in map(role_of, names):
            name = "time"
        elif not name and index.nlevels > 1:
            name = f"level_{level}"
        elif not name and values.dtype.kind not in "iu":
            name = "index"
        if name and name not in names:
            yield name, column_of(values, name)


def _name(label: object) -> str:
    """A label as text. ("x", 3), as `pivot` makes it, is x_3."""
    if isinstance(label, tuple):
        return "_".join(filter(None, map(_name, label)))
    return "" if label is None else " ".join(str(label).split())
