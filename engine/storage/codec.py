"""Arrays as rows of the `arrays` table: plain little-endian numbers, in compressed pieces."""

import math
import re
import zlib
from collections.abc import Callable, Iterator

import numpy as np

from engine.arrays import Array
from engine.storage.schema import PIECE_NUMBERS

DTYPES = ("|b1", "|i1", "|u1", "<i2", "<u2", "<i4", "<u4", "<i8", "<u8", "<f4", "<f8")
_SHAPE = re.compile(r"(\d{1,10}(,\d{1,10}){0,3})?", re.ASCII)


def describe(array: Array) -> tuple[str, str]:
    """The array's values for the `dtype` and `shape` columns."""
    dtype = array.dtype.newbyteorder("<").str
    if dtype not in DTYPES:
        raise TypeError(f"a session cannot hold an array of {array.dtype}")
    return dtype, ",".join(map(str, array.shape))


def piece_count(numbers: int) -> int:
    return max(1, -(-numbers // PIECE_NUMBERS))


def encode(array: Array) -> Iterator[bytes]:
    """The `data` of each row. Bytes are grouped by significance, which compresses far better."""
    flat = np.ascontiguousarray(array, dtype=describe(array)[0]).ravel()
    for piece in range(piece_count(flat.size)):
        numbers = flat[piece * PIECE_NUMBERS : (piece + 1) * PIECE_NUMBERS]
        yield zlib.compress(numbers.view(np.uint8).reshape(-1, flat.itemsize).T.tobytes(), 1)


def decode(dtype: str, shape: str, piece_at: Callable[[int], bytes], max_bytes: int) -> Array:
    """The inverse of `describe` and `encode`. Raises `ValueError` before using too much memory."""
    if dtype not in DTYPES or not _SHAPE.fullmatch(shape):
        raise ValueError("an array has an unknown type or shape")
    lengths = [int(length) for length in shape.split(",") if length]
    count, width = math.prod(lengths), np.dtype(dtype).itemsize
    if count * width > max_bytes:
        raise ValueError(f"an array of shape ({shape}) is larger than it can be")
    raw = np.empty((count, width), dtype=np.uint8)
    for piece in range(piece_count(count)):
        part = raw[piece * PIECE_NUMBERS : (piece + 1) * PIECE_NUMBERS]
        planes = np.frombuffer(_decompressed(piece_at(piece), part.size), dtype=np.uint8)
        part[:] = planes.reshape(width, -1).T
    return raw.view(dtype).reshape(lengths).astype(np.dtype(dtype).newbyteorder("="), copy=False)


def _decompressed(data: bytes, size: int) -> bytes:
    decompressor = zlib.decompressobj()
    try:
        raw = decompressor.decompress(data, size + 1)
    except zlib.error:
        raise ValueError("an array fails its checksum") from None
    if len(raw) != size or not decompressor.eof:
        raise ValueError("an array does not have the size that it claims")
    return raw
