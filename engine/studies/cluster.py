"""Measuring points on the workers of a Dask scheduler."""

import asyncio
import logging
import time
from collections.abc import Mapping
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from engine.errors import InputError, import_extra
from engine.sampling.result import Result
from engine.studies.points import Effort, Task, measure
from engine.version import VERSION

CONNECT_SECONDS = 5.0
# A scheduler that has stopped, or is cut off, closes no connection: it only falls silent.
SILENT_SECONDS = 20.0
_PING_SECONDS, _CLOSING_SECONDS = 2.0, 2.0
_SAME_EVERYWHERE = f"install flocktui {VERSION} where the scheduler and every worker run"


class Cluster:
    """An `Executor`. Dask gives a lost worker's points to another, and the seeds go with them."""

    def __init__(self, address: str) -> None:
        self._dask = import_extra("distributed", "cluster", "--scheduler")
        if not address.strip():
            raise InputError("the scheduler's address is empty: give one such as tcp://HOST:8786")
        # Each failure is reported once, in one line, so Dask need not log it as well. Its
        # loggers, and Tornado's and asyncio's, each have a level of their own.
        self._disabled_before = logging.root.manager.disable
        logging.disable()
        self._address = address
        self._tasks: dict[Any, Task] = {}
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._ping: Future[Any] | None = None
        self._pinged_at = self._polled_at = time.monotonic()
        self._silence, self._idle = 0.0, False
        try:
            asyncio.run(asyncio.wait_for(self._try_connection(), CONNECT_SECONDS))
            self._client = self._dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # a bad address, a refusal and another server's reply all differ
            logging.disable(self._disabled_before)
            raise InputError(
                f"cannot reach a Dask scheduler at {address}: check that it is running, "
                "and that the address has the form tcp://HOST:PORT"
            ) from error

    def submit(self, task: Task) -> None:
        if self._client.status != "running":
            raise self._lost()
        future = self._client.submit(_measure_remotely, task, VERSION, pure=False)
        self._tasks[future] = task
        future.add_done_callback(self._finished.put)

    def next_result(self, timeout: float) -> tuple[Task, Result] | None:
        self._poll_scheduler()
        try:
            future = self._finished.get(timeout=timeout)
        except Empty:
            if self._client.status != "running":
                raise self._lost() from None
            return None
        task = self._tasks[future]
        try:
            result = future.result(timeout=CONNECT_SECONDS)
        except TimeoutError:  # its worker died holding the result, so it is being measured again
            future.add_done_callback(self._finished.put)
            return None
        except InputError:
            raise
        except (CancelledError, OSError) as error:
            raise self._lost() from error
        except self._dask.KilledWorker as error:
            raise InputError(
                f"workers keep dying at N = {task.model.birds:,}: give them more memory or time, "
                f"and {_SAME_EVERYWHERE}"
            ) from error
        except Exception as error:
            cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
            raise InputError(f"the cluster failed ({cause}): {_SAME_EVERYWHERE}") from error
        del self._tasks[future]
        return task, result

    def under_way(self) -> Mapping[Task, Effort]:
        return {}

    def delay(self) -> str:
        if self._silence > CONNECT_SECONDS:
            return "the scheduler is not answering"
        return "waiting for a worker to join the scheduler" if self._idle else ""

    def close(self) -> None:
        try:
            with suppress(OSError, CancelledError):  # the scheduler may be gone
                self._client.close(timeout=_CLOSING_SECONDS)
        finally:
            logging.disable(self._disabled_before)

    def _poll_scheduler(self) -> None:
        """Ask for the workers now and then, without waiting. Raises if the scheduler is lost."""
        now, ping = time.monotonic(), self._ping
        if ping is not None and not ping.done():
            # A long gap between polls means that this process was suspended, not the scheduler.
            self._silence += min(now - self._polled_at, CONNECT_SECONDS)
        elif ping is not None:
            if ping.cancelled() or ping.exception() is not None:
                raise self._lost()
            self._ping, self._silence, self._idle = None, 0.0, not ping.result()
        elif now - self._pinged_at >= _PING_SECONDS:
            loop = self._client.loop.asyncio_loop
            self._ping = asyncio.run_coroutine_threadsafe(self._workers(), loop)
            self._pinged_at = now
        self._polled_at = now
        if self._silence > SILENT_SECONDS:
            raise self._lost()

    async def _workers(self) -> Any:
        return await self._client.scheduler.ncores()

    async def _try_connection(self) -> None:
        """A `Client` would wait for ever on a port that accepts and is silent, as a tunnel may."""
        security = self._dask.Security().get_connection_args("client")
        connection = await self._dask.comm.connect(self._address, **security)
        await connection.close()

    def _lost(self) -> InputError:
        return InputError(f"lost the Dask scheduler at {self._address}: start it, and run again")


def _measure_remotely(task: Task, version: str) -> Result:
    if version != VERSION:
        raise InputError(f"a worker has flocktui {VERSION}: install {version} on every worker")
    return measure(task)
