"""Measuring points on the workers of a Dask scheduler."""

import asyncio
import logging
import time
from collections.abc import Mapping
from concurrent.futures import CancelledError
from queue import Empty, SimpleQueue
from typing import Any

from engine.errors import InputError, import_extra
from engine.sampling.result import Result
from engine.studies.points import Task, measure
from engine.version import VERSION

CONNECT_SECONDS = 5.0
_ROLL_CALL_SECONDS = 2.0
_SAME_EVERYWHERE = f"install flocktui {VERSION} where the scheduler and every worker run"


class Cluster:
    """An `Executor`. Dask gives a lost worker's points to another, and the seeds go with them."""

    def __init__(self, address: str) -> None:
        self._dask = import_extra("distributed", "cluster", "--scheduler")
        if not address.strip():
            raise InputError("the scheduler's address is empty: give one such as tcp://HOST:8786")
        # Each failure is reported once, in one line, so Dask need not log it as well.
        self._log = logging.getLogger("distributed")
        self._log_level = self._log.level
        self._log.setLevel(logging.CRITICAL)
        self._address = address
        self._tasks: dict[Any, Task] = {}
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._counted_at, self._idle = time.monotonic(), False
        try:
            asyncio.run(asyncio.wait_for(self._greet(), CONNECT_SECONDS))
            self._client = self._dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # a bad address, a refusal and a stranger's reply all differ
            self._log.setLevel(self._log_level)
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

    def under_way(self) -> Mapping[Task, float]:
        return {}

    def delay(self) -> str:
        if time.monotonic() - self._counted_at > _ROLL_CALL_SECONDS:
            self._counted_at = time.monotonic()
            self._idle = not self._client.scheduler_info().get("workers")
        return "waiting for a worker to join the scheduler" if self._idle else ""

    def close(self) -> None:
        try:
            self._client.close()
        finally:
            self._log.setLevel(self._log_level)

    async def _greet(self) -> None:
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
