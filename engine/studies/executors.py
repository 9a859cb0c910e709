"""Executors, which measure the points of a study. The one for Dask is in `cluster`."""

import threading
import time
from collections.abc import Mapping
from contextlib import closing
from queue import Empty, SimpleQueue
from typing import Any, Protocol

from engine.errors import InputError
from engine.sampling.cache import is_compiled
from engine.sampling.resources import resolve_threads
from engine.sampling.result import Result
from engine.sampling.run import Run
from engine.studies.cluster import Cluster
from engine.studies.monitor import COMPILING
from engine.studies.points import Effort, Task, measure

_GRACE_SECONDS = 2.0


class Executor(Protocol):
    """An executor takes tasks and returns their results in any order. Use it from one thread."""

    def submit(self, task: Task) -> None: ...

    def next_result(self, timeout: float) -> tuple[Task, Result] | None:
        """A finished task, or None if there is none in time. Raises what the task raised."""

    def under_way(self) -> Mapping[Task, Effort]:
        """How far along the running tasks are, if that is known."""

    def delay(self) -> str:
        """Why nothing is being sampled just now, if there is a reason to give."""

    def close(self) -> None:
        """Abandon whatever is unfinished."""


def executor_for(workers: int | None = None, scheduler: Any = None) -> closing[Executor]:
    """A Dask cluster if a `scheduler` is named, or else local `workers` (default: one a core)."""
    return closing(LocalPool(workers) if scheduler is None else Cluster(scheduler))


class LocalPool:
    """An `Executor` on threads, which run in parallel since the kernels release the GIL.

    They are daemons, unlike those of `concurrent.futures`, so that Ctrl+C need not wait for the
    compiler or for a million birds to be built. Users' rules have a queue and one thread to
    themselves, since they hold the GIL and need not be thread-safe.
    """

    def __init__(self, workers: int | None = None) -> None:
        self._workers = resolve_threads(workers)
        self._threads: list[threading.Thread] = []
        self._waiting: SimpleQueue[Task | None] = SimpleQueue()
        self._own_rules: SimpleQueue[Task | None] = SimpleQueue()
        self._own_thread: threading.Thread | None = None
        self._finished: SimpleQueue[tuple[Task, Result | Exception]] = SimpleQueue()
        self._efforts: dict[Task, Effort] = {}
        self._runs: dict[Task, Run] = {}
        self._unfinished = 0  # of the points with a compiled kernel
        self._closed = False

    def submit(self, task: Task) -> None:
        if task.model.has_custom_rule:
            self._own_rules.put(task)
        else:
            self._unfinished += 1
            self._waiting.put(task)

    def next_result(self, timeout: float) -> tuple[Task, Result] | None:
        while len(self._threads) < min(self._workers, self._unfinished):
            self._threads.append(self._started(self._waiting))
        if self._own_thread is None and not self._own_rules.empty():
            self._own_thread = self._started(self._own_rules)
        try:
            task, outcome = self._finished.get(timeout=timeout)
        except Empty:
            return None
        self._unfinished -= not task.model.has_custom_rule
        self._efforts.pop(task, None)
        self._runs.pop(task, None)
        if isinstance(outcome, Exception):
            raise outcome
        return task, outcome

    def under_way(self) -> Mapping[Task, Effort]:
        return self._efforts.copy()

    def delay(self) -> str:
        starting = [task for task, effort in self.under_way().items() if not effort.share]
        ready = all(is_compiled(task.model, task.method) for task in starting)
        return "" if ready else COMPILING

    def close(self) -> None:
        self._closed = True
        for run in self._runs.copy().values():
            run.abandon()  # its chains' threads are not daemons, and a sweep can take seconds
        for _ in self._threads:
            self._waiting.put(None)
        self._own_rules.put(None)
        deadline = time.monotonic() + _GRACE_SECONDS
        for thread in filter(None, [*self._threads, self._own_thread]):
            thread.join(max(deadline - time.monotonic(), 0))

    def _started(self, queue: SimpleQueue[Task | None]) -> threading.Thread:
        thread = threading.Thread(target=self._work, args=[queue], name="point", daemon=True)
        thread.start()
        return thread

    def _work(self, queue: SimpleQueue[Task | None]) -> None:
        while (task := queue.get()) is not None and not self._closed:
            self._finished.put((task, self._outcome(task)))

    def _outcome(self, task: Task) -> Result | Exception:
        def on_progress(run: Run, share: float) -> bool:
            self._runs[task] = run
            self._efforts[task] = Effort(run.record.sampling_seconds, run.sweeps, share)
            return self._closed

        self._efforts[task] = Effort()
        try:  # cores that no other point needs go to this one's chains
            return measure(task, max(1, self._workers // max(self._unfinished, 1)), on_progress)
        except MemoryError:
            return InputError(f"out of memory at N = {task.model.birds:,}: use fewer --workers")
        except Exception as error:
            return error
