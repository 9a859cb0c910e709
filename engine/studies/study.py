"""Running a study's jobs in parallel, saving each point and never measuring one twice."""

import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median_low
from typing import Any, Generic, Literal, TypeVar

from engine.errors import InputError
from engine.model.parameters import Ensemble, Interaction, Model
from engine.sampling.kinds.hints import hints_for
from engine.sampling.options import next_error_check
from engine.sampling.result import Result
from engine.studies.executors import Executor, executor_for
from engine.studies.folder import Folder, locked_folder, seed_for
from engine.studies.matching import check_c_int
from engine.studies.monitor import SILENT, Monitor, StudyProgress
from engine.studies.points import BOTH, RULES, Effort, PointTemplate, Task

T = TypeVar("T")
Steps = Generator[list[Task], list[Result], T]
"""A generator that yields the tasks it needs next, is sent their results, and returns an answer."""
Draw = Callable[[T], Mapping[str, bytes]]
"""Gives a finished study's figure in each format, such as "png", or raises `InputError`."""

ENSEMBLES: tuple[Ensemble, ...] = ("motional", "random")
_POLL_SECONDS = 0.2
_OWN_RULE_COST = 20  # of a move in NumPy, against a compiled one


@dataclass(frozen=True, kw_only=True)
class StudyOptions:
    """The options that studies share. Each is the command-line option of the same name."""

    interaction: Interaction | Literal["both"] | None = None  # None keeps the model's
    ensemble: Ensemble | Sequence[Ensemble] | None = None
    seed: int | None = None
    method: str = "auto"
    sweeps: int | None = None
    J: float | None = None
    c_int: float | None = None
    out: Path | None = None
    extend: bool = False
    workers: int | None = None
    scheduler: Any = None  # an address, or a Dask client

    @property
    def ensembles(self) -> tuple[Ensemble, ...]:
        """In one order, so that a folder does not depend on the caller's."""
        given = (self.ensemble,) if isinstance(self.ensemble, str) else self.ensemble
        return tuple(sorted(set(given or ENSEMBLES)))

    def templates(self, model: Model) -> list[PointTemplate]:
        """A template for each rule to measure. If any flock flies, all take what that implies."""
        if self.c_int is not None:
            check_c_int(self.c_int, self.ensembles == ("random",))
        if "flying" in self.ensembles:
            model = model.replace(ensemble="flying")
        elif model.flies:  # so that the settings hold no speed
            model = model.replace(ensemble=self.ensembles[0])
        seed = seed_for(self.out, self.seed)
        template = PointTemplate(model, seed, self.method, self.sweeps, self.J, self.c_int)
        if self.interaction is None:
            return [template]
        rules = RULES if self.interaction == "both" else [self.interaction]
        return list(map(template.under, rules))

    @contextmanager
    def open_study(
        self, settings: Mapping[str, Any], outputs: Sequence[str], monitor: Monitor
    ) -> Iterator["Study"]:
        """Start the executor, and lock the folder if there is one. See `locked_folder`."""
        out = self.out
        lock = locked_folder(out, settings, outputs, self.extend) if out else nullcontext()
        with executor_for(self.workers, self.scheduler) as executor, lock as folder:
            yield Study(executor, folder, monitor)


DEFAULT_OPTIONS = StudyOptions()


def shared_settings(templates: Sequence[PointTemplate]) -> dict[str, Any]:
    return templates[0].to_dict() | ({"interaction": BOTH} if len(templates) > 1 else {})


@dataclass(eq=False)
class Job(Generic[T]):
    """One quantity to find, such as a P_c or an n_c*. `expected_points` is a guess."""

    steps: Steps[T]
    expected_points: int = 1
    answer: T | None = None
    asked: list[Task] = field(default_factory=list)
    awaited: list[Task] = field(default_factory=list)


def single_point(task: Task) -> Job[Result]:
    def steps() -> Steps[Result]:
        (result,) = yield [task]
        return result

    return Job(steps())


def answers(jobs: Sequence[Job[T]]) -> list[T]:
    """The answers of the jobs that have finished, in order."""
    return [job.answer for job in jobs if job.answer is not None]


