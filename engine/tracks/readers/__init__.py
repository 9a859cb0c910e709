"""Files of tracked birds, in the formats that trackers and simulations write."""

from os import PathLike
from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.tracks.frames import Tracks
from engine.tracks.readers import archives, arrays, delimited, molecular, source
from engine.tracks.readers.layout import rows_of
from engine.tracks.readers.request import Request
from engine.tracks.readers.rows import Rows, assemble

__all__ = ["read_tracks"]


def read_tracks(path: str | PathLike[str], columns: str | None = None) -> Tracks:
    """Read a file of tracked positions. Its content decides the format, not its name.

    `columns` is as the command line's --columns: "id,x,y,z,t" or "x=east,y=north".
    Raises `InputError` if the file cannot be read, or could be read in more than one way.
    """
    request = Request.parse(columns)
    try:
        with np.errstate(all="ignore"):  # what overflows is not finite, so is dropped as a gap
            return assemble(_rows(source.read_bytes(Path(path)), request))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: it does not fit in memory: keep fewer frames") from None


def _rows(data: bytes, request: Request) -> Rows:
    if (named := archives.load(data, request)) is not None:
        return arrays.rows_of_arrays(named, request)
    text = source.Text.of(data)
    if molecular.is_lammps(text):
        rows = molecular.read_lammps(text, request)
    elif molecular.is_xyz(text):
        rows = molecular.read_xyz(text, request)
    elif archives.is_json(text):
        rows = arrays.rows_of_arrays(archives.load_json(text), request)
    else:
        rows = rows_of(delimited.read_table(text, request), request)
    rows.notes += text.notes
    return rows
