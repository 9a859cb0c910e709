"""Turning a stream of rows into whole columns, on disk instead of in memory."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import numpy as np

from engine.arrays import Array
from engine.storage.reader import Reader
from engine.storage.tables import Table


@dataclass
class Column:
    """`file` holds the encoded chunks; `dtype` is wide enough for all `length` values."""

    name: str
    dtype: np.dtype[np.generic]
    file: IO[bytes]
    length: int = 0


def spooled_columns(
    table: Table, reader: Reader, folder: Path, encode: Callable[[Array, Column], bytes]
) -> Iterator[Column]:
    with ExitStack() as stack:
        columns = [
            Column(name, np.zeros(0, kind).dtype, stack.enter_context(TemporaryFile(dir=folder)))
            for name, kind in table.columns.items()
        ]
        for chunk in table.chunks(reader):
            for column in columns:
                values = chunk[column.name]
                column.file.write(encode(values, column))
                column.dtype = np.promote_types(column.dtype, values.dtype)
                column.length += len(values)
        for column in columns:
            column.file.seek(0)
            yield column
