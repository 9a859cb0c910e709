"""Ctrl+C, SIGTERM and a lost terminal, for commands that sample with no user interface."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Interruption:
    """`number` is the first signal received, if any.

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
    """Catch the signals that end a run, but for those being ignored, as under nohup."""
    interruption = Interruption()
    allowed = _ENDINGS if threading.current_thread() is threading.main_thread() else ()
    caught = [number for number in allowed if signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, interruption.receive) for number in caught}
    try:
        yield interruption
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
