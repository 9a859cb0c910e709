"""Named arrays from HDF5, NetCDF 4 and MATLAB 7.3. No value is read until it is needed.

Nothing outside the file is opened: links, external storage and virtual datasets are skipped.
"""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import h5py
import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.tracks.readers import limits
from engine.tracks.readers.cells.table import text_column
from engine.tracks.readers.containers.isolated import Helper, helper
from engine.tracks.readers.containers.lazy_arrays import Arrays, LazyArray, cells_of
from engine.tracks.readers.containers.matlab import MAX_DEPTH, NO_MATRIX, cell_arrays
from engine.tracks.readers.content import FileBytes
from engine.tracks.readers.errors import NoPositions
from engine.words import named

_MATLAB_NUMBERS = ("double", "single", "int", "uint", "logical")
_datasets: list[Any] = []  # of the file that the helper has open


@dataclass
class _Dataset:
    """Stands for a dataset that the helper reads."""

    number: int
    shape: tuple[int, ...]
    dtype: Any
    chunk_bytes: int  # a chunk is unpacked whole, however little of it is wanted
    process: Helper | None = None

    def __getitem__(self, index: tuple[slice, ...]) -> Any:
        assert self.process is not None
        limits.check_unpacked(self.chunk_bytes)
        size = min(math.prod(self.shape) * self.dtype.itemsize, limits.MAX_BYTES)
        return self.process.call(size + self.chunk_bytes, _read, self.number, index)


@contextmanager
def opened(content: FileBytes) -> Iterator[Arrays]:
    with helper() as process:
        arrays: Arrays = process.call(content.size, _list, content)
        for array in arrays.values():
            if isinstance(array.values, _Dataset):
                array.values.process = process
        yield arrays


def _read(number: int, index: tuple[slice, ...]) -> Any:
    return _datasets[number][index]


def _list(content: FileBytes) -> Arrays:
    _datasets.clear()
    file, visitor = h5py.File(content.open(), "r"), _Visitor(content.data.startswith(b"MATLAB"))
    if arrays := dict(visitor.visit(file, "")):
        return arrays | {f"@{name}": LazyArray.of(a) for name, a in _attributes(file).items()}
    if visitor.elsewhere:
        raise InputError(
            f"it only points to data elsewhere ({named(visitor.elsewhere)}), which is never "
            "followed: open the file that holds the data"
        )
    raise NoPositions(NO_MATRIX if visitor.is_matlab else "it holds no arrays")


def _is_plain(dtype: Any) -> bool:
    return dtype.kind in "biuf" or h5py.check_string_dtype(dtype) is not None


def _attributes(item: Any) -> dict[str, Array]:
    found = {}
    for name in item.attrs:
        with suppress(TypeError):  # h5py has no NumPy type for some
            if _is_plain((stored := item.attrs.get_id(name)).dtype) and stored.shape is not None:
                found[name] = cells_of(np.asarray(item.attrs[name]))
    return found


class _Visitor:
    def __init__(self, is_matlab: bool) -> None:
        self.is_matlab, self._visits = is_matlab, 0
        self.elsewhere: list[str] = []  # the links to other data
        self._groups: set[Any] = set()

    def visit(self, item: Any, path: str) -> Iterator[tuple[str, LazyArray]]:
        self._visits += 1
        limits.check_columns(self._visits, "arrays")
        if isinstance(item, h5py.Dataset):
            if item.is_virtual or item.external:
                self.elsewhere.append(path)
            elif item.shape is not None:
                yield from (self._matlab if self.is_matlab else self._dataset)(item, path)
        elif isinstance(item, h5py.Group) and item.id not in self._groups:  # one may hold itself
            self._groups.add(item.id)
            if "pandas_type" in item.attrs:
                raise InputError(
                    "this is a pandas table, as DeepLabCut writes, and its columns' names are "
                    "pickled, so are never read: save it as CSV"
                )
            for name in item if path.count("/") < MAX_DEPTH else ():
                inner = f"{path}/{name}".lstrip("/")
                if not isinstance(item.get(name, getlink=True), h5py.HardLink):
                    self.elsewhere.append(inner)
                elif not (self.is_matlab and name.startswith("#")):
                    yield from self.visit(item[name], inner)

    def _dataset(self, dataset: Any, path: str) -> Iterator[tuple[str, LazyArray]]:
        attributes = _attributes(dataset)
        if "not a netCDF variable" in str(attributes.get("NAME")):  # only an axis's length
            return
        dims = re.findall(r"\w+", " ".join(map(str, attributes.get("dims", ()))))  # SLEAP's
        if "DIMENSION_LIST" in dataset.attrs and all(map(len, dataset.dims)):
            dims = [axis[0].name.rpartition("/")[2] for axis in dataset.dims]
        if _is_plain(dataset.dtype) or dataset.dtype.names:
            chunk = math.prod(dataset.chunks or ()) * dataset.dtype.itemsize
            stored = _Dataset(len(_datasets), dataset.shape, dataset.dtype, chunk)
            _datasets.append(dataset)
            yield path, LazyArray.of(stored, dims, attributes)

    def _matlab(self, dataset: Any, path: str) -> Iterator[tuple[str, LazyArray]]:
        """MATLAB stores the axes in reverse, and cells and arrays of structs as references."""
        kind = "".join(map(str, _attributes(dataset).get("MATLAB_class", ())))
        is_empty = "MATLAB_empty" in dataset.attrs
        if kind == "char":
            codes = np.zeros((1, 0)) if is_empty else np.atleast_2d(dataset[()].T)
            words = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in codes]
            yield path, LazyArray.of(text_column(words))
        elif is_empty or "MATLAB_object_decode" in dataset.attrs or path.count("(") > MAX_DEPTH:
            return
        elif h5py.check_ref_dtype(dataset.dtype) is h5py.Reference:
            members = (dataset.file[reference] for reference in dataset[()].ravel())
            group, _, name = path.rpartition("/")
            if kind == "cell":
                cells = [
                    {n[len(path) + 2 :]: _loaded(a) for n, a in self.visit(m, f"{path}()")}
                    for m in members
                ]
                yield from ((own, LazyArray.of(a)) for own, a in cell_arrays(path, cells))
            else:
                for index, member in enumerate(members, 1):
                    yield from self.visit(member, f"{group}({index})/{name}")
        elif dataset.dtype.kind in "biuf" and (not kind or kind.startswith(_MATLAB_NUMBERS)):
            for own, array in self._dataset(dataset, path):
                yield own, array.transpose(range(dataset.ndim)[::-1])


def _loaded(array: LazyArray) -> Array:
    if isinstance(array.values, _Dataset):
        array = replace(array, values=_datasets[array.values.number])
    return array.read()
