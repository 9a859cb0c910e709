"""One tidy CSV file for each table."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.storage.reader import Reader
from engine.storage.tables import TABLES

_FORMULA_STARTS = ("=", "+", "-", "@")


def names(reader: Reader) -> list[str]:
    return [f"{table.name}.csv" for table in TABLES]


def write(reader: Reader, folder: Path) -> None:
    dims = {each.model.dim for each in reader.segments if each.model.uses("dim")}
    for table, name in zip(TABLES, names(reader), strict=True):
        columns = [column for column in table.columns if column != "z" or dims != {2}]
        with (folder / name).open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(columns)
            for chunk in table.chunks(reader):
                writer.writerows(zip(*(_cells(chunk[column]) for column in columns), strict=True))


def _cells(column: Array) -> list[Any]:
    if column.dtype.kind == "U":
        return [inert(text) for text in column.tolist()]
    cells: list[Any] = column.tolist()
    if column.dtype.kind == "f":
        for row in np.flatnonzero(np.isnan(column)):
            cells[row] = ""
    return cells


def inert(text: str) -> str:
    """Text that a spreadsheet will not run as a formula, nor a terminal obey."""
    line = "".join(char if char.isprintable() else " " for char in text)
    return f"'{line}" if line.lstrip().startswith(_FORMULA_STARTS) else line
