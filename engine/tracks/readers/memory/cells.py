"""Python's containers as plain arrays, with their gaps as a file would have them."""

import sys
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.tracks.readers.cells.table import TEXT
from engine.tracks.readers.containers.lazy_arrays import cells_of


def is_pandas(value: object, *classes: str) -> bool:
    """Nothing can be of pandas' classes before it is imported, so this never imports it."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, c) for c in classes))


def array_of(values: object, name: str) -> Array:
    """A plain array, which may share the caller's memory. What is masked becomes a gap."""
    try:
        array: Any = np.ma.asarray(values)
    except (ValueError, TypeError):
        raise InputError(
            f"the rows of {name} must all have one length: write NaN for what is missing"
        ) from None
    plain = np.asarray(array.data)
    if fields := plain.dtype.names:
        return _filled_records(array, fields) if isinstance(values, np.ma.MaskedArray) else plain
    return _with_gaps(plain, array.mask) if np.ma.is_masked(array) else plain


def _filled_records(records: Any, fields: tuple[str, ...]) -> Array:
    columns = {field: array_of(records[field], field) for field in fields}
    # A record cannot hold `TEXT`.
    kinds = [(field, object if own.dtype == TEXT else own.dtype) for field, own in columns.items()]
    return np.asarray(np.rec.fromarrays(list(columns.values()), dtype=kinds))


def _with_gaps(values: Array, gaps: Array) -> Array:
    cells = column_of(values, "")
    return np.where(gaps, "" if cells.dtype == TEXT else np.nan, cells)


def column_of(values: Any, name: str) -> Array:
    """Numbers, or else text, as in a `Table`. Durations become seconds."""
    if is_pandas(values, "Series", "Index") and not _is_plain(values.dtype):
        return _from_distinct(values)
    array = array_of(values, name)
    if array.dtype.kind == "m":
        return np.asarray(array.astype("m8[ns]") / np.timedelta64(1, "s"))
    if array.dtype.kind == "M":
        return np.where(np.isnat(array), "", array.astype(str).astype(TEXT))
    # A column of any other kind is an error only if it is used.
    cells = cells_of(array if array.dtype.kind in "biufSUT" else array.astype(object))
    return cells.reshape(array.shape)


def _is_plain(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biufm"


def _from_distinct(values: Any) -> Array:
    """Convert each distinct value once. That is fast, and pandas finds its own kinds of gap."""
    try:
        codes, distinct = values.factorize()
    except TypeError:  # cells that hold lists or the like
        codes, distinct = values.map(str).factorize()
    if not len(distinct):
        return np.full(len(codes), np.nan)
    cells = column_of(np.asarray(distinct), "")[codes]
    return _with_gaps(cells, codes < 0) if codes.min() < 0 else cells
