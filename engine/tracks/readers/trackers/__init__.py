"""A reader for each program's own layout. Each returns None for a file that is not its own."""

from collections.abc import Iterable, Iterator

from engine.tracks.readers.cells.table import Table
from engine.tracks.readers.columns.convert import rows_of
from engine.tracks.readers.columns.roles import layout_of
from engine.tracks.readers.options import ReadOptions
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers import csv_tracks, movebank, trex

_TABLE_READERS = (
    csv_tracks.read_deeplabcut,
    csv_tracks.read_motive,
    csv_tracks.read_sleap,
    csv_tracks.read_fasttrack,
    trex.read,
    csv_tracks.read_bonsai,
)
_TRACKMATE_DIVIDES = (
    "in TrackMate, that means that a track divides or two merge: track again with splitting and "
    "merging turned off"
)


def rows_of_tables(pieces: Iterable[Table], options: ReadOptions) -> Iterator[Rows]:
    """Read the pieces of one table by its tracker's layout, unless --columns says otherwise."""
    layout = None
    for table in pieces:
        if not options.names_columns and layout is None:
            readings = (read(table, options) for read in _TABLE_READERS)
            if (rows := next((rows for rows in readings if rows is not None), None)) is not None:
                yield rows
                continue
        own = movebank.with_its_columns(table, options)
        layout = layout or layout_of(table, own)
        rows = rows_of(table, options, layout)
        movebank.drop_outliers(table, rows)
        if rows.titles.get("id") in ("TRACK_ID", "Track ID") and "quality" in table.by_bare_name():
            rows.why_repeated = _TRACKMATE_DIVIDES
        csv_tracks.warn_if_birds_are_body_points(table, rows)
        yield rows
