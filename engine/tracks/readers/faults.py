"""The faults of a file that a caller can do something about."""

from collections.abc import Iterator
from contextlib import contextmanager

from engine.errors import InputError
from engine.words import shortened

ASK_IN_ORDER = "list the role of each column in order with --columns, with _ to skip one"


class NoPositions(InputError):
    """It is not a damaged track, but something else: notes beside the tracks, perhaps."""


class Doubt(InputError):
    """The file could be read in more than one way.

    `offers` maps the words that would introduce a suggestion to values of --columns, likeliest
    first. None is shown until the file has been read with it. `ask` is shown if none holds up.
    """

    def __init__(self, question: str, ask: str, offers: dict[str, list[str]]) -> None:
        super().__init__(question)
        self.ask, self.offers = ask, offers


@contextmanager
def blamed_on(name: str) -> Iterator[None]:
    """Starts the message of any `InputError` with this name, and keeps its class."""
    try:
        yield
    except InputError as error:
        error.args = (f"{name}: {error}",)
        raise


@contextmanager
def damage_reported() -> Iterator[None]:
    """The libraries that read binary files raise all manner of errors on a damaged one."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        reason = shortened(" ".join(str(error).split()))
        raise InputError(f"it is damaged or cut short ({reason}): save or copy it again") from None
