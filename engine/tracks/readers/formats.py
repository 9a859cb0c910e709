"""Picks the reader by a file's content."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

from engine.errors import InputError
from engine.tracks.readers import limits
from engine.tracks.readers.arrays import rows_of_arrays
from engine.tracks.readers.containers import archives, matlab, spreadsheet
from engine.tracks.readers.containers.delimited import read_tables
from engine.tracks.readers.content import FileBytes, FileText
from engine.tracks.readers.errors import reporting_damage
from engine.tracks.readers.options import ReadOptions
from engine.tracks.readers.parts import rows_of_parts
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers import draws, molecular, rows_of_tables


def rows_of_file(content: FileBytes, options: ReadOptions) -> Iterator[Rows]:
    """The file's sightings: all at once, or in pieces if there is a --frames to search for."""
    if content.is_hdf5:
        return _from_hdf5(content, options)
    with reporting_damage():
        if spreadsheet.is_spreadsheet(content):
            texts = spreadsheet.load_sheets(content, options.array)
            sheets = {title: partial(_from_text, text) for title, text in texts.items()}
            return rows_of_parts(sheets, options, "sheet")
        if archives.is_npy(content):
            arrays = archives.load_npy(content, options)
        elif matlab.is_matlab(content):
            arrays = matlab.load_matlab(content)
        elif archives.is_zip(content):
            draws.refuse_graphs(m.filename[:-4] for m in archives.zip_members(content))
            arrays = archives.load_npz(content, options)
        else:
            return _from_text(FileText.of(content), options)
    return rows_of_arrays(arrays, options)


def _from_hdf5(content: FileBytes, options: ReadOptions) -> Iterator[Rows]:
    if find_spec("h5py") is None:  # pyproject.toml says when
        raise InputError(
            "it is HDF5, which needs h5py: run pip install h5py, or if that has no wheel for this "
            "Python, use 3.11 to 3.14"
        )
    from engine.tracks.readers.containers import hdf5  # h5py is slow to import
    from engine.tracks.readers.trackers import hdf5_tracks

    with hdf5.opened(content) as contents:
        if not options.names_columns and options.array is None:
            for read in (hdf5_tracks.read_sleap, hdf5_tracks.read_idtracker):
                if (rows := read(contents, options)) is not None:
                    yield rows
                    return
        yield from rows_of_arrays(contents.arrays, options)


def _from_text(text: FileText, options: ReadOptions) -> Iterator[Rows]:
    draws.refuse_graphs(text.read(200).split(","))
    if options.frames is None:
        limits.check_length(text.content.size, limits.MAX_BYTES, "bytes")
    pieces: Iterator[Rows]
    if molecular.is_lammps(text):
        pieces = iter([molecular.read_lammps(text, options)])
    elif molecular.is_xyz(text):
        pieces = iter([molecular.read_xyz(text, options)])
    elif archives.is_json(text):
        pieces = rows_of_arrays(archives.load_json(text), options)
    else:
        pieces = rows_of_tables(read_tables(text, options), options)
    for rows in pieces:
        rows.notes += text.notes
        yield rows
