"""The two streams: results go to standard output, and everything else to standard error."""

import errno
import json
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from itertools import zip_longest
from typing import Any, TextIO, cast

from flocktui.drawing.charset import needs_ascii, to_ascii
from flocktui.text import printable


class OutputError(OSError):
    """Standard output could not be written, as on a full disk."""


class _Results:
    """Standard output, wrapped so that its errors can be told from those of other files."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> Any:
        return self._checked(self._stream.write, text)

    def flush(self) -> None:
        self._checked(self._stream.flush)

    def _checked(self, action: Callable[..., Any], *arguments: str) -> Any:
        try:
            return action(*arguments)
        except OSError as error:
            raise OutputError(error.errno, error.strerror) from error


@contextmanager
def checked_output() -> Iterator[None]:
    """Raises `OutputError` unless all that is printed meanwhile gets written."""
    if sys.stderr is None:
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    if sys.stdout is None:
        raise OutputError(errno.EBADF, "it is closed")
    with redirect_stdout(cast(TextIO, _Results(sys.stdout))):
        try:
            yield
        finally:
            sys.stdout.flush()


def say(line: str) -> None:
    """Print one line on standard error. If it cannot be written, the work still continues."""
    try:
        print(printable(line), file=sys.stderr)
    except OSError:
        abandon(sys.stderr)


def warn(line: str) -> None:
    say(f"flocktui: warning: {line}")


def abandon(stream: TextIO | None) -> None:
    """Point a stream whose reader has gone at the null device, or Python's last flush fails."""
    if stream is not None:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def print_json(document: Any) -> None:
    """Print one strict JSON document. A NaN in it is a bug, so it raises."""
    print(json.dumps(document, indent=2, allow_nan=False))


def print_lines(*lines: str) -> None:
    text = "\n".join(printable(line).rstrip() for line in lines)
    plain = needs_ascii() or "utf" not in (sys.stdout.encoding or "utf").lower()
    print(to_ascii(text.replace(" · ", " | ")) if plain else text, flush=True)


def print_rows(title: str, rows: Sequence[tuple[str, str]], below: Sequence[str] = ()) -> None:
    lines = [title, "", *(f"  {name:<14}{text}" for name, text in rows), *below]
    encoding = sys.stdout.encoding or "utf-8"
    text = "\n".join(lines)
    if "utf" not in encoding.lower():
        text = text.replace("±", "+/-").replace("·", "|").replace("█", "#")
    print(text)


def aligned(rows: Sequence[Sequence[str]], numbers: int = 0) -> list[str]:
    """Lay rows out in columns. The first `numbers` columns are aligned to the right."""
    widths = [max(map(len, column)) for column in zip_longest(*rows, fillvalue="")]
    return [
        "".join(
            f"  {cell:{'>' if index < numbers else '<'}{widths[index]}} "
            for index, cell in enumerate(row)
        )
        for row in rows
    ]


def print_table(heads: list[str], rows: list[list[str]]) -> None:
    """Print plain columns, aligned right, so that they suit awk as well as the eye."""
    widths = [max(map(len, column)) for column in zip(heads, *rows, strict=True)]
    for row in (heads, *rows):
        line = "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
        encoding = sys.stdout.encoding or "utf-8"
        print(line.encode(encoding, "replace").decode(encoding))
