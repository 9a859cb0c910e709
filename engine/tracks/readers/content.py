"""A file's bytes and text, within the size limits."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from engine.errors import InputError
from engine.tracks.readers import limits
from engine.tracks.readers.errors import NoPositions

_LONGEST_LINE = 10_000_000
_LARGE_FILE_HEAD = 1 << 24
_GZIP, _HDF5 = b"\x1f\x8b", b"\x89HDF\r\n\x1a\n"

_AS_CSV = "save it as CSV"
_UNPACK = "unpack it first"
_OTHER_FORMATS = {
    b"SQLite format 3": "this is a database; if it is a recorded session, open it with "
    "`flocktui replay`, or write its positions out with `flocktui export`",
    b"\xd0\xcf\x11\xe0": f"this is an old or a locked spreadsheet: {_AS_CSV} or .xlsx",
    b"PAR1": f"this is a Parquet file: {_AS_CSV}",
    b"BZh9": f"this is a bzip2 archive: {_UNPACK}",
    b"\xfd7zXZ": f"this is an xz archive: {_UNPACK}",
} | {
    bytes([0x80, protocol]): f"this is a pickle, which could run code, so is never read: {_AS_CSV}"
    for protocol in range(2, 6)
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
    """A file's content. If it is too large to hold, `data` is its start and `on_disk` is set."""

    data: bytes
    on_disk: Path | None = None

    @classmethod
    def of(cls, path: Path) -> "FileBytes":
        """Read a file, unpacking it if it is gzipped."""
        try:
            with path.open("rb") as file:
                if path.stat().st_size > limits.MAX_BYTES:
                    content = cls(file.read(_LARGE_FILE_HEAD), path)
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
            if content.data.startswith(magic):
                raise InputError(message)
        return content

    @property
    def size(self) -> int:
        return len(self.data) if self.on_disk is None else self.on_disk.stat().st_size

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
    """A file's content with its encoding, decoded a line at a time to spare memory."""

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
        if (zero := data.rstrip(b"\0").find(b"\0")) >= 0:
            raise InputError(
                f"byte {zero + 1:,} is NUL, so it is damaged, or neither text, .xlsx, NumPy, "
                f"HDF5 nor a MATLAB file of version 5 or later: {_AS_CSV}"
            )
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

    def lines(self) -> Iterator[str]:
        """Every line, without its end. Files joined together have byte-order marks inside."""
        with self._stream() as stream:
            while line := stream.readline(_LONGEST_LINE + 1):
                limits.check_size(len(line), _LONGEST_LINE, "characters in a line")
                yield line.strip("\n\ufeff\x1a\0")

    def _stream(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(self.content.open(), self.encoding, _STRAY_BYTES)
