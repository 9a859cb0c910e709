"""A table of raw columns, before they are given roles."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain, count

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.tracks.readers.cells.headers import bare
from engine.tracks.readers.errors import WARNING
from engine.words import listed, shortened

TEXT = np.dtypes.StringDType()
_CELLS_PER_CHUNK = 50_000


@dataclass
class Table:
    """Columns of numbers or of text. A name may be empty. `lines` are the rows' line numbers.

    `above` has the cells of the lines over the names. If this is a piece of a longer table,
    `rows_before` counts the rows of those before it. Text is `TEXT`, but for a large file's ids.
    """

    names: list[str]
    columns: list[Array]
    lines: Ints | None = None
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    above: list[list[str]] = field(default_factory=list)
    rows_before: int = 0
    header_line: int = 0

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


def is_text(cells: Array) -> bool:
    """Whether a column holds words: as `TEXT`, or as the shared strings of a large file's ids."""
    return cells.dtype.kind in "OT"


def text_column(words: list[str]) -> Array:
    return np.strings.strip(np.array(words, dtype=TEXT))


def place(lines: Ints | None, row: int) -> str:
    return f"row {row + 1}" if lines is None else f"line {lines[row]}"


def ranked(cells: Array) -> tuple[Array, Ints]:
    """The distinct cells in order, and each row's index among them.

    NumPy must never sort `TEXT`: its quicksort crashes on a column of a few sorted runs (2.4.6).
    """
    if cells.dtype.kind == "i" and len(cells) and 0 <= cells.min() <= cells.max() < len(cells):
        is_used = np.bincount(cells) > 0  # far faster than sorting
        return np.flatnonzero(is_used), (is_used.cumsum() - 1)[cells]
    if not is_text(cells):
        values = np.unique(cells)
        return values, np.searchsorted(values, cells)
    met: dict[str, int] = defaultdict(count().__next__)
    chunks = (chunk.tolist() for chunk in np.array_split(cells, len(cells) // _CELLS_PER_CHUNK + 1))
    arrivals = np.fromiter(map(met.__getitem__, chain.from_iterable(chunks)), np.int64, len(cells))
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
