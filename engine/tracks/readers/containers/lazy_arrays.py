"""Arrays whose shape is known before their values are read, so that limits are checked."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from engine.arrays import Array, Ints
from engine.errors import InputError
from engine.tracks.readers import limits
from engine.tracks.readers.cells.headers import bare, role_of
from engine.tracks.readers.cells.table import TEXT, Table, text_column
from engine.tracks.readers.errors import NoPositions, reporting_damage
from engine.tracks.readers.options import ReadOptions
from engine.words import shortened, some_of

_NEVER_WRITTEN = 9.969209968386869e36  # NetCDF's fill value, unless another is given
_SECONDS = {"day": 86_400, "hour": 3600, "minute": 60, "millisecond": 1e-3}
_SECONDS |= {"microsecond": 1e-6, "nanosecond": 1e-9}
_DESCRIBED = 8


@dataclass(frozen=True)
class LazyArray:
    """A NumPy array, a memory map or an HDF5 dataset, with its axes in the order `axes`.

    `dims` names the stored axes, if the file does. `attributes` are read by NetCDF's conventions.
    """

    values: Any
    axes: tuple[int, ...]
    dims: tuple[str, ...]
    attributes: Mapping[str, Array]

    @classmethod
    def of(
        cls, values: Any, dims: Sequence[str] = (), attributes: Mapping[str, Array] = {}
    ) -> "LazyArray":
        named = tuple(dims) if len(dims) == len(values.shape) else ()
        return cls(values, tuple(range(len(values.shape))), named, attributes)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape[axis] for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.values.dtype  # type: ignore[no-any-return]

    def transpose(self, order: Sequence[int]) -> "LazyArray":
        return replace(self, axes=tuple(self.axes[axis] for axis in order))

    def read(self, rows: range | Ints | None = None) -> Array:
        """The whole array, or these ascending indices along its first axis."""
        if rows is None:
            return self._slice()
        if isinstance(rows, range):
            return self._slice(slice(rows.start, rows.stop))
        width = math.prod(self.shape[1:])
        self._check(len(rows) * width)
        runs = np.split(rows, np.flatnonzero(np.diff(rows // limits.rows_per_piece(width))) + 1)
        return np.concatenate([self._slice(slice(r[0], r[-1] + 1))[r - r[0]] for r in runs])

    def read_flat(self, rows: range) -> Array:
        """These rows of a column, which may be stored as a matrix of one row."""
        if sum(size > 1 for size in self.shape) != 1:
            return self.read().ravel()[rows.start : rows.stop]
        return self.transpose(np.argsort(self.shape)[::-1].tolist()).read(rows).ravel()

    def corner(self, *sizes: int) -> Array:
        return self._slice(*map(slice, sizes))

    def _slice(self, *leading: slice) -> Array:
        index = [slice(None)] * len(self.axes)
        for axis, part in zip(self.axes, leading, strict=False):
            index[axis] = part
        sizes = zip(index, self.values.shape, strict=True)
        self._check(math.prod(len(range(*part.indices(size))) for part, size in sizes))
        with reporting_damage():
            return self._unpacked(np.asarray(self.values[tuple(index)])).transpose(self.axes)

    def _unpacked(self, stored: Array) -> Array:
        if stored.dtype.kind not in "iuf" or not (self.dims or self.attributes):
            return stored
        given = {n: a for n, a in self.attributes.items() if a.size and a.dtype.kind in "iuf"}
        gaps = [*given.get("_FillValue", [_NEVER_WRITTEN]), *given.get("missing_value", [])]
        values = np.where(np.isin(stored, gaps), np.nan, stored.astype(np.float64))
        values = values * given.get("scale_factor", [1])[0] + given.get("add_offset", [0])[0]
        unit, since, _ = "".join(map(str, self.attributes.get("units", ()))).partition("s since ")
        return np.asarray(values * _SECONDS.get(unit, 1) if since else values)

    def _check(self, count: int) -> None:
        limits.check_values(count * len(self.dtype.names or "1"))
        limits.check_length(count * self.dtype.itemsize, limits.MAX_BYTES, "bytes")


Arrays = dict[str, LazyArray]


def describe(arrays: Arrays) -> str:
    """The names, shapes and first values of the largest."""

    def words(name: str, array: LazyArray) -> str:
        head = f"{shortened(name) or 'an array'} of shape {array.shape}"
        if not array.size or array.dtype.kind not in "iuf":
            return head
        first = array.corner(*[1] * (len(array.shape) - 1), 3).ravel()
        return f"{head} starting {' '.join(f'{value:.4g}' for value in first)}"

    largest = sorted(arrays, key=lambda name: -arrays[name].size)[:_DESCRIBED]
    return some_of((words(n, a) for n, a in arrays.items() if n in largest), len(arrays))


def frames_to_read(frames: int, options: ReadOptions) -> range | Ints:
    """The indices that --frames needs, of an array whose first axis is the time."""
    if options.frames is None:
        return range(frames)
    limits.check_size(frames, limits.MAX_VALUES, "frames")
    options.frames.check_start(frames)
    return options.frames.needed(frames)


def row_pieces(rows: int, width: int, options: ReadOptions) -> list[range]:
    """A table's rows: all at once, or in pieces if there is a --frames to search for."""
    if options.frames is None:
        limits.check_values(rows * width)
        limits.check_positions(rows)
        return [range(rows)]
    limits.check_size(rows * width, limits.MAX_SEARCHED_VALUES, "values")
    size = limits.rows_per_piece(width)
    return [range(start, min(start + size, rows)) for start in range(0, max(rows, 1), size)]


def cells_of(array: Array) -> Array:
    """An array as a column of a `Table`."""
    if array.dtype.kind in "SUO":
        cells = array.ravel().tolist()
        words = [c.decode(errors="replace") if isinstance(c, bytes) else str(c) for c in cells]
        return text_column(words)
    if array.dtype.kind == "M":
        return array.ravel().astype(str).astype(TEXT)
    if array.dtype.kind not in "biufT":
        raise InputError(f"it holds {shortened(str(array.dtype))}, not real numbers")
    return array.ravel().astype(np.uint8) if array.dtype.kind == "b" else array.ravel()


def table_of(columns: list[tuple[str, Array]], rows_before: int = 0) -> Table:
    limits.check_columns(len(columns))
    if not columns or not columns[0][1].size:
        raise NoPositions("it holds no positions")
    limits.check_positions(columns[0][1].size)
    cells = [cells_of(array) for _, array in columns]
    return Table([name for name, _ in columns], cells, rows_before=rows_before)


def tables_of_columns(arrays: Arrays, size: int, options: ReadOptions) -> Iterator[Table]:
    """The arrays of this size as columns. In one animal's file, a single id names every row."""
    columns = {name: array for name, array in arrays.items() if array.size == size}
    labels = [n for n, a in arrays.items() if role_of(n) == "id" and a.size == 1 < size]
    labels.sort(key=lambda name: bare(name) != "id")
    for rows in row_pieces(size, len(columns), options):
        cells = [(name, array.read_flat(rows)) for name, array in columns.items()]
        if options.one_animal:
            cells += [(name, np.repeat(arrays[name].read(), len(rows))) for name in labels[:1]]
        yield table_of(cells, rows.start)
