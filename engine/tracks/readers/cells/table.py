"""A table of raw columns, before they are given roles."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.tracks.readers.cells.headers import bare
from engine.tracks.readers.errors import WARNING
from engine.tracks.readers.limits import check_columns, check_positions, check_values
from engine.words import listed, shortened

TEXT = np.dtypes.StringDType()
_CELLS_PER_CHUNK = 200_000


@dataclass
class Table:
    """Columns of numbers or of text. A name may be empty. `lines` are the rows' line numbers.

    `above` has the cells of the lines over the names. If this is a piece of a longer table,
    `rows_before` counts the rows of those before it.
    """

    names: list[str]
    columns: list[Array]
    lines: Ints | None = None
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    above: list[list[str]] = field(default_factory=list)
    rows_before: int = 0

    def __len__(self) -> int:
        return len(self.columns[0])

    def add(self, name: str, column: Array) -> None:
        self.names.append(name)
        self.columns.append(column)

    def title(self, column: int) -> str:
        return shortened(self.names[column]) or f"column {column + 1}"

    def titles(self, columns: Iterable[int] | None = None) -> str:
        columns = range(len(self.names)) if columns is None else columns
        return listed([self.title(column) for column in columns])

    def reference(self, column: int) -> str:
        """What --columns can call this column: its name if that is safe, or its number."""
        name = self.names[column]
        safe = name.isprintable() and not {",", '"'} & set(name) and 0 < len(name) < 60
        return name if safe and name != "_" and self.names.count(name) == 1 else str(column + 1)

    def by_bare_name(self) -> dict[str, int]:
        return {bare(name): column for column, name in enumerate(self.names)}

    def codes(self, column: int) -> Ints:
        """For each row, the rank of its cell among the column's distinct ones."""
        return ranked(self.columns[column])[1]

    def row_numbers(self) -> Floats:
        return self.rows_before + np.arange(float(len(self)))

    def warn(self, text: str) -> None:
        self.notes.append(WARNING + text)

    def cell_error(self, row: int, column: int, what: str) -> InputError:
        cell = shortened(str(self.columns[column][row]))
        return InputError(f"{place(self.lines, row)}: {cell!r} in {self.title(column)} {what}")


class TableBuilder:
    """Gathers rows of text cells into compact columns."""

    def __init__(self, width: int) -> None:
        check_columns(width)
        self._width = width
        self._cells: list[str] = []
        self._chunks: list[Array] = []
        self._lines: list[int] = []

    def __len__(self) -> int:
        return len(self._lines)

    def add(self, cells: list[str], line: int) -> None:
        self._cells += cells
        self._lines.append(line)
        if len(self._cells) >= _CELLS_PER_CHUNK:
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
        check_positions(len(self), "rows")
        check_values(len(self) * self._width)
        self._chunks.append(text_column(self._cells).reshape(-1, self._width))
        self._cells = []


def text_column(words: list[str]) -> Array:
    return np.strings.strip(np.array(words, dtype=TEXT))


def place(lines: Ints | None, row: int) -> str:
    return f"row {row + 1}" if lines is None else f"line {lines[row]}"


def ranked(cells: Array) -> tuple[Array, Ints]:
    """The distinct cells in order, and each row's index among them.

    NumPy must never sort `TEXT`: its quicksort crashes on a column of a few sorted runs (2.4.6).
    """
    if cells.dtype != TEXT:
        return np.unique(cells, return_inverse=True)
    met: dict[str, int] = {}
    arrivals = np.fromiter((met.setdefault(cell, len(met)) for cell in cells), np.int64, len(cells))
    words = sorted(met)
    return np.array(words, dtype=TEXT), np.argsort([met[word] for word in words])[arrivals]


def distinct(*codes: Ints) -> int:
    """How many different rows these columns of codes make together."""
    joined = codes[0]
    for more in codes[1:]:
        joined = joined * (int(more.max()) + 1) + more
    return len(np.unique(joined))


def group_alike(first: Ints, second: Ints) -> bool:
    return distinct(first, second) == distinct(first) == distinct(second)
