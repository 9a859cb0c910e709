"""A reader for each program's own layout. Each returns None for a file that is not its own."""

from collections.abc import Iterable, Iterator

from engine.tracks.readers.cells.table import Table
from engine.tracks.readers.columns.layout import rows_of
from engine.tracks.readers.columns.roles import layout_of
from engine.tracks.readers.request import Request
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers import (
    bonsai,
    deeplabcut,
    fasttrack,
    motive,
    movebank,
    sleap,
    trex,
)

_OF_TABLES = (deeplabcut.read, motive.read, sleap.read_csv, fasttrack.read, trex.read, bonsai.read)


def rows_of_tables(pieces: Iterable[Table], request: Request) -> Iterator[Rows]:
    """The pieces of one table: by its tracker's layout, unless --columns says otherwise."""
    layout = None
    for table in pieces:
        if not request.names_columns and layout is None:
            readings = (read(table, request) for read in _OF_TABLES)
            if (rows := next((rows for rows in readings if rows is not None), None)) is not None:
                yield rows
                continue
        layout = layout or layout_of(table, movebank.with_its_columns(table, request))
        rows = rows_of(table, request, layout)
        movebank.drop_outliers(table, rows)
        deeplabcut.warn_if_overruled(table, rows)
        yield rows
