"""The signals that ask flocktui to save and stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

# Batch systems send the last three shortly before a limit of time.
_ENDINGS = (
    signal.SIGINT,
    signal.SIGTERM,
    signal.SIGHUP,
    signal.SIGUSR1,
    signal.SIGUSR2,
    signal.SIGXCPU,
)


class Interruption:
    """A signal handler. `number` is the first signal received, if any.

    Once `deferred`, a signal is only noted, so that the run can stop between sweeps and save.
    Before that, and at a second Ctrl+C, it raises `KeyboardInterrupt`.
    """

    def __init__(self) -> None:
        self.number: int | None = None
        self.deferred = False

    @property
    def exit_status(self) -> int:
        return 0 if self.number is None else 128 + self.number

    def receive(self, number: int, _: FrameType | None) -> None:
        first, self.number = self.number is None, self.number or number
        # A closing terminal may send SIGHUP twice, and the second must not spoil the saving.
        if (first and not self.deferred) or (not first and number == signal.SIGINT):
            raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[Interruption]:
    """Catch the signals that end a run, for a command with no user interface."""
    interruption = Interruption()
    with catching_endings(interruption.receive):
        yield interruption


@contextmanager
def catching_endings(
    receive: Callable[[int, FrameType | None], None], *others: signal.Signals
) -> Iterator[None]:
    """Catch the signals that end a run, but for those being ignored, as under nohup."""

    def handle(number: int, frame: FrameType | None) -> None:
        if number == signal.SIGXCPU:  # it comes again each second, and would spoil the ending
            before[signal.SIGXCPU] = signal.SIG_IGN
        receive(number, frame)

    allowed = (*_ENDINGS, *others) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.getsignal(number) for number in allowed}
    before = {number: old for number, old in handlers.items() if old != signal.SIG_IGN}
    try:
        for number in before:
            signal.signal(number, handle)
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
