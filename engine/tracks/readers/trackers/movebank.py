"""Movebank's CSV. Its names have hyphens on the site, and underscores or dots from its API or R."""

from dataclasses import replace

import numpy as np

from engine.arrays import Array
from engine.tracks.readers.cells.headers import bare
from engine.tracks.readers.cells.table import TEXT, Table, is_text, ranked
from engine.tracks.readers.cells.values import is_number
from engine.tracks.readers.options import SKIP, ReadOptions
from engine.tracks.readers.rows import Rows

# One tag may be worn by several animals in turn, so the animal's own name comes first.
_COLUMNS = {
    "id": ("individuallocalidentifier", "individualid", "taglocalidentifier", "tagid"),
    "t": ("timestamp",),
    "x": ("locationlong",),
    "y": ("locationlat",),
    "z": ("heightaboveellipsoid", "heightabovemsl", "heightraw"),
}
# A spreadsheet writes these in its own language.
_FALSE = ["false", "falsch", "faux", "falso", "onwaar", "f", "0", "0.0"]


def _columns(table: Table) -> dict[str, int]:
    columns = table.by_bare_name()
    return columns if {"locationlong", "locationlat", "timestamp"} <= columns.keys() else {}


def _filled(cells: Array) -> int:
    is_filled = (cells != "") & (cells != "NA") if is_text(cells) else ~np.isnan(cells)
    return int(is_filled.sum())


def with_its_columns(table: Table, options: ReadOptions) -> ReadOptions:
    """The options, with Movebank's column for each role that --columns leaves open."""
    columns = _columns(table)
    if not columns or options.order:
        return options
    if (raw := columns.get("heightraw")) is not None and table.columns[raw].dtype == TEXT:
        cells, codes = ranked(table.columns[raw])  # the field is text, such as "2D fix"
        table.columns[raw] = np.where(list(map(is_number, cells)), cells, "")[codes]
    taken = {bare(name) for name in options.named.values()}
    named = {}
    for role, words in _COLUMNS.items():
        found = [columns[word] for word in words if word in columns and word not in taken]
        counts = [_filled(table.columns[column]) for column in found]
        if any(counts):
            best = counts.index(max(counts)) if role == "z" else np.flatnonzero(counts)[0]
            named[role] = table.reference(found[best])
        elif role == "z" and found:
            named[role] = SKIP
    return replace(options, named=named | options.named)


def drop_outliers(table: Table, rows: Rows) -> None:
    """`visible` is false for every fix that a person or a filter has marked as an outlier."""
    column = _columns(table).get("visible")
    if column is None or len(rows) != len(table):
        return
    hidden = np.isin(np.strings.lower(table.columns[column].astype(TEXT)), _FALSE)
    if hidden.any():
        rows.positions[hidden] = np.nan
        rows.notes.append("outliers, whose `visible` is false, count as having no position")
