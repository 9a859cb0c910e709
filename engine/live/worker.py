"""Threads that sleep until there is work, and the budgets that keep their work small."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

ErrorHandler = Callable[[Exception], None]


class Worker:
    """A daemon thread that runs `job` after each `wake`. Wake-ups that come together are merged.

    The job returns the seconds until it wants to run again, or None to wait for a wake-up.
    """

    def __init__(self, name: str, job: Callable[[], float | None], on_error: ErrorHandler) -> None:
        self._job, self._on_error = job, on_error
        self._woken = threading.Event()
        self._stopping = False
        self._thread = threading.Thread(target=self._loop, name=f"flocktui-{name}", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self, wait: float | None = 0.2) -> bool:
        """Stop, giving a running job `wait` seconds to end. Returns whether the thread ended."""
        self._stopping = True
        self.wake()
        self._thread.join(wait)
        return not self._thread.is_alive()

    def _loop(self) -> None:
        delay: float | None = None
        while not self._stopping:
            self._woken.wait(delay)
            self._woken.clear()
            try:
                delay = None if self._stopping else self._job()
            except Exception as error:
                delay = None
                self._on_error(error)


class TokenBucket:
    """A budget that grows by `rate` a second of `clock`, up to `burst`. It may be overdrawn."""

    def __init__(self, rate: float, burst: float, clock: Callable[[], float] | None = None) -> None:
        self._rate, self._burst, self._clock = rate, burst, clock or time.monotonic
        self.refill()

    def refill(self) -> None:
        self._clear_at = self._clock() - self._burst / self._rate

    def wait(self) -> float:
        """The seconds until the budget is no longer overdrawn."""
        return max(0.0, self._clear_at - self._clock())

    def spend(self, amount: float) -> None:
        full_at = self._clock() - self._burst / self._rate
        self._clear_at = max(self._clear_at, full_at) + amount / self._rate

    def clear_debt(self) -> None:
        self._clear_at = min(self._clear_at, self._clock())


class CpuShare(TokenBucket):
    """A share of the CPU time that the process gets, on many cores or on a fraction of one."""

    def __init__(self, share: float, burst: float = 0.02) -> None:
        super().__init__(share, burst, time.process_time)

    @contextmanager
    def timed(self) -> Iterator[None]:
        """Charge the budget with the CPU time that this thread takes inside the block."""
        began = time.thread_time()
        yield
        self.spend(time.thread_time() - began)
