"""The progress bar of a long call, and how code deep inside a reader reports to it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from tqdm import tqdm

Listener = Callable[[float, str], None]
_QUIET_SECONDS = 1.0
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def new_bar(progress: bool | None, redraw_seconds: float = 0) -> Any:
    """A bar from 0 to 1. Unless `progress` says, only a terminal or a notebook shows it."""
    is_watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(
        total=1.0,
        bar_format="{percentage:3.0f}% |{bar:20}| {elapsed} {desc}",
        delay=_QUIET_SECONDS,
        mininterval=redraw_seconds,
        miniters=0,
        leave=False,
        dynamic_ncols=True,
        disable=not (is_watched if progress is None else progress),
    )


def draw_bar(bar: Any, share: float, text: str) -> None:
    bar.set_description_str(text, refresh=False)
    bar.update(min(share, 1.0) - bar.n)


def report(share: float, stage: str) -> None:
    """Say how much of this stage is done, to whoever is `listening`."""
    if (listener := _listener.get()) is not None:
        listener(share, stage)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def showing_reports(progress: bool | None) -> Iterator[None]:
    """Draw the reports as a bar, unless the caller is already `listening` to them."""
    if _listener.get() is not None:
        yield
        return
    with new_bar(progress, 0.2) as bar, listening(lambda *state: draw_bar(bar, *state)):
        yield
