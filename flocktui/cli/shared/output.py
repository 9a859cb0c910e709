"""The two streams: results go to standard output, and everything else to standard error."""

import errno
import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any, TextIO, cast

from flocktui.text import printable


class OutputError(OSError):
    """Standard output could not be written, as on a full disk."""


class _Results:
    """Standard output, whose faults can be told from those of any other file."""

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
    """One line of progress, warning or error. If it cannot be written, the work still goes on."""
    try:
        print(printable(line), file=sys.stderr)
    except OSError:
        abandon(sys.stderr)


def warn(line: str) -> None:
    say(f"flocktui: warning: {line}")


def abandon(stream: TextIO | None) -> None:
    """Its reader has gone, so that even Python's last flush would fail."""
    if stream is not None:
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def print_json(document: Any) -> None:
    """One strict JSON document. A NaN in it is a bug, so it raises."""
    print(json.dumps(document, indent=2, allow_nan=False))
