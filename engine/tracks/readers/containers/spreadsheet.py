"""The sheets of an .xlsx file as delimited text, so that they are read by the same rules."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from datetime import timedelta
from typing import Any

from engine.errors import InputError
from engine.tracks.readers import limits
from engine.tracks.readers.containers.archives import check_members, is_zip, zip_members
from engine.tracks.readers.content import FileBytes, FileText
from engine.tracks.readers.errors import NoPositions
from engine.words import named


def is_spreadsheet(content: FileBytes) -> bool:
    return is_zip(content) and any(m.filename == "xl/workbook.xml" for m in zip_members(content))


def load_sheets(content: FileBytes, wanted: str | None) -> dict[str, FileText]:
    """The sheet that is wanted, or all that are not empty. A formula gives its saved value."""
    from openpyxl import load_workbook

    check_members(zip_members(content))
    counter = _SizeCounter()
    with (
        content.open() as file,
        closing(load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book,
    ):
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        if wanted is not None and wanted not in sheets:
            raise InputError(f"there is no sheet {wanted!r}; there are {named(sheets)}")
        texts = {}
        for title in sheets if wanted is None else [wanted]:
            sheets[title].reset_dimensions()  # some programs declare them wrongly
            if data := _as_csv(_unmerged(sheets[title]), counter):
                texts[title] = FileText(FileBytes(data), "utf-8")
    if not texts:
        raise NoPositions("the spreadsheet is empty")
    return texts


class _SizeCounter:
    """Enforces the size limits, since a few bytes of a sheet can stand for many cells."""

    def __init__(self) -> None:
        self._values = self._characters = 0

    def add(self, values: int, characters: int) -> None:
        self._values += values
        self._characters += characters
        limits.check_size(self._values, limits.MAX_CELLS, "values")
        limits.check_unpacked(self._characters)


def _unmerged(sheet: Any) -> Iterator[tuple[object, ...]]:
    """A sheet's rows. A cell that is merged down a column has its value in each of those rows."""
    from openpyxl.utils import column_index_from_string

    with sheet._get_source() as source:  # a read-only sheet does not list them
        merged = re.findall(rb'mergeCell ref="([A-Z]+)(\d+):\1(\d+)"', source.read())
    spans: dict[int, list[tuple[int, int]]] = {}
    for letters, first, last in merged:
        column = column_index_from_string(letters.decode()) - 1
        spans.setdefault(int(first), []).append((column, int(last)))
    held: dict[int, tuple[int, object]] = {}
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        below = {column: value for column, (last, value) in held.items() if number <= last}
        held |= {c: (last, row[c]) for c, last in spans.get(number, ()) if c < len(row)}
        yield tuple(below.get(column, cell) for column, cell in enumerate(row)) if below else row


def _as_csv(rows: Iterable[tuple[object, ...]], counter: _SizeCounter) -> bytes:
    lines: list[tuple[str, int]] = []
    for row in rows:
        limits.check_size(len(lines), limits.MAX_POSITIONS, "rows")
        end = len(row)
        counter.add(end, 0)
        while end and row[end - 1] is None:
            end -= 1
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow(map(_text, row[:end]))
        counter.add(0, line.tell())
        lines.append((line.getvalue(), end))
    width = max((cells for _, cells in lines), default=0)
    counter.add(0, width * len(lines))
    if width <= 1:  # whole lines of a CSV file may have landed in the first column
        return "\n".join("".join(next(csv.reader([line]))) for line, _ in lines).rstrip().encode()
    return "\n".join(line + "," * (width - max(cells, 1)) for line, cells in lines).encode()


def _text(cell: object) -> str:
    if isinstance(cell, timedelta):
        return str(cell.total_seconds())
    return "" if cell is None else " ".join(str(cell).splitlines())
