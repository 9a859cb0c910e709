"""One point of a study: what to measure, to what error, and with which seed."""

import hashlib
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from engine.model.parameters import Ensemble, Interaction, Model, coupling_for
from engine.sampling.chain import AbandonedError
from engine.sampling.options import StoppingRule, check_method, next_error_check
from engine.sampling.result import Result
from engine.sampling.run import Run
from engine.sampling.sample import advance_until
from engine.studies.matching import match_c_int, rough_J

RULES: tuple[Interaction, ...] = ("metric", "topological")
BOTH = "both"  # the interaction of a study that measures each of them
FINGERPRINTS = "fingerprints"  # the setting that identifies a user's rules
# By default a chain may make this many moves, within these limits on its sweeps.
_MOVES, _FEWEST_SWEEPS, _MOST_SWEEPS = 5_000_000, 256, 100_000
_MOVES_OF_OWN_RULE = 250_000  # about a minute for four chains of a small flock
# A flying flock may also have this many of its mixing times, up to a multiple of those sweeps.
_MIXING_TIMES, _LONGEST_FLIGHT = 100, 20


@dataclass(frozen=True)
class Task:
    """A point to measure. It has no time limit, so its result is the same on any machine.

    With `c_int`, the model's coupling is only a guess, and is replaced by the one with that C_int.
    A user's rule has a `fingerprint`, since its name says nothing of what it does.
    """

    model: Model
    seed: int
    method: str
    error: float
    sweeps: int
    c_int: float | None = None
    fingerprint: str = ""

    @property
    def name(self) -> str:
        """A file name that no other task has."""
        model = self.model
        parts = model.stored_dict(), self.seed, self.method, self.error, self.sweeps
        digest = _digest(*parts, *filter(None, [self.c_int, self.fingerprint]))
        return f"{model.ensemble}-N{model.birds}-nc{model.nc:g}-{digest:012x}"

    def is_answered_by(self, result: Result) -> bool:
        model = self.model.replace(coupling=result.model.coupling) if self.c_int else self.model
        return (result.model, result.seed) == (model, self.seed)


class Effort(NamedTuple):
    """The sampling that a point has had so far, and what `share` that is of all it needs."""

    seconds: float = 0.0
    sweeps: int = 0
    share: float = 0.0


@dataclass(frozen=True)
class PointTemplate:
    """What the points of a study share: the `model`, apart from N, n_c and the ensemble.

    `J` or `c_int`, if given, is held fixed instead of the coupling. `sweeps` limits each chain.
    """

    model: Model
    seed: int
    method: str = "auto"
    sweeps: int | None = None
    J: float | None = None
    c_int: float | None = None

    @property
    def expected_J(self) -> float | None:
        """The approximate J of every point, or None if J changes with n_c."""
        return self.J if self.c_int is None else rough_J(self.c_int)

    def under(self, rule: Interaction) -> "PointTemplate":
        """The same under this rule. Any rule allows an n_c of 1, and each task sets its own."""
        return replace(self, model=self.model.replace(interaction=rule, nc=1))

    def task(self, birds: int, nc: float, ensemble: Ensemble, error: float) -> Task:
        return self.task_with({"birds": birds, "nc": nc, "ensemble": ensemble}, error)

    def task_with(self, changes: Mapping[str, Any], error: float) -> Task:
        """Raises `InputError` if there is no such point, or the method cannot sample it."""
        model = self.model.replace(**changes)
        if self.expected_J is not None:
            model = model.replace(coupling=coupling_for(self.expected_J, model.nc))
        check_method(model, self.method)
        moves = _MOVES_OF_OWN_RULE if model.has_custom_rule else _MOVES
        sweeps = sweep_budget(model, moves) if self.sweeps is None else self.sweeps
        StoppingRule(sweeps=sweeps, error=error)  # to check them
        c_int = self.c_int if model.ensemble != "random" else None
        return Task(model, point_seed(self.seed, model), self.method, error, sweeps, c_int)

    def to_dict(self) -> dict[str, Any]:
        varied, stored = ("birds", "nc", "ensemble", "J"), self.model.stored_dict()
        shared = {name: value for name, value in stored.items() if name not in varied}
        return shared | {
            "coupling": self.model.coupling if self.expected_J is None else None,
            "J": self.J,
            **({} if self.c_int is None else {"c_int": self.c_int}),
            "method": self.method,
            "sweeps": self.sweeps,
            "seed": self.seed,
        }


def sweep_budget(model: Model, moves: int, fewest: int = _FEWEST_SWEEPS) -> int:
    """The sweeps of a chain that may make so many moves, or more if it flies and mixes slowly."""
    usual = min(max(moves // model.birds, fewest), _MOST_SWEEPS)
    return min(max(math.ceil(_MIXING_TIMES * model.mixing_time), usual), _LONGEST_FLIGHT * usual)


def point_seed(study_seed: int, model: Model) -> int:
    return _digest(study_seed, model.stored_dict())


def measure(
    task: Task, threads: int = 1, on_progress: Callable[[Run, float], bool] = lambda *_: False
) -> Result:
    """Sample until the point reaches its error or its sweeps, or `on_progress` returns True.

    `on_progress` is given the run and the share done, before the first sweep too.
    """

    def watch_trial(trial: Run) -> None:
        if on_progress(trial, 0.0):
            raise AbandonedError

    model = task.model
    sampling: dict[str, Any] = {"seed": task.seed, "method": task.method, "threads": threads}
    if task.c_int is not None:
        model = match_c_int(model, task.c_int, **sampling, on_progress=watch_trial).model
    run = Run.start(model, **sampling)

    def report(share: float) -> bool:
        # A huge flock is often done at the first check of its error, and has no share before it.
        first_check = next_error_check(0)
        so_far = run.sweeps / first_check if run.sweeps < first_check else 0.0
        return on_progress(run, max(share, so_far))

    if report(0.0):
        return run.record.result()
    return advance_until(run, StoppingRule(sweeps=task.sweeps, error=task.error), report)


def point_dict(result: Result) -> dict[str, Any]:
    """The JSON of `flocktui run`, preceded by the point's place in a grid."""
    model = result.model
    place = {"birds": model.birds, "nc": model.nc, "ensemble": model.ensemble}
    return place | {"interaction": str(model.interaction)} | result.to_dict()


def _digest(*parts: object) -> int:
    """A hash of 48 bits, so that a seed survives a JSON reader that has only floats."""
    return int.from_bytes(hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).digest()[:6])
