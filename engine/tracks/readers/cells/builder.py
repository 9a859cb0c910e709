"""Gathers text into a table's columns. pandas parses the plain bulk of a large file."""

import io
import re
from collections.abc import Collection, Iterable
from contextlib import suppress

import numpy as np

from engine.arrays import Array, Ints
from engine.errors import InputError
from engine.tracks.readers.cells.table import TEXT, Table, is_text, text_column
from engine.tracks.readers.cells.values import DECIMAL_COMMAS, NumberParser
from engine.tracks.readers.limits import check_columns, check_positions, check_values

Row = tuple[int, list[str]]
_PLAIN = re.compile(r"[+-]?\d{1,15}([.,]\d*)?([eE][+-]?\d+)?|-?inf|nan|NaN|NA|")
_WHOLE = re.compile(r"0|-?[1-9]\d{0,14}")  # a float keeps it, and 007 is a name
_NOT_DATA = re.compile(r"\s*(\ufeff|(grand )?total|(sum|mean|average)$)", re.I)


class TableBuilder:
    """Takes a table block by block: as `add_plain` text if it can, and otherwise as `add`ed cells.

    If the file `is_large`, its first rows show which columns hold numbers. The `labels` may name
    birds, so keep their spelling.
    """

    def __init__(self, width: int, delimiter: str, is_large: bool, labels: Collection[int]) -> None:
        check_columns(width)
        self.rows_before = 0
        self._delimiter, self._is_large, self._labels = delimiter, is_large, labels
        self._width = width
        self._columns: list[Array] = []  # with room to spare, and then the lines' numbers
        self._numeric: set[int] = set()
        self._decimal, self._rows = ".", 0

    def __len__(self) -> int:
        return self._rows

    def add(self, rows: Iterable[Row]) -> None:
        if not (rows := list(rows)):
            return
        cells = text_column([cell for _, row in rows for cell in row]).reshape(len(rows), -1)
        if self._is_large and not self._rows + self.rows_before:
            self._find_numbers(Table([""] * self._width, list(cells.T), delimiter=self._delimiter))
        columns = [self._packed(own, c) if self._numeric else own for c, own in enumerate(cells.T)]
        self._keep(columns, np.array([line for line, _ in rows]))

    def _find_numbers(self, head: Table) -> None:
        plain = [
            column
            for column, cells in enumerate(head.columns)
            if column not in self._labels and all(map(_PLAIN.fullmatch, cells.tolist()))
        ]
        filled = [column for column in plain if (head.columns[column] != "").any()]
        with suppress(InputError):  # which is raised again if the columns at fault are used
            self._decimal, self._numeric = NumberParser(head, filled).decimal, set(filled)

    def _packed(self, cells: Array, column: int) -> Array:
        """Cells of text as numbers, if that loses nothing, and labels as shared strings."""
        if column in self._numeric:
            with suppress(InputError):
                numbers = NumberParser(Table([""], [cells], delimiter=self._delimiter), [0])
                if numbers.decimal == self._decimal:
                    return numbers(0)
        if all(map(_WHOLE.fullmatch, cells.tolist())):
            return cells.astype(np.int64)
        return cells.astype(object) if column in self._labels else cells

    def add_plain(self, text: str, lines: Ints) -> bool:
        """Add these lines, if each is empty or a full row with numbers where they are expected."""
        if not self._numeric:
            return False
        import pandas  # slow to import, and small files do without

        width, data, is_spaced = self._width, text.encode(), self._delimiter == " "
        whole = {c for c, own in enumerate(self._columns[:width]) if own.dtype.kind == "i"}
        kinds = dict.fromkeys(whole, "int64") | dict.fromkeys(self._numeric, "float64")
        try:
            frame = pandas.read_csv(
                io.BytesIO(data),
                sep=r"\s+" if is_spaced else self._delimiter,
                header=None,
                dtype={column: kinds.get(column, object) for column in range(width)},
                na_values={column: ["", "nan", "NaN", "NA"] for column in self._numeric},
                keep_default_na=False,
                skipinitialspace=" " in text,  # which halves its speed
                decimal=self._decimal,
                float_precision="round_trip",
            )
        except (ValueError, OverflowError):
            return False
        if len(frame) != len(lines):
            ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
            lines = lines[np.diff(ends, prepend=-1) > 1]
        if len(frame) != len(lines) or frame.shape[1] < width:
            return False
        if frame.iloc[:, width:].notna().any(axis=None):
            return False
        if (last := frame.iloc[:, -1]).isna().any() or last.eq("").any():  # a short row is padded
            cells = len(data.split()) if is_spaced else text.count(self._delimiter) + len(lines)
            if cells != frame.size:
                return False
        columns, is_empty = [], np.ones(len(lines), dtype=bool)
        for column, values in frame.iloc[:, :width].items():
            if column in kinds:
                columns.append(values.to_numpy())
                is_empty &= np.isnan(columns[-1])
                continue
            codes, distinct = pandas.factorize(values.to_numpy(), use_na_sentinel=False)
            words = list(map(str, distinct))
            if column == 0 and any(map(_NOT_DATA.match, words)):
                return False
            columns.append(self._packed(text_column(words), column).take(codes))
        if not is_empty.any():
            self._keep(columns, lines)
        return not is_empty.any()

    def _keep(self, columns: list[Array], lines: Ints) -> None:
        start, self._rows = self._rows, self._rows + len(lines)
        check_positions(self._rows, "rows")
        check_values(self._rows * self._width)
        if not start:
            self._columns = [np.array(cells) for cells in (*columns, lines.astype(np.uint32))]
            return
        for index, cells in enumerate([*columns, lines.astype(np.uint32)]):
            own = self._columns[index]
            if own.dtype != cells.dtype and (is_text(own) or is_text(cells)):
                own, cells = self._as_text(own), self._as_text(cells)
            own = own.astype(np.result_type(own, cells), copy=False)
            if len(own) < self._rows:  # room that is never written takes no memory
                own, known = np.empty(2 * self._rows, own.dtype), own[:start]
                own[:start] = known
            own[start : self._rows] = cells
            self._columns[index] = own

    def _as_text(self, cells: Array) -> Array:
        text = cells.astype(TEXT, copy=False)
        return np.strings.replace(text, ".", self._decimal) if cells.dtype.kind == "f" else text

    def table(self, names: list[str]) -> Table:
        """The rows that were added since the last table."""
        *columns, lines = (cells[: self._rows] for cells in self._columns)
        notes, before = [DECIMAL_COMMAS] * (self._decimal == ","), self.rows_before
        self._columns, self._rows, self.rows_before = [], 0, before + self._rows
        return Table(names, columns, lines, notes, self._delimiter, rows_before=before)
