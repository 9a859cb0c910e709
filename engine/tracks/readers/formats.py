"""Picks the reader by a file's content."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from engine.errors import InputError, import_extra
from engine.tracks.readers import limits
from engine.tracks.readers.arrays import rows_of_arrays
from engine.tracks.readers.cells.headers import any_role_of, frame_rate_in
from engine.tracks.readers.cells.table import Table
from engine.tracks.readers.cells.values import NumberParser
from engine.tracks.readers.containers import archives, matlab, spreadsheet
from engine.tracks.readers.containers.delimited import read_tables
from engine.tracks.readers.containers.lazy_arrays import Arrays, LazyArray
from engine.tracks.readers.content import FileBytes, FileText
from engine.tracks.readers.errors import reporting_damage
from engine.tracks.readers.memory.objects import rows_of_object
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
        if content.data.startswith(b"PAR1"):
            data = _load_parquet(content)
        elif archives.is_npy(content):
            data = archives.load_npy(content, options)
        elif archives.is_netcdf_3(content):
            data = archives.load_netcdf_3(content)
        elif matlab.is_matlab(content):
            data = matlab.load_matlab(content)
        elif archives.is_zip(content):
            draws.refuse_graphs(m.filename[:-4] for m in archives.zip_members(content))
            data = archives.load_npz(content, options)
        else:
            return _from_text(FileText.of(content), options)
    return (rows_of_arrays if isinstance(data, dict) else rows_of_object)(data, options)


def arrays_of_coordinates(files: dict[str, FileBytes]) -> Arrays:
    """The matrices of frames × birds in a file for each role; none if the files are not such."""
    tables: dict[str, Table] = {}
    with reporting_damage():
        if all(map(archives.is_npy, files.values())):
            arrays = {r: archives.load_npy(file, ReadOptions())[""] for r, file in files.items()}
            return arrays if all(len(array.shape) < 3 for array in arrays.values()) else {}
    for role, content in files.items():
        try:
            tables[role] = next(read_tables(FileText.of(content), ReadOptions(order=("x",))))
        except InputError:
            return {}
    x, y = tables["x"], tables["y"]
    if {"x", "y"} <= set(map(any_role_of, x.names)):
        return {}
    shapes = {role: f"{len(table):,} × {len(table.names):,}" for role, table in tables.items()}
    if len(set(shapes.values())) > 1:
        sizes = ", ".join(f"{role} is {shape}" for role, shape in shapes.items())
        raise InputError(f"the files of its coordinates differ in size: {sizes}")
    # The first column is the time if it is the same for x and y.
    birds = range(int(np.array_equal(x.columns[0], y.columns[0])), len(x.names))
    found = {role: NumberParser(t, list(birds)).stacked(birds) for role, t in tables.items()}
    found |= {"t": x.columns[0]} if birds.start else {}
    found |= {"id": np.array(x.names[birds.start :])} if x.names == y.names and any(x.names) else {}
    return {name: LazyArray.of(values) for name, values in found.items()}


def _load_parquet(content: FileBytes) -> Any:
    parquet = import_extra("pyarrow.parquet", "parquet", "a Parquet file")
    with content.open() as file:
        about = (table := parquet.ParquetFile(file)).metadata
        limits.check_size(about.num_rows * about.num_columns, limits.MAX_VALUES, "values")
        groups = map(about.row_group, range(about.num_row_groups))
        limits.check_unpacked(sum(group.total_byte_size for group in groups))
        return table.read(use_threads=False).to_pandas(use_threads=False)


def _from_hdf5(content: FileBytes, options: ReadOptions) -> Iterator[Rows]:
    if find_spec("h5py") is None:  # pyproject.toml says when
        raise InputError(
            "it is HDF5, which needs h5py: run pip install h5py, or if that has no wheel for this "
            "Python, use 3.11 to 3.14"
        )
    from engine.tracks.readers.containers import hdf5  # h5py is slow to import

    with hdf5.opened(content) as arrays:
        yield from rows_of_arrays(arrays, options)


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
    rate = frame_rate_in(text.read(2000))
    for rows in pieces:
        rows.notes += text.notes
        yield rows.at_rate(rate)
