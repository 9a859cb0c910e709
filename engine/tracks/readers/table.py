"""Columns as a file has them, before any has a meaning."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from engine.arrays import Array, Ints
from engine.errors import InputError
from engine.tracks.readers.source import MAX_COLUMNS, MAX_POSITIONS, MAX_VALUES, check_size

TEXT = np.dtypes.StringDType()
_CELLS_A_CHUNK = 200_000


@dataclass
class Table:
    """Columns of numbers or of text. A name may be empty. `lines` are the rows' line numbers."""

    names: list[str]
    columns: list[Array]
    lines: Ints | None = None
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None

    def __len__(self) -> int:
        return len(self.columns[0])

    def title(self, column: int) -> str:
        return shortened(self.names[column]) or f"column {column + 1}"

    def titles(self, columns: Iterable[int] | None = None) -> str:
        return listed(
            [self.title(c) for c in (range(len(self.names)) if columns is None else columns)]
        )

    def fault(self, row: int, column: int, what: str) -> InputError:
        cell = shortened(str(self.columns[column][row]))
        return InputError(f"{place(self.lines, row)}: {cell!r} in {self.title(column)} {what}")


class Collector:
    """Gathers rows of text cells into compact columns."""

    def __init__(self, width: int) -> None:
        check_size(width, MAX_COLUMNS, "columns")
        self._width = width
        self._cells: list[str] = []
        self._chunks: list[Array] = []
        self._lines: list[int] = []

    def __len__(self) -> int:
        return len(self._lines)

    def add(self, cells: list[str], line: int) -> None:
        self._cells += cells
        self._lines.append(line)
        if len(self._cells) >= _CELLS_A_CHUNK:
            self._pack()

    def table(self, names: list[str]) -> Table:
        self._pack()
        columns = [
            np.concatenate([chunk[:, column] for chunk in self._chunks])
            for column in range(self._width)
        ]
        self._chunks.clear()
        return Table(names, columns, np.array(self._lines, dtype=np.int64))

    def _pack(self) -> None:
        check_size(len(self), MAX_POSITIONS, "rows")
        check_size(len(self) * self._width, MAX_VALUES, "values")
        cells = np.strings.strip(np.array(self._cells, dtype=TEXT))
        self._chunks.append(cells.reshape(-1, self._width))
        self._cells = []


def place(lines: Ints | None, row: int) -> str:
    return f"row {row + 1}" if lines is None else f"line {lines[row]}"


def shortened(text: str) -> str:
    return text if len(text) <= 40 else f"{text[:37]}..."


def listed(items: list[str], most: int = 16) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" * (len(items) > most))
