"""A progress bar on standard error, drawn only if that is a terminal."""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from flocktui.cli.shared.output import say
from flocktui.text import printable

_REDRAW_SECONDS = 0.4


class ProgressBar:
    """It leaves nothing behind, and a terminal that has gone away does not make it raise."""

    def __init__(self) -> None:
        self._drawn_at = 0.0
        self._bar = Progress(
            BarColumn(bar_width=20),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=1.0)
        self._visible = sys.stderr.isatty()

    def __enter__(self) -> Self:
        if self._visible:
            with suppress(OSError):
                self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._visible:
            with suppress(OSError):
                self._bar.stop()

    def announce(self, text: str) -> None:
        """Explain a wait: on the bar, or else as a line of its own."""
        if self._visible:
            self._draw(None, text)
        else:
            say(f"flocktui: {text}")

    def log(self, text: str) -> None:
        """A line of progress, where there is no bar to show it."""
        if not self._visible:
            say(f"flocktui: {text}")

    def advance_to(self, share: float, describe: Callable[[], str]) -> None:
        """`describe` is called only when the bar is about to be drawn."""
        if self._visible and time.monotonic() - self._drawn_at >= _REDRAW_SECONDS:
            self._drawn_at = time.monotonic()
            self._draw(share, describe())

    def show_task(self, task: str, share: float) -> None:
        """Of work in several tasks. The start of each is drawn, since it may be all there is."""
        if task != self._bar.tasks[0].description:
            self._drawn_at = 0.0
        self.advance_to(share, lambda: task)

    def _draw(self, share: float | None, text: str) -> None:
        with suppress(OSError):
            self._bar.update(self._task, completed=share, description=printable(text), refresh=True)
