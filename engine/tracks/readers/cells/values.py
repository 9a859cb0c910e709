"""Parses cells as numbers or labels, whatever their decimal mark or spelling."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.tracks.readers.cells.table import TEXT, Table, is_text, place, ranked

GAPS = {"", "nan", "-nan", "na", "n/a", "n.a.", "#n/a", "<na>", "null", "none", "\\n"}
GAPS |= {"-", "--", "?", "."}
DECIMAL_COMMAS = "commas are decimal marks"
_TIDY = str.maketrans("−–—", "---", "\u200b\u200e\u200f\u2060\ufeff")
_NUMBER = re.compile(r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?|inf|infinity)")
_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?")
# A number in which this mark could be a thousands separator.
_GROUPED = {
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_OTHER = {",": ".", ".": ","}
_STAMP = re.compile(
    r"\d+:\d\d|\d{4}-\d\d-|\d\d?[ -][A-Z][a-z]{2,8}[ -]\d\d|"
    r"\d{1,4}([/.-])\d\d?\1\d{2,4}(?:$|[ T,])"
)


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_TIDY)
    cell = cell.strip().lower().removeprefix("'")
    return re.sub("[ '’]", "", cell) if _SPACED.fullmatch(cell) else cell


def _number(cell: str, decimal: str) -> float | None:
    """The number in a cell: NaN for a gap, or None if it is not a number."""
    cell = _tidy(cell)
    if cell in GAPS:
        return np.nan
    grouping = _OTHER[decimal]
    if grouping in cell and not _GROUPED[grouping].fullmatch(cell):
        return None
    cell = cell.replace(grouping, "").replace(decimal, ".")
    return float(cell.replace("d", "e")) if len(cell) < 400 and _NUMBER.fullmatch(cell) else None


def is_number(cell: str) -> bool:
    return not is_gap(cell) and any(_number(cell, decimal) is not None for decimal in ".,")


def is_gap(cell: str) -> bool:
    return _tidy(cell) in GAPS


def has_timestamps(cells: Array) -> bool:
    """Whether a column has dates or times of day. 1.234.567 is a number."""
    if not is_text(cells):
        return False
    return any(_STAMP.match(cell) and not is_number(cell) for cell in cells[:100].tolist())


class NumberParser:
    """Reads some columns of a table as numbers. They must share one decimal mark."""

    def __init__(
        self, table: Table, columns: list[int], advice: str = "fix it, or leave the cell empty"
    ) -> None:
        self._table, self._advice = table, advice
        texts = {c: table.columns[c] for c in columns if is_text(table.columns[c])}
        for column, cells in texts.items():
            texts[column] = table.columns[column] = cells.astype(TEXT, copy=False)
        self._texts = {c: cells for c, cells in texts.items() if not has_timestamps(cells)}
        self.decimal = self._decimal_mark()
        self.notes = [DECIMAL_COMMAS] * (self.decimal == ",")

    def __call__(self, column: int) -> Floats:
        cells = self._table.columns[column]
        if cells.dtype != TEXT:
            return np.asarray(cells, dtype=np.float64)
        grouping = _OTHER[self.decimal]
        if not _holding(cells, "_").any() and not _holding(cells, grouping).any():
            plain = cells if self.decimal == "." else np.strings.replace(cells, ",", ".")
            with suppress(ValueError):
                return np.where((plain == "") | (plain == "NA"), "nan", plain).astype(np.float64)
        values = [_number(cell, self.decimal) for cell in cells.tolist()]
        if None in values:
            advice = f"is not a number: {self._advice}"
            raise self._table.cell_error(values.index(None), column, advice)
        return np.array(values, dtype=np.float64)

    def stacked(self, columns: Sequence[int]) -> Floats:
        """The columns side by side. The table is left with views of them, which frees its own."""
        block = np.empty((len(self._table), len(columns)))
        for column, view in zip(columns, block.T, strict=True):
            view[:] = self(column)
            if self._table.columns[column].dtype != TEXT:
                self._table.columns[column] = view
        return block

    def _decimal_mark(self) -> str:
        table, texts = self._table, self._texts.values()
        commas, points = self._find(","), self._find(".")
        if commas and points:
            # One of the two may group thousands, but only a cell with both can show that.
            sure = [mark for mark in ".," if self._find(mark, proof=True)]
            both = (_holding(cells, ",") & _holding(cells, ".") for cells in texts)
            if len(sure) == 1 and any(map(np.any, both)):
                return sure[0]
            raise table.cell_error(
                *commas,
                f"has a comma, but {place(table.lines, points[0])} has a decimal point: "
                "use one decimal mark, and no thousands separator",
            )
        mark, example = (",", commas) if commas else (".", points)
        if example is None or (mark == "." and table.delimiter in (None, ",")):
            return "."
        # Beside 987, 1.234 may be the larger of the two.
        beside_whole = any(
            _holding(cells, mark).any() and np.strings.isdigit(np.strings.lstrip(cells, "-")).any()
            for cells in texts
        )
        if beside_whole and not self._find(mark, proof=True):
            raise table.cell_error(
                *example,
                "could be a decimal or a number of thousands: save with no thousands separator, "
                "commas between cells and points in decimals",
            )
        return mark

    def _find(self, mark: str, proof: bool = False) -> tuple[int, int] | None:
        """A number with this mark; with `proof`, one in which it can only be the decimal mark."""
        for column, cells in self._texts.items():
            for row in np.flatnonzero(_holding(cells, mark)):
                cell = _tidy(cells[row])
                if is_number(cell) and not (proof and _GROUPED[mark].fullmatch(cell)):
                    return int(row), column
        return None


def numbers_or_none(table: Table, columns: Iterable[int], rows: int) -> Floats | None:
    """The first rows of these columns, side by side, unless any holds other than numbers."""
    heads = (Table([""], [table.columns[c][:rows]], delimiter=table.delimiter) for c in columns)
    try:
        return np.array([NumberParser(head, [0])(0) for head in heads]).T
    except InputError:
        return None


def labels_of(cells: Array | Sequence[str]) -> tuple[tuple[str, ...], Ints]:
    """The distinct labels in natural order, and each row's index among them, or −1 for a gap."""
    distinct, inverse = ranked(cells if isinstance(cells, np.ndarray) else np.array(cells, TEXT))
    spelt = [_label(value) for value in distinct.tolist()]
    labels = in_natural_order(label for label in spelt if label)
    index = {label: number for number, label in enumerate(labels)}
    return labels, np.array([index.get(label, -1) for label in spelt], dtype=np.int64)[inverse]


def in_natural_order(labels: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(labels), key=_natural))


def _label(value: object) -> str:
    """A bird's label in a standard form, so that 7, 7.0 and 7.000e+00 are one bird."""
    text = str(value)
    if text.isdecimal():
        return text
    text = " ".join(unicodedata.normalize("NFC", text).split())
    if text.lower() in GAPS:
        return ""
    if re.fullmatch(r"-?\d{1,15}[.,]0+|-?\d[.,]\d+[eE]\+?0?\d", text):
        number = float(text.replace(",", "."))
        return str(int(number)) if number.is_integer() else text
    return text


def _natural(label: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), label.casefold()), label


def _holding(cells: Array, mark: str) -> Array:
    return np.strings.find(cells, mark) >= 0
