"""Delimited text: finds the delimiter and the header, and checks that each row fits them."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

from engine.errors import InputError
from engine.tracks.readers.cells import headers
from engine.tracks.readers.cells.builder import Row, TableBuilder
from engine.tracks.readers.cells.headers import bare
from engine.tracks.readers.cells.table import Table
from engine.tracks.readers.cells.values import is_gap, is_number
from engine.tracks.readers.content import FileText, lines_in
from engine.tracks.readers.errors import ASK_IN_ORDER, AmbiguousFile, NoPositions
from engine.tracks.readers.limits import check_columns, rows_per_piece
from engine.tracks.readers.options import SKIP, ReadOptions
from engine.words import counted

# A tie goes to the first, so that a decimal comma is not taken for a delimiter.
_DELIMITERS = ("\t", ";", "|", " ", ",")
_SAMPLED_LINES, _SAMPLED_CHARACTERS = 300, 2000
# Neither a bird called #1 nor a spreadsheet's #N/A starts a comment.
_COMMENT = re.compile(r"(?m)^[ \t\ufeff]*(?:%|//|#(?!(?:\d+|N/A|[A-Z/0]+[!?])[,;\t])).*")
_SUMMARIES = {"total", "totals", "total:", "grand total", "sum", "mean", "average"}
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]{0,40}[)\]])?)')


def read_tables(text: FileText, options: ReadOptions) -> Iterator[Table]:
    """The table: all at once, or in pieces if there is a --frames to search for."""
    numbered = ((number, line) for number, line in enumerate(text.lines(), 1) if line.strip())
    sample = list(islice(numbered, _SAMPLED_LINES))
    delimiter = _delimiter([line[:_SAMPLED_CHARACTERS] for _, line in sample], options)
    header_line, header, width = _find_header(sample, delimiter, options)
    above = [
        [" ".join(cell.split()) for cell in _split(line, delimiter)]
        for number, line in sample
        if number < header_line + (not header)
    ]
    names = [" ".join(name.split()) for name in (header + [""] * width)[:width]]
    builder = TableBuilder(width, delimiter, text.content.is_large, options.label_columns(names))
    piece = None if options.frames is None else rows_per_piece(width)
    skipped: list[int] = []
    has_begun = False

    def data_among(rows: Iterable[Row]) -> Iterator[Row]:
        nonlocal has_begun
        for number, cells in rows:
            if not any(cells) or cells == header:
                continue
            if cells[0].lower() in _SUMMARIES:
                skipped.append(number)
                continue
            if (len(cells) != width or not has_begun) and not any(map(is_number, cells)):
                if not has_begun and len(cells) == len(header):
                    names[:] = map(_with_unit, names, cells + [""] * width)
                if len(cells) != width or not all(map(is_gap, cells)):
                    skipped.extend([number] * any(map(str.strip, cells)))
                    continue
            has_begun = True
            if len(cells) == width or (len(cells) > width >= len(_trimmed(cells))):
                yield number, cells[:width]
            elif _lists_blobs(names, cells := _trimmed(cells)):
                yield from ((number, cells[at : at + width]) for at in range(0, len(cells), width))
            else:
                raise InputError(
                    f"line {number} has {counted(len(cells), 'cell')}, but the table has {width} "
                    "columns: fix the line, or start it with # to skip it"
                )

    for block, numbers in text.blocks():
        if piece and len(builder) >= piece:
            yield replace(builder.table(list(names)), above=above, header_line=header_line)
        if "#" in block or "%" in block or "/" in block:
            block = _COMMENT.sub("", block)
        if not builder.add_plain(block, numbers):
            start = max(header_line + 1 - int(numbers[0]), 0)
            before = int(numbers[0]) + start - 1
            builder.add(data_among(_rows(lines_in(block)[start:], delimiter, before)))
    if not has_begun:
        raise NoPositions("it has no rows of numbers")
    if builder:
        table = replace(builder.table(names), above=above, header_line=header_line)
        if skipped:
            lines = counted(len(skipped), "line")
            table.notes.append(f"skipped {lines} of words or totals, first line {skipped[0]}")
        yield table


def _lists_blobs(header: list[str], cells: list[str]) -> bool:
    """Bonsai writes a list of blobs on one line, under the names of a single blob."""
    return "Centroid.X" in header and not len(cells) % len(header)


def _with_unit(name: str, below: str) -> str:
    """A column's name with the cell below it added, if that cell is a unit."""
    joined = f"{name} ({below.strip(' ()[]')})"
    return joined if headers.unit_of(joined) else name


