"""Running jobs side by side on an executor, saving each point and never measuring one twice."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from engine.sampling.result import Result
from engine.studies.executors import Executor
from engine.studies.folder import Folder
from engine.studies.forecast import Effort, Forecast
from engine.studies.points import Task

T = TypeVar("T")
Steps = Generator[list[Task], list[Result], T]
"""Yields the tasks that it needs next, is sent their results, and returns its answer."""

_POLL_SECONDS = 0.2


@dataclass(eq=False)
class Job(Generic[T]):
    """One question. `expected_points` is a guess, for the progress; `answer` comes at the end."""

    steps: Steps[T]
    expected_points: int = 1
    answer: T | None = None
    asked: list[Task] = field(default_factory=list)
    awaited: list[Task] = field(default_factory=list)


@dataclass(frozen=True)
class Progress:
    """Points `reused` from the folder, `measured` now and still `left`; the last is a guess.

    `share` is of the work that this run had to do, and `delay` is as in `Executor`. `outstanding`
    is the work that is certainly still wanted over the work so far, or None before there is any.
    `longest` is the seconds left of the slowest point, which more workers would not shorten.
    """

    reused: int
    measured: int
    left: int
    share: float
    delay: str
    outstanding: float | None
    longest: float = 0.0


def single_point(task: Task) -> Job[Result]:
    def steps() -> Steps[Result]:
        (result,) = yield [task]
        return result

    return Job(steps())


def answers(jobs: Sequence[Job[T]]) -> list[T]:
    """Those that there are so far, in the order of the jobs."""
    return [job.answer for job in jobs if job.answer is not None]


class Study:
    """Each job sees only its own results, so the order in which points finish changes nothing."""

    def __init__(self, executor: Executor, folder: Folder | None = None) -> None:
        self._executor, self._folder = executor, folder
        self._results: dict[Task, Result] = {}
        self._waiting: dict[Task, list[Job[Any]]] = {}
        self._efforts: dict[Task, Effort] = {}
        self.reused = self.measured = 0

    @property
    def results(self) -> list[Result]:
        return list(self._results.values())

    def run(
        self, jobs: Sequence[Job[Any]], on_progress: Callable[[Progress], None] | None = None
    ) -> None:
        """Give every job its answer. After an exception, those that finished keep theirs."""
        for job in jobs:
            self._advance(job)
        # Seeds are scattered, so this order mixes cheap and dear points, and the pace is steady.
        for task in sorted(self._waiting, key=lambda task: task.seed):
            self._executor.submit(task)
        while self._waiting:
            if on_progress is not None:
                on_progress(self._progress(jobs))
            if finished := self._executor.next_result(_POLL_SECONDS):
                self._accept(*finished)

    def _accept(self, task: Task, result: Result) -> None:
        if self._folder is not None:
            self._folder.save(task, result)
        self._results[task] = result
        self.measured += 1
        self._efforts[task] = Effort(result.sampling_seconds, result.sweeps, 1.0)
        for job in self._waiting.pop(task):
            for fresh in self._advance(job):
                self._executor.submit(fresh)

    def _advance(self, job: Job[Any]) -> list[Task]:
        """Take a job as far as known results allow. Returns the tasks that nobody had asked for."""
        while all(task in self._results for task in job.awaited):
            results = [self._results[task] for task in job.awaited]
            try:
                job.awaited = job.steps.send(results) if job.asked else next(job.steps)
            except StopIteration as end:
                job.answer, job.awaited = end.value, []
                return []
            job.asked += job.awaited
            missing = [task for task in dict.fromkeys(job.awaited) if not self._recall(task)]
            fresh = [task for task in missing if task not in self._waiting]
            for task in missing:
                self._waiting.setdefault(task, []).append(job)
            if missing:
                return fresh
        return []

    def _recall(self, task: Task) -> bool:
        if task not in self._results and self._folder and (saved := self._folder.saved(task)):
            self._results[task] = saved
            self.reused += 1
        return task in self._results

    def _progress(self, jobs: Sequence[Job[Any]]) -> Progress:
        to_come = [
            (job.expected_points - len(job.asked), job.awaited[0])
            for job in jobs
            if job.awaited and job.expected_points > len(job.asked)
        ]
        left = len(self._waiting) + sum(count for count, _ in to_come)
        forecast = Forecast({**self._executor.under_way(), **self._efforts})
        asked, spent = list(map(forecast.seconds_left, self._waiting)), forecast.spent
        guessed = sum(count * forecast.seconds_left(task) for count, task in to_come)
        share = spent / (spent + sum(asked) + guessed) if spent else 0.0
        outstanding, delay = sum(asked) / spent if spent else None, self._executor.delay()
        return Progress(self.reused, self.measured, left, share, delay, outstanding, max(asked))
