"""The commands' `Monitor`: a progress bar if standard error is a terminal, or else lines."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from engine.sampling.run import Run
from engine.studies.monitor import Monitor, StudyProgress
from flocktui.cli.shared.output import say, warn
from flocktui.terminal.signals import Interruption, interruptible
from flocktui.text import printable

_REDRAW_SECONDS, _LOG_SECONDS = 0.4, 30.0


class ProgressBar(Monitor):
    """The bar erases itself at the end, and does not raise if the terminal has gone."""

    def __init__(self, interruption: Interruption | None = None) -> None:
        self.interruption = interruption or Interruption()
        self._drawn_at, self._logged_at = 0.0, time.monotonic()
        self._explained: set[str] = set()
        self._bar = Progress(
            BarColumn(bar_width=20),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            TextColumn("{task.description}", markup=False),
            console=Console(stderr=True, soft_wrap=True),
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

    def note(self, text: str) -> None:
        say(f"flocktui: {text}")

    def warn(self, text: str) -> None:
        warn(text)

    def announce(self, text: str) -> None:
        if self._visible:
            self._draw(None, text)
        self.log(text)

    def log(self, text: str) -> None:
        if not self._visible:
            self.note(text)

    def advance_to(self, share: float, describe: Callable[[], str]) -> None:
        if self._visible and time.monotonic() - self._drawn_at >= _REDRAW_SECONDS:
            self._drawn_at = time.monotonic()
            self._draw(share, describe())

    def show_task(self, task: str, share: float) -> None:
        """Show one of several tasks. The start of each is drawn, since it may not report again."""
        if task != self._bar.tasks[0].description:
            self._drawn_at = 0.0
        self.advance_to(share, lambda: task)

    def study_advanced(self, progress: StudyProgress) -> None:
        text = progress.describe()
        self.advance_to(progress.share, lambda: text)
        if progress.delay and progress.delay not in self._explained:
            self._explained.add(progress.delay)
            self.log(progress.delay)
        elif time.monotonic() - self._logged_at >= _LOG_SECONDS:
            self._logged_at = time.monotonic()
            self.log(text)

    def should_stop(self) -> bool:
        self.interruption.deferred = True  # from here on, the work stops between sweeps and saves
        return self.interruption.number is not None

    def run_advanced(self, run: Run, share: float) -> bool:
        if not self.should_stop() and run.sweeps:
            self.advance_to(share, lambda: run.record.result().headline)
        return self.should_stop()

    def _draw(self, share: float | None, text: str) -> None:
        with suppress(OSError):
            self._bar.update(self._task, completed=share, description=printable(text), refresh=True)


@contextmanager
def monitoring() -> Iterator[ProgressBar]:
    """Show a progress bar, and treat every signal that ends a command like Ctrl+C."""
    with interruptible() as interruption, ProgressBar(interruption) as bar:
        try:
            yield bar
        except KeyboardInterrupt:
            raise KeyboardInterrupt(interruption.exit_status or 130) from None
