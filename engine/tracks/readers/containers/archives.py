"""Named arrays from .npy, .npz, NetCDF 3 and JSON. Sizes are checked; nothing is unpickled."""

import io
import json
import math
import re
import zipfile
from contextlib import suppress
from typing import IO, Any

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.tracks.readers import limits
from engine.tracks.readers.cells.table import TEXT
from engine.tracks.readers.containers.lazy_arrays import Arrays, LazyArray, cells_of
from engine.tracks.readers.content import FileBytes, FileText
from engine.tracks.readers.errors import AmbiguousFile, NoPositions
from engine.tracks.readers.options import ReadOptions
from engine.words import named

_EXPORT_PREFIX = "positions_"
_PICKLED = "it holds pickled objects, which could run code, so are never read"


class _Pickled(InputError):
    pass


def is_npy(content: FileBytes) -> bool:
    return content.data.startswith(b"\x93NUMPY")


def is_zip(content: FileBytes) -> bool:
    return content.data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def zip_members(content: FileBytes) -> list[zipfile.ZipInfo]:
    with content.open() as file, zipfile.ZipFile(file) as archive:
        return archive.infolist()


def load_npy(content: FileBytes, options: ReadOptions) -> Arrays:
    file = io.BytesIO(content.data)
    size = _check_header(file, options)
    if content.on_disk is not None:
        return {"": LazyArray.of(np.load(content.on_disk, mmap_mode="r", allow_pickle=False))}
    limits.check_unpacked(size)
    return {"": LazyArray.of(np.lib.format.read_array(file, allow_pickle=False))}


def _check_header(file: IO[bytes], options: ReadOptions) -> int:
    """How many bytes the array says it takes."""
    formats = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    read_header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
    shape, _, dtype = read_header(file)
    file.seek(0)
    if dtype.hasobject:
        raise _Pickled(f"{_PICKLED}: save a plain array of numbers")
    if options.frames is None:
        limits.check_values(math.prod(max(size, 1) for size in shape))
    return math.prod(shape) * dtype.itemsize


def load_npz(content: FileBytes, options: ReadOptions) -> Arrays:
    members = {m.filename[:-4]: m for m in zip_members(content) if m.filename.endswith(".npy")}
    if not members:
        raise NoPositions("this is a zip with no arrays: unpack it, or save it as CSV or .xlsx")
    if f"{_EXPORT_PREFIX}bird" in members and options.array is None:
        members = {
            name.removeprefix(_EXPORT_PREFIX): member
            for name, member in members.items()
            if name.startswith(_EXPORT_PREFIX)
        }
    limits.check_columns(len(members), "arrays")
    check_members(list(members.values()))
    arrays: Arrays = {}
    with content.open() as packed, zipfile.ZipFile(packed) as archive:
        for name, member in members.items():
            with archive.open(member) as file, suppress(_Pickled):
                limits.check_unpacked(_check_header(file, options))
                arrays[name] = LazyArray.of(np.lib.format.read_array(file, allow_pickle=False))
    pickled = [name for name in members if name not in arrays]
    if pickled and options.array not in arrays:
        raise AmbiguousFile(
            f"{named(pickled)}: {_PICKLED}",
            "save a plain array of numbers",
            {"choose another, as in": [options.columns(array=name) for name in arrays]},
        )
    return arrays


def check_members(members: list[zipfile.ZipInfo]) -> None:
    """Check the unpacked size. `zipfile` enforces a member's declared size only for deflate."""
    limits.check_unpacked(sum(member.file_size for member in members))
    if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
        raise InputError("it is not compressed as NumPy and spreadsheets do: save it again")


def is_netcdf_3(content: FileBytes) -> bool:
    return content.data.startswith((b"CDF\1", b"CDF\2"))


def load_netcdf_3(content: FileBytes) -> Arrays:
    from scipy.io import netcdf_file

    def attributes(item: Any) -> dict[str, Array]:
        return {name: cells_of(np.asarray(value)) for name, value in item._attributes.items()}

    limits.check_unpacked(content.size)
    with content.open() as stream, netcdf_file(stream, mmap=False) as file:
        arrays = {f"@{name}": LazyArray.of(value) for name, value in attributes(file).items()}
        for name, variable in file.variables.items():
            values = variable.data
            if values.dtype.kind == "S" and values.ndim:  # the last axis spells each word
                values = np.ascontiguousarray(values).view(f"S{values.shape[-1]}")[..., 0]
            arrays[name] = LazyArray.of(values, variable.dimensions, attributes(variable))
    return arrays


def is_json(text: FileText) -> bool:
    return bool(re.match(r'\ufeff?\s*(\{\s*"|\[\s*[\[{])', text.read(200)))


def load_json(text: FileText) -> Arrays:
    """The positions in a session's export. Its other tables, often larger, are not parsed."""
    limits.check_unpacked(text.content.size)
    found = re.search(r'"positions"\s*:\s*(\{[^{}]*\})', text.read())
    if found is None:
        raise NoPositions("the only JSON that opens is that of `flocktui export`: save it as CSV")
    limits.check_size(found[1].count(","), limits.MAX_VALUES, "values")
    arrays: Arrays = {}
    try:
        for name, values in json.loads(found[1]).items():
            dtype = TEXT if values and isinstance(values[0], str) else np.float64
            arrays[name] = LazyArray.of(np.array(values, dtype=dtype))
    except (ValueError, TypeError, RecursionError, OverflowError):
        raise InputError("its positions are not lists of numbers: export it again") from None
    return arrays
