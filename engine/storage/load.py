"""A whole session as arrays, for a notebook."""

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.storage.reader import Reader
from engine.storage.tables import TABLES, Table

Columns = dict[str, Array]
_LARGE_TABLES = ("spectra", "positions", "edges", "headings")
_BYTES_PER_CHUNK = 256


@dataclass(frozen=True, eq=False)
class Session:
    """The tables of an export (docs/sessions.md), each as {column: 1-D array}.

    `pandas.DataFrame(session.segments)` makes a frame of one. A missing number is NaN.
    """

    seed: int
    version: str
    segments: Columns = field(repr=False)
    distribution: Columns = field(repr=False)
    counts: Columns = field(repr=False)
    trace: Columns = field(repr=False)
    flocks: Columns = field(repr=False)
    spectra: Columns = field(repr=False)
    positions: Columns = field(repr=False)
    edges: Columns = field(repr=False)
    observables: Columns = field(repr=False)
    sums: Columns = field(repr=False)
    headings: Columns = field(repr=False)
    pairs: Columns = field(repr=False)
    potential: Columns = field(repr=False)


def load_session(
    path: str | PathLike[str], *, flocks: bool = True, max_bytes: int = 1 << 30
) -> Session:
    """Read a `.flock` file, even one that is being recorded. Raises `InputError` on a bad one.

    Without `flocks`, the spectra, positions, edges and headings are left empty. A session whose
    tables would take more than `max_bytes` is refused.
    """
    tables = {}
    with Reader(Path(path)) as reader:
        for table in TABLES:
            if table.name != "about":
                wanted = flocks or table.name not in _LARGE_TABLES
                tables[table.name] = (
                    _gathered(table, reader, max_bytes) if wanted else _empty(table)
                )
                max_bytes -= sum(column.nbytes for column in tables[table.name].values())
    return Session(reader.seed, reader.version, **tables)


def _empty(table: Table) -> Columns:
    return {name: np.zeros(0, kind) for name, kind in table.columns.items()}


def _gathered(table: Table, reader: Reader, room: int) -> Columns:
    pieces = {name: [empty] for name, empty in _empty(table).items()}
    widths, rows = dict.fromkeys(pieces, 0), 0
    for count, chunk in enumerate(table.chunks(reader), start=1):
        for name, values in chunk.items():
            pieces[name].append(values)
            widths[name] = max(widths[name], values.itemsize)
        rows += len(values)
        if rows * sum(widths.values()) + count * len(pieces) * _BYTES_PER_CHUNK > room:
            raise InputError(
                f"the {table.name} of {reader.path} do not fit in max_bytes: raise it, "
                "pass flocks=False, or use flocktui export"
            )
    return {name: np.concatenate(pieces.pop(name)) for name in table.columns}