class Study:
    """Each job sees only its own results, so the order in which points finish changes nothing."""

    def __init__(
        self, executor: Executor, folder: Folder | None = None, monitor: Monitor = SILENT
    ) -> None:
        self._executor, self.folder, self._monitor = executor, folder, monitor
        self._results: dict[Task, Result] = {}
        self._waiting: dict[Task, list[Job[Any]]] = {}
        self._efforts: dict[Task, Effort] = {}

    def run(self, jobs: Sequence[Job[Any]]) -> bool:
        """Give every job its answer. Returns False after Ctrl+C; finished jobs keep theirs."""
        self._results, self._waiting, self._efforts = {}, {}, {}
        is_complete = False
        try:
            self._run(jobs)
            is_complete = True
        except KeyboardInterrupt:
            kept = f"{len(self._results):,} points are saved: run it again to continue"
            kept = kept if self.folder else "with --out DIR, points are kept"
            self._monitor.note(f"interrupted; {kept}")
        except InputError as error:
            if self.folder is None or not (saved := len(self._results)):
                raise
            raise InputError(f"{error} (finished points are kept: {saved:,} so far)") from error
        measured = len(self._efforts)
        if is_complete and (reused := len(self._results) - measured):
            self._monitor.note(f"{reused:,} points were saved already, {measured:,} measured")
        warnings = (result.model.warnings() for result in self._results.values())
        for warning in min(filter(None, warnings), default=[]):
            self._monitor.caution(warning)
        return is_complete

    def save_figure(self, stem: str, draw: Draw[T] | None, found: T) -> list[str]:
        """Returns the names of the files written. A figure that fails costs only a warning."""
        if draw is None or self.folder is None:
            return []
        try:
            files = {f"{stem}.{format}": content for format, content in draw(found).items()}
        except InputError as missing:
            self._monitor.warn(f"{missing}; then run this again, and no point is measured twice")
            return []
        written = self.folder.write_figures(files)
        for path in (self.folder.path / name for name in files if name not in written):
            self._monitor.warn(f"{path} is not this study's figure, so it is kept: move it away")
        return written

    def _run(self, jobs: Sequence[Job[Any]]) -> None:
        for job in jobs:
            self._advance(job)
        # Seeds are scattered, so this order mixes cheap and costly points, and progress is steady.
        for task in sorted(self._waiting, key=lambda task: task.seed):
            self._executor.submit(task)
        elapsed, before = 0.0, time.monotonic()
        while self._waiting:
            delay, now = self._executor.delay(), time.monotonic()
            elapsed, before = elapsed + (0.0 if delay else now - before), now
            self._monitor.study_advanced(self._progress(jobs, delay, elapsed))
            if finished := self._executor.next_result(_POLL_SECONDS):
                self._accept(*finished)

    def _accept(self, task: Task, result: Result) -> None:
        if self.folder is not None:
            self.folder.save(task, result)
        self._results[task] = result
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
        if task not in self._results and self.folder and (saved := self.folder.saved(task)):
            self._results[task] = saved
        return task in self._results

    def _progress(self, jobs: Sequence[Job[Any]], delay: str, elapsed: float) -> StudyProgress:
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
        outstanding, done = sum(asked) / spent if spent else None, len(self._results)
        return StudyProgress(done, left, share, delay, elapsed, outstanding, max(asked))


class Forecast:
    """The time that unfinished points need. Costs vary widely, so each size is judged apart."""

    def __init__(self, efforts: Mapping[Task, Effort]) -> None:
        self._efforts = {task: each for task, each in efforts.items() if all(each)}
        self.spent = sum(each.seconds for each in self._efforts.values())
        totals = defaultdict(list)
        for task, each in self._efforts.items():
            totals[_sweep_cost(task)].append(each.seconds / each.share)
        self._usual = {cost: median_low(seconds) for cost, seconds in totals.items()}
        work = sum(_sweep_cost(task) * each.sweeps for task, each in self._efforts.items())
        self._seconds_per_work = self.spent / work if work else 0.0

    def seconds_left(self, task: Task) -> float:
        """A size that has not begun is assumed to need the fewest sweeps possible."""
        if own := self._efforts.get(task):
            return own.seconds * (1 / own.share - 1)
        cost = _sweep_cost(task)
        fewest_sweeps = min(next_error_check(0), task.sweeps)
        return self._usual.get(cost) or self._seconds_per_work * cost * fewest_sweeps


def _sweep_cost(task: Task) -> float:
    """The rough relative cost of a sweep, whose overhead is that of 20 more birds."""
    model, hints = task.model, hints_for(task.model)
    cost = hints.draw_cost if model.ensemble == "random" else hints.move_cost
    return (model.birds + 20) * cost * (_OWN_RULE_COST if model.has_custom_rule else 1)
