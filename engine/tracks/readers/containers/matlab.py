"""Named arrays from a MATLAB file of version 5 to 7, with a struct's fields as `name/field`."""

import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.tracks.readers import limits
from engine.tracks.readers.containers.isolated import helper
from engine.tracks.readers.containers.lazy_arrays import Arrays, LazyArray, cells_of
from engine.tracks.readers.content import FileBytes
from engine.tracks.readers.errors import NoPositions

_COMPRESSED, _BEST_COMPRESSION, MAX_DEPTH = 15, 1032, 8
NO_MATRIX = (
    "it has no matrix of real numbers, in a struct or out of one: save one, or write a table "
    "out with writetable"
)


def is_matlab(content: FileBytes) -> bool:
    return content.data[124:128] in (b"\0\1IM", b"\1\0MI")


def load_matlab(content: FileBytes) -> Arrays:
    limits.check_unpacked(size := _unpacked_size(content))
    with helper() as process:
        arrays: dict[str, Array] = process.call(size, _load, content)
    limits.check_columns(len(arrays), "arrays")
    if not any(array.size > 1 and array.dtype.kind != "T" for array in arrays.values()):
        raise NoPositions(NO_MATRIX)
    return {path: LazyArray.of(array) for path, array in arrays.items()}


def _unpacked_size(content: FileBytes) -> int:
    """Each variable starts with its type and size, and so does what a compressed one holds."""
    tag, total, start = "<II" if content.data[126:128] == b"IM" else ">II", 0, 128
    with content.open() as file:
        while file.seek(start) and len(head := file.read(4096)) >= 8:
            kind, size = struct.unpack_from(tag, head)
            start += 8 + size
            if kind == _COMPRESSED:
                size = struct.unpack(tag, zlib.decompressobj().decompress(head[8:], 8))[1]
            total += size
    return min(total, _BEST_COMPRESSION * content.size)


def _load(content: FileBytes) -> dict[str, Array]:
    from scipy.io import loadmat

    with content.open() as file:
        variables = {n: value for n, value in loadmat(file).items() if not n.startswith("__")}
    return {path: a for name, value in variables.items() for path, a in _arrays(value, name)}


def _arrays(value: Any, path: str) -> Iterator[tuple[str, Array]]:
    if type(value) is not np.ndarray or path.count("/") > MAX_DEPTH:  # objects are not read
        return
    if value.dtype.kind in "biufU":
        yield path, cells_of(value) if value.dtype.kind == "U" else value
    elif value.dtype.kind == "O":
        yield from cell_arrays(path, [dict(_arrays(each, "")) for each in value.ravel("F")])
    elif value.dtype.names:
        for index, element in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                yield from _arrays(
                    element[field], f"{path}{f'({index})' * (value.size > 1)}/{field}"
                )


def cell_arrays(path: str, cells: list[dict[str, Array]]) -> Iterator[tuple[str, Array]]:
    """A cell array of words or of equal matrices is one array. Any other is an array of structs."""
    plain = [cell[""] for cell in cells if "" in cell]
    if len(plain) == len(cells) > 0 and all(each.dtype.kind == "T" for each in plain):
        yield path, np.array(["".join(each.tolist()) for each in plain], plain[0].dtype)
    elif len(plain) == len(cells) and len({(a.shape, a.dtype.kind == "T") for a in plain}) == 1:
        yield path, np.stack(plain).squeeze()
    else:
        for index, cell in enumerate(cells, 1):
            yield from ((f"{path}({index}){inner}", array) for inner, array in cell.items())
