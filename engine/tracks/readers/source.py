"""A file's bytes and text, within the size limits."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from engine.errors import InputError

MAX_BYTES = 500_000_000
MAX_POSITIONS = 3_000_000
MAX_VALUES = 40_000_000
MAX_COLUMNS = 100_000
_LONGEST_LINE = 10_000_000

_AS_CSV = "save it as CSV"
_UNPACK = "unpack it first"
_OTHER_FORMATS = {
    b"SQLite format 3": "this is a database; if it is a recorded session, open it with "
    "`flocktui replay`, or write its positions out with `flocktui export`",
    b"\x89HDF": f"this is an HDF5 file: {_AS_CSV} or .npz",
    b"MATLAB 7.3": "this is a MATLAB 7.3 (HDF5) file: save it again with the option '-v7'",
    b"\xd0\xcf\x11\xe0": f"this is a spreadsheet: {_AS_CSV}",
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
    """A row added in Windows to a UTF-8 file must still name the same bird."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "backslashreplace"), error.end


_STRAY_BYTES = "flocktui-stray-bytes"
codecs.register_error(_STRAY_BYTES, _as_windows)


def check_size(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"it holds more than the limit of {limit:,} {what}: keep a part of it")


def read_bytes(path: Path) -> bytes:
    """The content, unpacked if it is gzipped."""
    try:
        check_size(path.stat().st_size, MAX_BYTES, "bytes")
        with path.open("rb") as file:
            data = _read_within_limit(file)
        if data.startswith(b"\x1f\x8b"):
            data = _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(data)))
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError("the gzip archive is damaged or cut short: copy it again") from None
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if not data:
        raise InputError("the file is empty")
    for magic, message in _OTHER_FORMATS.items():
        if data.startswith(magic):
            raise InputError(message)
    return data


def _read_within_limit(file: io.BufferedIOBase) -> bytes:
    content = io.BytesIO()
    while piece := file.read(1 << 20):
        content.write(piece)
        check_size(content.tell(), MAX_BYTES, "bytes")
    return content.getvalue()


@dataclass(frozen=True)
class Text:
    """Bytes with their encoding, decoded a line at a time to spare memory."""

    data: bytes
    encoding: str
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, data: bytes) -> "Text":
        for mark, encoding in _MARKS.items():
            if data.startswith(mark):
                return cls(data, encoding)
        head = data[:2000]
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 > 10 * min(even, odd):
            return cls(data, "utf-16-le" if odd > even else "utf-16-be")
        if (zero := data.rstrip(b"\0").find(b"\0")) >= 0:
            raise InputError(
                f"byte {zero + 1:,} is NUL, so it is damaged, or neither text, .npy, .npz nor a "
                f"MATLAB file of version 5 to 7: {_AS_CSV}"
            )
        if data.isascii():
            return cls(data, "utf-8")
        text = data.decode(errors="replace")
        if not (stray := text.count("\ufffd")):
            return cls(data, "utf-8")
        if len(data) - len(text) > stray:  # most of what is beyond ASCII did decode
            return cls(data, "utf-8", ("some bytes are not UTF-8, so names may look wrong",))
        return cls(data, "cp1252", ("not UTF-8, so read as Windows-1252: names may look wrong",))

    def stream(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(io.BytesIO(self.data), self.encoding, _STRAY_BYTES)

    def lines(self) -> Iterator[str]:
        """Every line, without its end. Files joined together have byte-order marks inside."""
        stream = self.stream()
        while line := stream.readline(_LONGEST_LINE + 1):
            check_size(len(line), _LONGEST_LINE, "characters in a line")
            yield line.strip("\n\ufeff\x1a\0")
