"""One strict JSON document: {table: {column: [values]}}, with null for a missing number."""

import json
import shutil
from pathlib import Path

import numpy as np

from engine.arrays import Array
from engine.storage.exporters.columns import Column, spooled_columns
from engine.storage.reader import Reader
from engine.storage.tables import TABLES


def names(reader: Reader) -> list[str]:
    return ["session.json"]


def write(reader: Reader, folder: Path) -> None:
    with (folder / names(reader)[0]).open("wb") as file:
        for number, table in enumerate(TABLES):
            file.write(f'{"," if number else "{"}\n"{table.name}": {{'.encode())
            for place, column in enumerate(spooled_columns(table, reader, folder, _encode)):
                file.write(f'{"," if place else ""}\n  "{column.name}": ['.encode())
                shutil.copyfileobj(column.file, file)
                file.write(b"]")
            file.write(b"\n}")
        file.write(b"\n}\n")


def _encode(values: Array, column: Column) -> bytes:
    items = values.tolist()
    if values.dtype.kind == "f":
        for row in np.flatnonzero(~np.isfinite(values)):
            items[row] = None
    text = json.dumps(items, separators=(",", ":"), allow_nan=False)[1:-1]
    return (f",{text}" if column.length else text).encode()