def _delimiter(lines: list[str], options: ReadOptions) -> str:
    lines = [line for line in lines if not _COMMENT.match(line)]
    lines = lines[:20] + lines[20:][-20:]

    def numbers(delimiter: str) -> int:
        rows = (_split(line, delimiter) for line in lines)
        return sum(sum(map(is_number, cells)) for cells in rows if len(cells) > 1)

    for delimiter in _DELIMITERS:  # where there is a header, it shows the delimiter best
        rows = (_split(line, delimiter) for line in lines[:20])
        headed = any(len(row) > 1 and _names_positions(row, options) for row in rows)
        if delimiter != " " and headed and numbers(delimiter):
            return delimiter
    return max(_DELIMITERS, key=numbers)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        if '"' not in line and "(" not in line and "[" not in line:
            return line.split()
        return [quoted or word for quoted, word in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _rows(lines: Iterable[str], delimiter: str, before: int) -> Iterator[Row]:
    if delimiter == " ":
        yield from enumerate((_split(line, delimiter) for line in lines), before + 1)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = before
    try:
        for cells in reader:
            yield number + 1, cells
            number = before + reader.line_num
    except csv.Error:
        message = f"line {number + 1} has a stray quotation mark or an endless cell"
        raise InputError(message) from None


def _find_header(
    sample: list[tuple[int, str]], delimiter: str, options: ReadOptions
) -> tuple[int, list[str], int]:
    """The last line before the data, the header's cells if there is one, and the table's width."""
    above: list[tuple[int, list[str], bool]] = []
    for number, line in sample:
        comment = bool(_COMMENT.match(line))
        cells = _comment_cells(line, delimiter) if comment else _split(line, delimiter)
        check_columns(len(cells))
        # Under a header, a row may lack all but its time.
        follows = bool(above) and len(cells) == len(above[-1][1]) and any(map(is_number, cells))
        is_under_header = follows and _names_positions(above[-1][1], options)
        has_data = not comment and (_is_data(cells) or is_under_header)
        if has_data and not _header_follows(sample, number, delimiter, options):
            break
        above.append((number, cells, comment))
    else:
        raise NoPositions("it has no rows of two or more numbers, so no positions")
    filled = len(_trimmed(cells))
    in_prose = {
        n for n, line in sample if _COMMENT.match(line) and len(_split(line, delimiter)) < 2
    }
    candidates = [
        (n, row)
        for n, row, _ in above
        if _names_positions(row, options) and (n not in in_prose or len(row) == filled)
    ]
    if not candidates:
        lines = [(n, row) for n, row, comment in above if not comment]
        candidates = [(n, row) for n, row in lines if filled <= len(_trimmed(row)) <= len(cells)]
    if not candidates:
        if cells == [str(n) for n in range(len(cells))] and not options.order:
            raise InputError(
                f"line {number} could be a bird or the columns' numbers: if a bird, name the "
                "columns with --columns; if not, delete the line"
            )
        return number - 1, [], len(cells)
    header_line, header = candidates[-1]
    width = len(_trimmed(header))
    if _lists_blobs(header[:width], cells[:filled]):
        return header_line, header, width
    if filled > len(header) and not options.order:
        roles = [SKIP] * (filled - len(header)) + [headers.role_of(name) or SKIP for name in header]
        raise AmbiguousFile(
            f"the header on line {header_line} has {counted(width, 'name')}, but line {number} has "
            f"{filled} cells",
            ASK_IN_ORDER,
            {"if the first names the row, give": [options.columns(*roles)] * (filled == width + 1)},
        )
    # The last column may be named only on the line above, and be empty at first.
    over = [row for n, row, _ in above if n == header_line - 1 and len(row) == len(header)]
    is_stacked = bool(over) and len(_trimmed(over[0])) == width + 1 and all(over[0][2:width])
    return header_line, header, max(width + is_stacked, filled)


def _comment_cells(line: str, delimiter: str) -> list[str]:
    """A comment may list the columns with another delimiter than the table's."""
    rows = (_split(line.lstrip("#%/ "), each) for each in (delimiter, ",", ";", " "))
    return next((row for row in rows if len(row) > 1), [line])


def _header_follows(
    sample: list[tuple[int, str]], number: int, delimiter: str, options: ReadOptions
) -> bool:
    """Whether this line, though it has numbers, is only part of a title."""
    if number > 20:
        return False
    rows = [_split(line, delimiter) for n, line in sample[:25] if not _COMMENT.match(line)]
    before = sum(n < number and not _COMMENT.match(line) for n, line in sample)
    places = [place for place, row in enumerate(rows) if _names_positions(row, options)]
    # A title may give the site's longitude and latitude.
    places = [place for place in places if "x" in _roles(rows[place], headers.role_of)] or places
    return bool(places) and places[0] >= before


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


def _is_data(cells: list[str]) -> bool:
    numbers = sum(map(is_number, cells))
    gaps = sum(is_gap(cell) for cell in cells if cell.strip())
    return numbers + gaps >= 2 or (numbers == 1 and len(_trimmed(cells)) == 1 < len(cells))


def _names_positions(cells: list[str], options: ReadOptions) -> bool:
    words = [cell for cell in cells[:200] if not is_number(cell)]
    wanted = {bare(name) for name in options.named.values()} - {""}
    if wanted and wanted <= set(map(bare, words)):
        return True
    if {"xbody", "ybody"} <= set(map(bare, words)):  # FastTrack's
        return True
    meanings = headers.role_of, headers.angle_of
    return any({"x", "y"} <= _roles(words, meaning) for meaning in meanings)


def _roles(names: list[str], meaning: headers.RoleOf) -> set[str | None]:
    return {headers.any_role_of(name, meaning) for name in names[:200]}
