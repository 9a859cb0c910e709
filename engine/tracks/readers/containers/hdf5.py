"""Named arrays from HDF5 and MATLAB 7.3. No value is read until it is needed.

Nothing outside the file is opened: links, external storage and virtual datasets are skipped.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import h5py
import numpy as np

from engine.errors import InputError
from engine.tracks.readers import limits
from engine.tracks.readers.cells.table import text_column
from engine.tracks.readers.containers.lazy_arrays import Arrays, LazyArray, cells_of
from engine.tracks.readers.containers.matlab import MAX_DEPTH, NO_MATRIX, text_of
from engine.tracks.readers.content import FileBytes
from engine.tracks.readers.errors import NoPositions, reporting_damage
from engine.words import named

_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")
_LONGEST_WORD = 1000


@contextmanager
def opened(content: FileBytes) -> Iterator["Hdf5File"]:
    with content.open() as stream:
        with reporting_damage():
            file = h5py.File(stream, "r")
        with file:
            yield Hdf5File(file, is_matlab=content.data.startswith(b"MATLAB"))


def _is_plain(dtype: Any) -> bool:
    """Whether it is a type of numbers or text. HDF5 can crash on reading a damaged other type."""
    return dtype.kind in "biuf" or h5py.check_string_dtype(dtype) is not None


def _attribute(item: Any, name: str) -> list[str]:
    with suppress(Exception):
        stored = item.attrs.get_id(name)
        if _is_plain(stored.dtype) and math.prod(stored.shape) <= limits.MAX_COLUMNS:
            return [str(cell) for cell in cells_of(np.asarray(item.attrs[name])).tolist()]
    return []


class Hdf5File:
    """An open `file` and the `arrays` in it, of which there is at least one."""

    def __init__(self, file: Any, is_matlab: bool) -> None:
        self.file, self._is_matlab = file, is_matlab
        self.arrays: Arrays = {}
        self._elsewhere: list[str] = []  # the links to other data
        self._visits = 0
        self._groups: set[Any] = set()
        with reporting_damage():
            self._visit(file, "")
        if not self.arrays and self._elsewhere:
            raise InputError(
                f"it only points to data elsewhere ({named(self._elsewhere)}), which is "
                "never followed: open the file that holds the data"
            )
        if not self.arrays:
            raise NoPositions(NO_MATRIX if is_matlab else "it holds no arrays")

    def attribute(self, name: str, of: str = "/") -> list[str]:
        """An attribute's values as text; none if it is absent or unreadable."""
        return _attribute(self.file[of], name)

    def _visit(self, item: Any, path: str) -> None:
        self._visits += 1
        limits.check_columns(self._visits, "arrays")
        if isinstance(item, h5py.Dataset):
            self._dataset(item, path)
        elif isinstance(item, h5py.Group) and path.count("/") < MAX_DEPTH:
            if item.id in self._groups:  # a group may hold itself
                return
            self._groups.add(item.id)
            if "pandas_type" in item.attrs:
                raise InputError(
                    "this is a pandas table, as DeepLabCut writes, and its columns' names are "
                    "pickled, so are never read: save it as CSV"
                )
            for name in item:
                inner = f"{path}/{name}".lstrip("/")
                if not isinstance(item.get(name, getlink=True), h5py.HardLink):
                    self._elsewhere.append(inner)
                elif not (self._is_matlab and name.startswith("#")):
                    self._visit(item[name], inner)

    def _dataset(self, dataset: Any, path: str) -> None:
        if not self._is_inside(dataset, path):
            return
        if self._is_matlab:
            self._matlab(dataset, path)
        elif _is_plain(dataset.dtype) or dataset.dtype.names:
            self.arrays[path] = LazyArray.of(dataset)

    def _is_inside(self, dataset: Any, path: str) -> bool:
        if dataset.is_virtual or dataset.external:
            self._elsewhere.append(path)
            return False
        # A chunk is unpacked whole, however little of it is wanted.
        limits.check_unpacked(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
        return dataset.shape is not None

    def _matlab(self, dataset: Any, path: str) -> None:
        """MATLAB stores the axes in reverse, and cells and arrays of structs as references."""
        kind = "".join(_attribute(dataset, "MATLAB_class"))
        if "MATLAB_empty" in dataset.attrs or "MATLAB_object_decode" in dataset.attrs:
            return
        stored = LazyArray.of(dataset).transpose(range(dataset.ndim)[::-1])
        if h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
            if dataset.size <= limits.MAX_COLUMNS:
                members = [dataset.file[reference] for reference in dataset[()].ravel()]
                self._members(members, path, is_cell=kind == "cell")
        elif kind == "char":
            if len(stored.shape) == 2 and stored.size <= limits.MAX_POSITIONS:
                words = [text_of(row) for row in stored.read()]
                self.arrays[path] = LazyArray.of(text_column(words))
        elif dataset.dtype.kind in "biuf" and (not kind or kind.startswith(_MATLAB_NUMBERS)):
            self.arrays[path] = stored

    def _members(self, members: list[Any], path: str, is_cell: bool) -> None:
        if not is_cell:
            group, _, name = path.rpartition("/")
            for index, member in enumerate(members if path.count("(") < MAX_DEPTH else [], 1):
                self._visit(member, f"{group}({index})/{name}")
        elif all(
            _attribute(member, "MATLAB_class") == ["char"]
            and self._is_inside(member, path)
            and member.size * member.dtype.itemsize <= _LONGEST_WORD
            for member in members
        ):
            words = ["" if "MATLAB_empty" in m.attrs else text_of(m[()]) for m in members]
            self.arrays[path] = LazyArray.of(text_column(words))
