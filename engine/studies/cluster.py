"""Measuring points on the workers of a Dask scheduler."""

import asyncio
import logging
import pickle
import threading
import time
import traceback
from collections.abc import Mapping
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any

from engine.errors import InputError, import_extra
from engine.model.parameters import Model
from engine.sampling.result import Result
from engine.studies.points import Effort, Task, measure
from engine.version import VERSION

CONNECT_SECONDS = 5.0
# A scheduler that has stopped, or is cut off, closes no connection: it only falls silent.
SILENT_SECONDS = 20.0
_PING_SECONDS, _CLOSING_SECONDS = 2.0, 2.0
_SAME_EVERYWHERE = f"install flocktui {VERSION} where the scheduler and every worker run"
_OWN_RULE_LOCK = threading.Lock()  # a worker has threads, and a rule need not be thread-safe


class Cluster:
    """An `Executor`. Dask gives a lost worker's points to another, and the seeds go with them."""

    def __init__(self, scheduler: Any) -> None:
        """`scheduler` is an address, or the caller's own client, which is left open."""
        self._dask = import_extra("distributed", "cluster", "--scheduler")
        self._is_lent = isinstance(scheduler, self._dask.Client)
        if self._is_lent and (scheduler.status != "running" or scheduler.asynchronous):
            raise InputError("the Dask client is closed or asynchronous: make a new one")
        address = scheduler.scheduler.address if self._is_lent else scheduler
        if not isinstance(address, str):
            kind = type(scheduler).__name__
            raise InputError(f"the scheduler must be an address or a Dask Client, not {kind}")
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
            self._client = scheduler if self._is_lent else self._connected()
        except BaseException as error:  # a bad address, a refusal and a stranger's reply all differ
            logging.disable(self._disabled_before)
            if not isinstance(error, Exception):
                raise
            raise InputError(
                f"cannot reach a Dask scheduler at {address}: check that it is running, "
                "and that the address has the form tcp://HOST:PORT"
            ) from error

    def submit(self, task: Task) -> None:
        if self._client.status != "running":
            raise self._lost()
        if task.model.has_custom_rule:
            future = self._client.submit(_measure_own_rule, _pickled(task), VERSION, pure=False)
        else:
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
            raise InputError(f"the cluster failed ({_cause(error)}): {_SAME_EVERYWHERE}") from error
        del self._tasks[future]
        return task, replace(result, model=task.model) if task.model.has_custom_rule else result

    def under_way(self) -> Mapping[Task, Effort]:
        return {}

    def delay(self) -> str:
        if self._silence > CONNECT_SECONDS:
            return "the scheduler is not answering"
        return "waiting for a worker to join the scheduler" if self._idle else ""

    def close(self) -> None:
        try:
            with suppress(OSError, CancelledError):  # the scheduler may be gone
                if self._is_lent:
                    for future in self._tasks:
                        future.release()
                else:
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

    def _connected(self) -> Any:
        with ThreadPoolExecutor(1) as pool:  # a notebook's own thread already runs an event loop
            attempt = asyncio.wait_for(self._try_connection(), CONNECT_SECONDS)
            pool.submit(asyncio.run, attempt).result()
        return self._dask.Client(self._address, timeout=CONNECT_SECONDS, set_as_default=False)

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


def _pickled(task: Task) -> bytes:
    """As bytes, which the scheduler passes on without having to import the user's code."""
    try:
        return bytes(import_extra("cloudpickle", "cluster", "--scheduler").dumps(task))
    except Exception as error:
        rule = task.model.interaction
        raise InputError(f"the rule '{rule}' cannot be sent to a worker: {error}") from error


def _measure_own_rule(pickled: bytes, version: str) -> Result:
    """The result comes back without the rule, of which the worker has only a copy."""
    rule = "your rule"
    try:
        task = pickle.loads(pickled)
        rule = f"the rule '{task.model.interaction}'"
        with _OWN_RULE_LOCK:
            return replace(_measure_remotely(task, version), model=Model())
    except InputError:
        raise
    except Exception as error:
        failure = InputError(f"{rule} failed on a worker ({_cause(error)})")
        failure.add_note(traceback.format_exc())
        raise failure from None


def _cause(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
