"""A file's bytes and text, within the size limits."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from engine.arrays import Ints
from engine.errors import InputError
from engine.progress_bar import report
from engine.tracks.readers import limits
from engine.tracks.readers.errors import NoPositions

_LONGEST_LINE, _LINES_IN_A_CELL = 10_000_000, 20
_GZIP, _HDF5 = b"\x1f\x8b", b"\x89HDF\r\n\x1a\n"

_AS_CSV = "save it as CSV"
_FROM_R = "in R, load it and save its table with write.csv"
# How formats that are not read begin, and what to do with each.
_OTHER_FORMATS = {
    rb"SQLite format 3.{53}FLCK": "a recorded session: open it with `flocktui replay`, or write "
    "its positions out with `flocktui export`",
    rb"SQLite format 3": "an SQLite database: list its tables with sqlite3 FILE .tables, and write "
    "one out with sqlite3 -header -csv FILE 'SELECT * FROM TABLE_NAME' > tracks.csv",
    rb"RD[XAB][23]\n": f"an R workspace (.RData): {_FROM_R}",
    rb"X\n\0\0\0[\2\3]": f"an R object (.rds): {_FROM_R}",
    rb"\xd0\xcf\x11\xe0": f"an old or a locked spreadsheet: {_AS_CSV} or .xlsx",
    rb"PK.{28}mimetypeapplication/vnd.oasis": f"an OpenDocument file: {_AS_CSV} or .xlsx",
    rb"ARROW1": f"an Arrow or Feather file: {_AS_CSV} or Parquet",
    rb"CDF\x05": "NetCDF's CDF-5 format: convert it with nccopy -k nc4",
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "a bzip2, xz or zstd archive: unpack it first",
    rb"\x80[\2-\5]": f"a pickle, which could run code, so is never read: {_AS_CSV}",
    rb"\s*<(\?xml|gpx|kml)": f"XML: {_AS_CSV} from the program that wrote it, or with GPSBabel",
    rb".{4}CORD|\xdfe\xdfe": "a DCD or GSD trajectory: save it as XYZ with OVITO or MDAnalysis",
    rb".{4}ftyp|RIFF.{4}AVI": "a video: track its animals first, and open the tracker's file",
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Decode invalid bytes as Windows-1252, so that a row added there names the same bird."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "backslashreplace"), error.end


_STRAY_BYTES = "flocktui-stray-bytes"
codecs.register_error(_STRAY_BYTES, _as_windows)


@dataclass(frozen=True)
class FileBytes:
    """A file's content. If it is large, `data` is its start and `on_disk` is set."""

    data: bytes
    on_disk: Path | None = None

    @classmethod
    def of(cls, path: Path) -> "FileBytes":
        """Read a file, unpacking it if it is gzipped."""
        try:
            with path.open("rb") as file:
                if path.stat().st_size > limits.LARGE_FILE:
                    content = cls(file.read(limits.LARGE_FILE), path.resolve())
                else:
                    content = cls(_read_within_limit(file))
            if content.data.startswith(_GZIP):
                with content.open() as packed:
                    content = cls(_read_within_limit(gzip.GzipFile(fileobj=packed)))
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise InputError("the gzip archive is damaged or cut short: copy it again") from None
        except OSError as error:
            raise InputError(f"cannot read it: {error.strerror}") from None
        if not content.data:
            raise NoPositions("the file is empty")
        for magic, message in _OTHER_FORMATS.items():
            if re.match(magic, content.data, re.DOTALL):
                raise InputError(f"this is {message}")
        return content

    @property
    def size(self) -> int:
        return len(self.data) if self.on_disk is None else self.on_disk.stat().st_size

    @property
    def is_large(self) -> bool:
        return self.size > limits.LARGE_FILE

    @property
    def is_hdf5(self) -> bool:
        """HDF5's signature may follow a user block, as it does in MATLAB 7.3."""
        marked = any(self.data.startswith(_HDF5, start) for start in (0, 512, 1024, 2048, 4096))
        return marked or self.data.startswith(b"MATLAB 7.3")

    def open(self) -> BinaryIO:
        return io.BytesIO(self.data) if self.on_disk is None else self.on_disk.open("rb")


def _read_within_limit(file: io.BufferedIOBase) -> bytes:
    content = io.BytesIO()
    while piece := file.read(1 << 20):
        content.write(piece)
        limits.check_unpacked(content.tell())
    return content.getvalue()


@dataclass(frozen=True)
class FileText:
    """A file's content with its encoding, decoded a block at a time to spare memory."""

    content: FileBytes
    encoding: str
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, content: FileBytes) -> "FileText":
        data = content.data if content.on_disk is None else content.data.rpartition(b"\n")[0]
        for mark, encoding in _MARKS.items():
            if data.startswith(mark):
                return cls(content, encoding)
        head = data[:2000]
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
            return cls(content, "utf-16-le" if odd > even else "utf-16-be")
        if data.isascii():
            return cls(content, "utf-8")
        text = data.decode(errors="replace")
        if not (stray := text.count("\ufffd")):
            return cls(content, "utf-8")
        if len(data) - len(text) > stray:  # most of what is beyond ASCII did decode
            return cls(content, "utf-8", ("some bytes are not UTF-8, so names may look wrong",))
        return cls(content, "cp1252", ("not UTF-8, so read as Windows-1252: names may look wrong",))

    def read(self, characters: int = -1) -> str:
        with self._stream() as stream:
            return stream.read(characters)

    def blocks(self) -> Iterator[tuple[str, Ints]]:
        """The text in blocks of whole lines, each with their numbers. Quoted cells stay whole."""
        first, size, total = 1, limits.FIRST_BLOCK, self.content.size
        with self._stream() as stream:
            file: Any = stream.buffer
            while block := stream.read(size):
                for _ in range(_LINES_IN_A_CELL):
                    block += (rest := stream.readline(_LONGEST_LINE + 1))
                    limits.check_size(len(rest), _LONGEST_LINE, "characters in a line")
                    if '"' not in block or not block.count('"') % 2:
                        break
                block = block.rstrip("\0\x1a")
                if (zero := block.find("\0")) >= 0:
                    line = first + block.count("\n", 0, zero)
                    raise InputError(
                        f"line {line:,} has a NUL byte, so it is not plain text, nor is it in a "
                        f"binary format that flocktui knows: {_AS_CSV}"
                    )
                block += "\n" * (not block.endswith("\n"))
                count = np.count_nonzero(np.frombuffer(block.encode(), np.uint8) == ord("\n"))
                if self.content.is_large:
                    report(file.tell() / total, "reading")
                yield block, np.arange(first, first + count)
                first, size = first + int(count), min(4 * size, limits.LAST_BLOCK)

    def lines(self) -> Iterator[str]:
        return chain.from_iterable(lines_in(block) for block, _ in self.blocks())

    def _stream(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(self.content.open(), self.encoding, _STRAY_BYTES)


def lines_in(block: str) -> list[str]:
    """Each line, without its end. Files joined together have byte-order marks inside."""
    return block.replace("\ufeff", "").replace("\x1a", "").split("\n")[:-1]
