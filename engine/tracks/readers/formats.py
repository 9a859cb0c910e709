"""Picks the reader by a file's content."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from zipfile import ZipFile

from engine.errors import InputError
from engine.tracks.readers import limits
from engine.tracks.readers.arrays.groups import rows_of_arrays
from engine.tracks.readers.containers import archives, matlab, spreadsheet
from engine.tracks.readers.containers.delimited import read_tables
from engine.tracks.readers.containers.stored import Arrays
from engine.tracks.readers.faults import damage_reported
from engine.tracks.readers.parts import Reader, rows_of_parts
from engine.tracks.readers.request import Request
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.source import Source, Text
from engine.tracks.readers.trackers import idtracker, molecular, rows_of_tables, sleap


def rows_of_source(source: Source, request: Request) -> Iterator[Rows]:
    """Whole, or in pieces if --frames is to be sought in it."""
    if source.is_hdf5:
        return _from_hdf5(source, request)
    arrays: Arrays | None = None
    sheets: dict[str, Reader] = {}
    with damage_reported():
        if archives.is_npy(source):
            arrays = archives.load_npy(source, request)
        elif matlab.is_matlab(source):
            arrays = matlab.load_matlab(source)
        elif archives.is_zip(source):
            with source.open() as file, ZipFile(file) as archive:
                if spreadsheet.is_spreadsheet(archive):
                    texts = spreadsheet.load_sheets(source, archive, request.array)
                    sheets = {title: partial(_from_text, text) for title, text in texts.items()}
                else:
                    arrays = archives.load_npz(archive, request)
    if sheets:
        return rows_of_parts(sheets, request, "sheet")
    if arrays is not None:
        return rows_of_arrays(arrays, request)
    return _from_text(Text.of(source), request)


def _from_hdf5(source: Source, request: Request) -> Iterator[Rows]:
    if find_spec("h5py") is None:  # pyproject.toml says when
        raise InputError(
            "it is HDF5, which needs h5py: run pip install h5py, or if that has no wheel for this "
            "Python, use 3.11 to 3.14"
        )
    from engine.tracks.readers.containers import hdf5  # h5py is slow to import

    with hdf5.opened(source) as contents:
        if not request.names_columns and request.array is None:
            for read in (sleap.read_hdf5, idtracker.read_hdf5):
                if (rows := read(contents, request)) is not None:
                    yield rows
                    return
        yield from rows_of_arrays(contents.arrays, request)


def _from_text(text: Text, request: Request) -> Iterator[Rows]:
    if request.frames is None:
        limits.check_length(text.source.size, limits.MAX_BYTES, "bytes")
    pieces: Iterator[Rows]
    if molecular.is_lammps(text):
        pieces = iter([molecular.read_lammps(text, request)])
    elif molecular.is_xyz(text):
        pieces = iter([molecular.read_xyz(text, request)])
    elif archives.is_json(text):
        pieces = rows_of_arrays(archives.load_json(text), request)
    else:
        pieces = rows_of_tables(read_tables(text, request), request)
    for rows in pieces:
        rows.notes += text.notes
        yield rows
