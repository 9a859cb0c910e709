"""Named arrays from a MATLAB file of version 5 to 7, with a struct's fields as `name/field`.

SciPy's reader trusts the sizes in a file, and can crash the process on a damaged one. So the few
classes that can hold tracks are read here, and all others are skipped.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from itertools import islice

import numpy as np

from engine.arrays import Array
from engine.tracks.readers import limits
from engine.tracks.readers.cells.table import TEXT
from engine.tracks.readers.containers.lazy_arrays import Arrays, LazyArray
from engine.tracks.readers.content import FileBytes
from engine.tracks.readers.errors import NoPositions

_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _NUMERIC, _COMPLEX = 1, 2, 4, range(6, 16), 0x800
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_TYPES |= {13: "u8", 16: "u1", 17: "u2", 18: "u4"}
_UTF8 = 16
MAX_DEPTH = 8
NO_MATRIX = (
    "it has no matrix of real numbers, in a struct or out of one: save one, or write a table "
    "out with writetable"
)
Element = tuple[int, memoryview]


def is_matlab(content: FileBytes) -> bool:
    return content.data[124:128] in (b"\0\1IM", b"\1\0MI")


def load_matlab(content: FileBytes) -> Arrays:
    limits.check_unpacked(content.size)
    reader = _MatReader("<" if content.data[126:128] == b"IM" else ">")
    arrays: Arrays = {}
    for kind, body in reader.elements(memoryview(content.data)[128:]):
        if kind == _COMPRESSED:
            kind, body = reader.unpack(body)
        if kind != _MATRIX:
            raise ValueError("a variable is not whole")
        for path, values in reader.arrays(body):
            if path:  # the variable with no name holds the data of objects
                arrays[path] = LazyArray.of(values)
    if not any(array.size > 1 and array.dtype != TEXT for array in arrays.values()):
        raise NoPositions(NO_MATRIX)
    return arrays


class _MatReader:
    def __init__(self, byte_order: str) -> None:
        self._order = byte_order
        self._unpacked = self._arrays = 0

    def elements(self, data: memoryview) -> Iterator[Element]:
        start = 0
        while start < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, start)
            if kind >> 16:  # up to four bytes share eight with their tag
                yield kind & 0xFFFF, data[start + 4 : start + 4 + min(kind >> 16, 4)]
                start += 8
                continue
            if start + 8 + size > len(data):
                raise ValueError("a variable is not whole")
            yield kind, data[start + 8 : start + 8 + size]
            start += 8 + (size if kind == _COMPRESSED else -(-size // 8) * 8)

    def unpack(self, packed: memoryview) -> Element:
        """Decompress an element, after checking the size that its first bytes give."""
        tag = zlib.decompressobj().decompress(packed[:4096], 8)
        size = 8 + struct.unpack(f"{self._order}II", tag)[1]
        self._unpacked += size
        limits.check_unpacked(self._unpacked)
        return next(self.elements(memoryview(zlib.decompressobj().decompress(packed, size))))

    def arrays(self, body: memoryview, path: str = "") -> Iterator[tuple[str, Array]]:
        self._arrays += 1
        limits.check_columns(self._arrays, "arrays")
        if not body or path.count("/") > MAX_DEPTH:
            return
        kind, shape, name, rest = self._header(body)
        path = path or name
        if kind in _NUMERIC:
            yield path, self._numbers(next(rest)).reshape(shape, order="F")
        elif kind == _CHAR:
            yield path, np.array(self._words(shape, rest), dtype=TEXT)
        elif kind == _CELL and (words := self._cell_of_words(rest)):
            yield path, np.array(words, dtype=TEXT)
        elif kind == _STRUCT and path:
            length, names = int(self._numbers(next(rest))[0]), bytes(next(rest)[1])
            fields = [_name(names[at : at + length]) for at in range(0, len(names), length or 1)]
            for index, (_, member) in enumerate(rest):
                element, field = divmod(index, len(fields))
                own = f"{path}({element + 1})" if math.prod(shape) > 1 else path
                yield from self.arrays(member, f"{own}/{fields[field]}")

    def _header(self, body: memoryview) -> tuple[int, list[int], str, Iterator[Element]]:
        """The class, which is 0 for one that is skipped, the shape, the name and the rest."""
        rest = self.elements(body)
        flags = int(self._numbers(next(rest))[0])
        if flags & _COMPLEX or flags & 0xFF not in (_CELL, _STRUCT, _CHAR, *_NUMERIC):
            return 0, [], "", rest
        shape, name = islice(rest, 2)
        return flags & 0xFF, self._numbers(shape)[:32].tolist(), _name(bytes(name[1])), rest

    def _numbers(self, element: Element) -> Array:
        return np.frombuffer(element[1], self._order + _TYPES[element[0]])

    def _words(self, shape: list[int], rest: Iterator[Element]) -> list[str]:
        """The rows of a matrix of characters."""
        element = next(rest, None)
        if element is None or len(shape) != 2 or not 0 < len(element[1]) <= limits.MAX_POSITIONS:
            return [""]
        if element[0] == _UTF8:
            text = bytes(element[1]).decode(errors="replace")
        else:
            text = text_of(self._numbers(element))
        return [text[row :: shape[0]].strip() for row in range(min(shape[0], len(text)))]

    def _cell_of_words(self, members: Iterator[Element]) -> list[str]:
        words = []
        for _, body in islice(members, limits.MAX_POSITIONS + 1):
            kind, shape, _, rest = self._header(body) if body else (_CHAR, [], "", iter(()))
            if kind != _CHAR:
                return []
            words.append("".join(self._words(shape, rest)))
        return words


def text_of(codes: Array) -> str:
    """Decode MATLAB's characters, which are UTF-16."""
    return codes.astype("<u2").tobytes().decode("utf-16-le", "replace")


def _name(padded: bytes) -> str:
    return padded.partition(b"\0")[0].decode("latin-1")
