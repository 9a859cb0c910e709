"""Named arrays from .npy, .npz, .mat and JSON. Sizes are checked first; nothing is unpickled."""

import io
import json
import math
import re
import struct
import warnings
import zipfile
import zlib
from typing import IO

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.tracks.readers.request import Request
from engine.tracks.readers.source import MAX_BYTES, MAX_COLUMNS, MAX_VALUES, Text, check_size
from engine.tracks.readers.table import TEXT, listed, shortened

Arrays = dict[str, Array]
_EXPORT_PREFIX = "positions_"
_MAT_MATRIX, _MAT_COMPRESSED, _MAT_COMPLEX = 14, 15, 0x800
_MAT_NUMERIC_CLASSES = range(6, 16)
_MAT_NUMBER_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13)


def load(data: bytes, request: Request) -> Arrays | None:
    """The arrays in a binary file, or None if it is not of such a format."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if data.startswith(b"\x93NUMPY"):
                return {"": _read_npy(io.BytesIO(data))}
            if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                return _read_npz(data, request.array)
            if data[124:128] in (b"\0\1IM", b"\1\0MI"):
                return _read_mat(data)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # these readers raise all manner of errors on a damaged file
        reason = shortened(" ".join(str(error).split()))
        raise InputError(f"it is damaged or cut short ({reason}): save or copy it again") from None
    return None


def _read_npy(file: IO[bytes]) -> Array:
    formats = np.lib.format
    old = formats.read_magic(file) == (1, 0)
    shape, _, dtype = (formats.read_array_header_1_0 if old else formats.read_array_header_2_0)(
        file
    )
    if dtype.hasobject:
        raise _Pickled(
            "it holds pickled objects, which could run code, so are never read: "
            "save a plain array of numbers"
        )
    check_size(math.prod(max(size, 1) for size in shape), MAX_VALUES, "values")
    check_size(math.prod(shape) * dtype.itemsize, MAX_BYTES, "bytes")
    file.seek(0)
    return formats.read_array(file, allow_pickle=False)


class _Pickled(InputError):
    """An array of Python objects."""


def _read_npz(data: bytes, wanted: str | None) -> Arrays:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = {m.filename[:-4]: m for m in archive.infolist() if m.filename.endswith(".npy")}
        if not members:
            raise InputError("this is a spreadsheet or a zip with no arrays: save it as CSV")
        if f"{_EXPORT_PREFIX}bird" in members and wanted is None:
            members = {
                name.removeprefix(_EXPORT_PREFIX): member
                for name, member in members.items()
                if name.startswith(_EXPORT_PREFIX)
            }
        elif wanted in members:
            members = {wanted: members[wanted]}
        check_size(len(members), MAX_COLUMNS, "arrays")
        check_size(sum(member.file_size for member in members.values()), MAX_BYTES, "bytes")
        arrays: Arrays = {}
        for name, member in members.items():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError("it is not compressed as NumPy does: save it with numpy.savez")
            with archive.open(member) as file:
                try:
                    arrays[name] = _read_npy(file)
                except _Pickled as error:
                    raise InputError(
                        f"{shortened(name)}: {error}, or pick one with --columns array=NAME"
                    ) from None
        return arrays


def _read_mat(data: bytes) -> Arrays:
    """SciPy is shown only real, numeric matrices whose headers are sound: it trusts them."""
    from scipy.io import loadmat, whosmat

    order = "<" if data[126:128] == b"IM" else ">"
    sound, start, total = [data[:128]], 128, 0
    while start < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        element = data[start : start + 8 + size]
        start += 8 + size
        if kind == _MAT_COMPRESSED:
            element = zlib.decompressobj().decompress(element[8:], MAX_BYTES - total + 1)
        total += len(element)
        check_size(total, MAX_BYTES, "bytes")
        if _is_numeric_matrix(element, order):
            sound.append(element)
    if len(sound) == 1:
        raise InputError(
            "it has no matrix of real numbers: save one, or a struct's fields with "
            "save(file, '-struct', 'name')"
        )
    file = io.BytesIO(b"".join(sound))
    check_size(sum(math.prod(shape) for _, shape, _ in whosmat(file)), MAX_VALUES, "values")
    return {name: array for name, array in loadmat(file).items() if not name.startswith("__")}


def _is_numeric_matrix(element: bytes, order: str) -> bool:
    kind, size, _, _, flags = struct.unpack_from(f"{order}5I", element)
    if kind != _MAT_MATRIX or size + 8 != len(element):
        raise ValueError("a variable is not whole")
    if flags & 0xFF not in _MAT_NUMERIC_CLASSES or flags & _MAT_COMPLEX:
        return False
    start = 24
    for _ in ("dimensions", "name", "numbers"):
        kind, size = struct.unpack_from(f"{order}II", element, start)
        small = kind >> 16  # up to four bytes share eight with their tag
        if kind & 0xFFFF not in (*_MAT_NUMBER_TYPES, 16) or (
            not small and start + size > len(element)
        ):
            raise ValueError("a variable's header is wrong")
        start += 8 if small else 8 + -(-size // 8) * 8
    return True


def is_json(text: Text) -> bool:
    return bool(re.match(r'\ufeff?\s*(\{\s*"|\[\s*[\[{])', text.stream().read(200)))


def load_json(text: Text) -> Arrays:
    """The positions in a session's export. Its other tables, often larger, are not parsed."""
    content = text.stream().read()
    found = re.search(r'"positions"\s*:\s*(\{[^{}]*\})', content)
    if found is None:
        raise InputError("the only JSON that opens is that of `flocktui export`: save it as CSV")
    check_size(found[1].count(","), MAX_VALUES, "values")
    try:
        return {name: _json_column(values) for name, values in json.loads(found[1]).items()}
    except (ValueError, TypeError, RecursionError, OverflowError):
        raise InputError("its positions are not lists of numbers: export it again") from None


def _json_column(values: list[object]) -> Array:
    return np.array(values, dtype=TEXT if values and isinstance(values[0], str) else np.float64)


def describe(arrays: Arrays) -> str:
    return listed(
        [f"{shortened(name) or 'an array'} {each.shape}" for name, each in arrays.items()]
    )
