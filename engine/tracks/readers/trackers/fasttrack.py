"""FastTrack's tracking.txt: a row for each id and imageNumber, with a head, a tail and a body."""

from engine.tracks.readers.cells.names import bare
from engine.tracks.readers.cells.table import Table
from engine.tracks.readers.request import Request
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers.poses import Point, rows_of_bodies


def read(table: Table, request: Request) -> Rows | None:
    columns = {bare(name): column for column, name in enumerate(table.names)}
    body = {
        part: Point([columns[f"x{part}"], columns[f"y{part}"]])
        for part in ("head", "tail", "body")
        if {f"x{part}", f"y{part}"} <= columns.keys()
    }
    if not body or not {"imagenumber", "id"} <= columns.keys():
        return None
    return rows_of_bodies(
        "FastTrack", table, request, {"": body}, columns["imagenumber"], columns["id"]
    )
