"""A queue that runs slow jobs one after another, in the order of the keys."""

import asyncio
import threading
from collections import deque
from collections.abc import Awaitable, Callable

from textual.widget import Widget
from textual.worker import Worker

from engine.errors import InputError
from flocktui.explorer.shared.view import tell

Job = Callable[[], Awaitable[None]]

_TICK_SECONDS = 0.25


class WorkQueue:
    """Runs each job on the UI's event loop. A job hands its slow part to `asyncio.to_thread`.

    Work on a thread should end soon after `stopping` is set. `waiting` is called a few times a
    second while a job is slow, and `done` when none is left. An `InputError` is shown to the user.
    """

    def __init__(
        self, owner: Widget, waiting: Callable[[], None], done: Callable[[], None]
    ) -> None:
        self._owner, self._waiting, self._done = owner, waiting, done
        self._queue: deque[Job] = deque()
        self._worker: Worker[None] | None = None
        self.stopping = threading.Event()

    @property
    def busy(self) -> bool:
        return self._worker is not None

    def add(self, job: Job, most: int) -> None:
        """Queue a job, unless `most` are waiting, as they are when a held key outruns the work."""
        if len(self._queue) < most:
            self._queue.append(job)
        if self._worker is None:
            self._worker = self._owner.run_worker(self._run, group="work")

    def interrupt(self) -> None:
        """Cut the present job short, keeping its result, and drop the rest."""
        self._queue.clear()
        self.stopping.set()

    def abandon(self) -> None:
        """Like `interrupt`, but the result is not wanted either."""
        self.interrupt()
        if self._worker is not None:
            self._worker.cancel()
            self._worker = None

    async def _run(self) -> None:
        while self._queue:
            self.stopping = threading.Event()
            ticker = asyncio.create_task(self._tick())
            try:
                await self._queue.popleft()()
            except InputError as error:
                self._queue.clear()
                tell(self._owner.app, str(error), "warning")
            finally:
                ticker.cancel()
        self._worker = None
        self._done()

    async def _tick(self) -> None:
        while True:
            await asyncio.sleep(_TICK_SECONDS)
            self._waiting()
