"""The errors in a file of tracks that a caller can handle."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from engine.errors import InputError
from engine.words import shortened

WARNING = "warning: "  # starts a note that is a reason for doubt
ASK_IN_ORDER = "list the role of each column in order with --columns, with _ to skip one"
Suggestions = dict[str, list[str]]


class NoPositions(InputError):
    """The file holds no tracks at all. It may be a file of notes in a folder of tracks."""


class AmbiguousFile(InputError):
    """The file could be read in more than one way.

    `suggestions` maps introductory words to values of --columns, likeliest first. One is shown
    only after the file has been read with it. `fallback` is shown if none of them works.
    """

    def __init__(self, question: str, fallback: str, suggestions: Suggestions) -> None:
        super().__init__(question)
        self.fallback, self.suggestions = fallback, suggestions


@contextmanager
def error_prefix(name: str) -> Iterator[None]:
    """Starts the message of any `InputError` with this name, and keeps its class."""
    try:
        yield
    except InputError as error:
        error.args = (f"{name}: {error}" if name else str(error),)
        raise


@contextmanager
def quietly() -> Iterator[None]:
    """Silence NumPy while reading: what overflows is not finite, so is dropped as a gap."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@contextmanager
def reporting_damage() -> Iterator[None]:
    """Turn whatever a library raises on a damaged binary file into an `InputError`."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise damaged(shortened(" ".join(str(error).split()))) from None


def damaged(reason: str) -> InputError:
    return InputError(f"it is damaged or cut short ({reason}): save or copy it again")
