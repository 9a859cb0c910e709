"""TRex's file for each individual, as CSV or .npz.

X and Y are the head, and X#wcentroid and the like are the centre by one measure or another; a
smoothed one is X#smooth#wcentroid. What is unknown is infinite; where `missing` is 1, a position
may have been interpolated.
"""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from engine.tracks.readers.cells.headers import role_of
from engine.tracks.readers.cells.table import Table, distinct
from engine.tracks.readers.cells.values import numbers_or_none
from engine.tracks.readers.options import ReadOptions
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers.poses import ONLY_ANIMAL, body_of, rows_of_bodies

# The other files that it writes into the same folder.
COMPANIONS = re.compile(
    r"_(posture|visual_field|recognition|vi_probs|tracklet_images|heatmap|statistics|memory)"
    r"(_.*)?\.np[yz]$"
)
INDIVIDUAL = re.compile(r"(.+)_(?:id|fish)(\d+)")
_FIELD = re.compile(r"(v?[xy])(?:#([\w#]+))?(?: ?\(.*\))?", re.I)


def is_x(name: str) -> bool:
    return name.startswith("X#")


def read(table: Table, options: ReadOptions) -> Rows | None:
    columns = table.by_bare_name()
    sources: dict[str, dict[str, int]] = {}
    for column, name in enumerate(table.names):
        if found := _FIELD.fullmatch(unicodedata.normalize("NFKC", name)):
            sources.setdefault((found[2] or "head").casefold(), {})[found[1].casefold()] = column
    body = body_of(sources)
    raw = {name: point for name, point in body.items() if "smooth" not in name}
    body = raw if raw and options.point is None else body
    if "frame" not in columns or not body or not (body.keys() - {"head"} or "missing" in columns):
        return None
    birds = [c for word, c in columns.items() if role_of(word) == "id" and word != "trackletid"]
    if "z" in columns or any(distinct(table.codes(column)) > 1 for column in birds):
        return None  # someone has joined several, or it is another program's
    if distinct(table.codes(columns["frame"])) <= len(table) / 2 < len(table) - 1:
        return None
    time = columns["time"] if _tells_frames_apart(table, columns) else columns["frame"]
    rows = rows_of_bodies("TRex", table, options, {ONLY_ANIMAL: body}, time, (*birds, None)[0])
    if "missing" in columns:
        flags = numbers_or_none(table, [columns["missing"]], len(table))
        if flags is not None:
            rows.positions[flags[:, 0] == 1] = np.nan
    return rows if birds else replace(rows, labels=(), birds=None)


def _tells_frames_apart(table: Table, columns: dict[str, int]) -> bool:
    """Whether each frame has its own time. A CSV file rounds them, by default to 0.01 s."""
    times = numbers_or_none(table, [columns["time"]], len(table)) if "time" in columns else None
    if times is None or not (known := np.isfinite(times[:, 0])).any():
        return False
    return len(np.unique(times[known])) == distinct(table.codes(columns["frame"])[known])
