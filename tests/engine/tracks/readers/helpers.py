"""Invented flights, and files of them in the layouts that other programs write."""

import io
import re
import shlex
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pytest

from engine import InputError, read_tracks

# Each has the layout of some program's real file, with invented numbers.
FILES = Path(__file__).parent / "files"


def over_seeds(count, quick=1):
    """Runs a test on the first few of `count` seeds, and again, marked slow, on the others."""
    later = pytest.param(range(quick, count), marks=pytest.mark.slow, id="later seeds")
    return pytest.mark.parametrize("seeds", [pytest.param(range(quick), id="first seeds"), later])


def flight(frames=12, birds=6, dim=2, seed=0):
    """Positions and velocities, both (frames, birds, dim), of a polarised flock."""
    rng = np.random.default_rng(seed)
    velocities = np.array([1, 0.4, 0.1][:dim]) + rng.normal(0, 0.2, (frames, birds, dim))
    return 100 + 40 * rng.random((birds, dim)) + velocities.cumsum(axis=0), velocities


def csv(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def long_table(*blocks, header="t,id,x,y"):
    """A row for each frame and bird: their numbers, and then their part of each block."""
    values = np.dstack(blocks)
    rows = [[t, b, *values[t, b]] for t, b in np.ndindex(values.shape[:2])]
    return f"{header}\n" * bool(header) + csv(*rows)


def block_of(tracks):
    return tracks.positions.reshape(len(tracks), -1, tracks.dim)


def suggestion_in(message):
    """The words after the first --columns that can be pasted, if there is one."""
    found = re.search(
        r"(?:give|perhaps|as in|out with) (--columns (?:'[^']*'|\S+)(?: --every \S+)?)", message
    )
    return None if not found or "=NAME" in found[1] else shlex.split(found[1])


def suggested(read, content):
    """The --columns that the refusal of this file suggests, or None."""
    with pytest.raises(InputError) as refusal:
        read(content)
    words = suggestion_in(str(refusal.value))
    return words and words[1]


def written(save, *args, **kwargs):
    file = io.BytesIO()
    save(file, *args, **kwargs)
    return file.getvalue()


def hdf5(arrays, attributes=(), **options):
    """An attribute is called `path@name`."""
    file = io.BytesIO()
    with h5py.File(file, "w") as root:
        for path, array in arrays.items():
            root.create_dataset(path, data=array, **options)
        for key in attributes:
            path, name = key.split("@")
            root[path or "/"].attrs[name] = attributes[key]
    return file.getvalue()


def netcdf(dataset, engine):
    return bytes(dataset.to_netcdf(engine=engine))


def matlab_73(variables):
    """A tuple is a cell, and a list is a field of an array of structs."""

    def put(root, path, value):
        if isinstance(value, tuple | list):
            members = [put(root, f"#refs#/{path}{n}", each).ref for n, each in enumerate(value)]
            dataset = root.create_dataset(path, data=np.array([members], dtype=h5py.ref_dtype))
            kind = "cell" if isinstance(value, tuple) else None
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")
            dataset, kind = root.create_dataset(path, data=codes[:, None]), "char"
        else:
            dataset, kind = root.create_dataset(path, data=np.atleast_2d(value).T), "double"
        if kind:
            dataset.attrs["MATLAB_class"] = np.bytes_(kind)
        return dataset

    file = io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        for path, value in variables.items():
            put(root, path, value)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + file.getvalue()[128:]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    return written(book.save)


def outcome(path, columns=None):
    """All that a reading gives, to compare with another; or its one line of refusal."""
    try:
        tracks = read_tracks(path, columns)
    except InputError as error:
        assert "\n" not in str(error)
        return str(error)
    assert np.isfinite(tracks.positions).all()
    arrays = tracks.times, tracks.starts, tracks.birds, tracks.positions, tracks.velocities
    return [*(str(np.asarray(array).tolist()) for array in arrays), tracks.labels, {*tracks.notes}]
