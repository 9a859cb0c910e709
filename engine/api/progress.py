"""What every long call shares: a progress bar, warnings, and the handling of Ctrl+C."""

import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

from tqdm import tqdm

from engine.errors import InputError
from engine.progress_bar import draw_bar, new_bar
from engine.sampling.run import Run
from engine.studies.monitor import Monitor, StudyProgress
from engine.words import with_keywords

_REDRAW_SECONDS = 0.4
_DOUBLE_PRESS_SECONDS = 3.0


class CallMonitor(Monitor):
    """`interrupted` says that Ctrl+C was pressed, and `is_urgent` that it was pressed twice."""

    _last_press = -_DOUBLE_PRESS_SECONDS  # in any call, so that a loop of calls can be stopped

    def __init__(self, progress: bool | None) -> None:
        self.interrupted = self.is_urgent = self._is_deferred = False
        self._bar = new_bar(progress)
        self._visible, self._drawn_at = not self._bar.disable, 0.0

    def close(self) -> None:
        self._bar.close()

    def press(self, _: int, __: FrameType | None) -> None:
        """The handler of Ctrl+C. A run is left to stop between sweeps, so that it can be saved."""
        now = time.monotonic()
        self.is_urgent = self.interrupted or now - CallMonitor._last_press < _DOUBLE_PRESS_SECONDS
        self.interrupted, CallMonitor._last_press = True, now
        if self.is_urgent or not self._is_deferred:
            raise KeyboardInterrupt

    def note(self, text: str) -> None:
        if self._visible:
            tqdm.write(with_keywords(text), file=sys.stderr)

    def warn(self, text: str) -> None:
        warn(text)

    def caution(self, text: str) -> None:
        """A program can ask the model or the result."""

    def announce(self, text: str) -> None:
        self._bar.delay = 0  # the wait may never report again
        self._draw(0.0, text)

    def advance_to(self, share: float, describe: Callable[[], str]) -> None:
        if self._visible and time.monotonic() - self._drawn_at >= _REDRAW_SECONDS:
            self._draw(share, describe())

    def study_advanced(self, progress: StudyProgress) -> None:
        self.advance_to(progress.share, progress.describe)

    def run_advanced(self, run: Run, share: float) -> bool:
        self._is_deferred = True
        if run.sweeps:
            self.advance_to(share, lambda: run.record.result().headline)
        return self.interrupted

    def _draw(self, share: float, text: str) -> None:
        self._drawn_at = time.monotonic()
        draw_bar(self._bar, share, text)


@contextmanager
def monitored(progress: bool | None) -> Iterator[CallMonitor]:
    """Surround a long call. Unless `progress` says, a terminal or a notebook gets a bar.

    After one Ctrl+C, the call should `warn_of_interruption` and return what it has. After two in
    quick succession, this raises `KeyboardInterrupt`.
    """
    monitor = CallMonitor(progress)
    takes_signal = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    try:
        if takes_signal:
            signal.signal(signal.SIGINT, monitor.press)
        yield monitor
    except InputError as error:
        error.args = (with_keywords(str(error)),)
        raise
    finally:
        if takes_signal:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        monitor.close()
    if monitor.is_urgent:
        raise KeyboardInterrupt


def warn_of_interruption(kept: str) -> None:
    warn(f"interrupted, so this is {kept}; to stop the whole program, press Ctrl+C twice")


def warn(text: str) -> None:
    """A Python warning that points at the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("engine.", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    warnings.warn(with_keywords(text), stacklevel=level)
