"""Parses a column of times: numbers, times of day, or dates in the usual spellings."""

import re
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from engine.arrays import Array, Floats
from engine.tracks.readers.cells.headers import bare, counts_frames
from engine.tracks.readers.cells.table import TEXT, Table, ranked
from engine.tracks.readers.cells.values import NumberParser, has_timestamps, is_gap
from engine.tracks.readers.rows import Clock

_TIME_OF_DAY = re.compile(r"(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_LOCAL_DATE = re.compile(
    r"(\d{1,4})([/.-])(\d\d?)\2(\d{1,4})"
    r"(?:[ T,]+(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*([AP]M)?)?(?: UTC)?",
    re.I,
)
_MIDNIGHT = " 00:00:00"  # which a spreadsheet adds to a date
_SPELT_MONTH = re.compile(r"(\d\d?)[ -]([A-Z][a-z]{2})[a-z]*[ -](.*)")
_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def times_of(table: Table, column: int | None, numbers: NumberParser) -> tuple[Floats, Clock]:
    """The times and their kind. Dates become seconds since 1970; with no column, rows count."""
    if column is None:
        return table.row_numbers(), "row numbers"
    if not has_timestamps(table.columns[column]):
        return numbers(column), "frame numbers" if counts_frames(table.names[column]) else "numbers"
    stamps, inverse = ranked(_stamps(table, column))
    local = any(_needs_an_order(stamp) for stamp in stamps[:: len(stamps) // 100 + 1].tolist())
    readings, failures = {}, []
    for day_first in (True, False) if local else (True,):
        seconds = [_seconds(stamp, day_first) for stamp in stamps.tolist()]
        if None in seconds:
            failures.append(seconds.index(None))
        else:
            readings[day_first] = np.array(seconds, dtype=np.float64)
    if not readings:
        row = int(np.argmax(inverse == max(failures)))
        raise table.cell_error(row, column, _advice(str(table.columns[column][row])))
    spans = {order: np.nanmax(times) - np.nanmin(times) for order, times in readings.items()}
    day_first = min(spans, key=spans.__getitem__)
    if len(set(spans.values())) > 1:
        order = "day, month" if day_first else "month, day"
        table.notes.append(f"dates are read as {order}, year, which makes the shorter recording")
    is_undated = all(_TIME_OF_DAY.fullmatch(stamp) or is_gap(stamp) for stamp in stamps)
    return readings[day_first][inverse], "times of day" if is_undated else "dates"


def date_beside(table: Table, time: int | None) -> int | None:
    """The column of dates that GPS loggers write beside a column of times of day, if any."""
    if time is None or not _TIME_OF_DAY.match(first := str(table.columns[time][0])):
        return None
    for column, name in enumerate(table.names):
        if bare(name) in ("date", "utcdate", "gpsdate") and table.columns[column].dtype == TEXT:
            stamp = f"{table.columns[column][0].removesuffix(_MIDNIGHT)} {first}"
            if any(_seconds(stamp, day_first) is not None for day_first in (True, False)):
                return column
    return None


def _stamps(table: Table, time: int) -> Array:
    cells = table.columns[time]
    if (date := date_beside(table, time)) is None:
        return cells
    table.notes.append(f"{table.title(date)} is added to the time of day")
    days = np.strings.replace(table.columns[date], _MIDNIGHT, "")
    return np.where((cells == "") | (days == ""), "", days + " " + cells)


def _needs_an_order(stamp: str) -> bool:
    found = _LOCAL_DATE.fullmatch(stamp)
    return found is not None and len(found[1]) < 4 and found[2] != "."


def _seconds(stamp: str, day_first: bool) -> float | None:
    if is_gap(stamp):
        return np.nan
    if clock := _TIME_OF_DAY.fullmatch(stamp):
        return 3600 * float(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    with suppress(ValueError):
        moment = datetime.fromisoformat(stamp)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if (spelt := _SPELT_MONTH.fullmatch(stamp)) and spelt[2] in _MONTHS:
        stamp, day_first = f"{spelt[1]}.{_MONTHS.index(spelt[2]) + 1}.{spelt[3]}", True
    if not (found := _LOCAL_DATE.fullmatch(stamp)):
        return None
    one, two, three, hour, minute = (int(found[group] or 0) for group in (1, 3, 4, 5, 6))
    if len(found[1]) == 4:
        year, month, day = one, two, three
    else:
        year = three + 2000 * (three < 100)
        day, month = (one, two) if day_first else (two, one)
    if found[8]:
        hour = hour % 12 + 12 * (found[8].upper() == "PM")
    with suppress(ValueError):
        start = datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()
        return start + float((found[7] or "0").replace(",", "."))
    return None


def _advice(stamp: str) -> str:
    if re.fullmatch(r"\d\d:\d\d[.,]\d", stamp):
        return "has lost its date and hour, as a spreadsheet does to times: use the original file"
    return "is not a time: write seconds, 12:30:05.2 or 2024-01-31T12:30:05.2"
