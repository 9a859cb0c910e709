"""The paper's argument from fine tuning: tune V under one rule, and then scale it up and down."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from engine.model.parameters import Interaction, Model
from engine.sampling.resources import derived_seed
from engine.sampling.result import Result
from engine.studies.folder import Folder
from engine.studies.points import PointTemplate, point_dict
from engine.studies.study import Job, answers, single_point
from engine.studies.tuning.search import Search
from engine.studies.tuning.target import Target

STARLING_NC = 7
_SWEEPS, _ERROR = 60_000, 0.025


class BalanceScale(NamedTuple):
    birds: int
    tolerance: float
    factors: Sequence[float]


class Tuned(NamedTuple):
    """What is kept of a `Search`. The model has the tuned table."""

    model: Model
    strength: float
    clumping: float
    mixture: bool
    converged: bool

    @classmethod
    def from_dict(cls, document: Any) -> "Tuned":
        model = Model.from_dict(document["run"]["model"])
        numbers = float(document["strength"]), float(document["clumping"])
        if model.potential is None or not all(0 <= number < 1e100 for number in numbers):
            raise ValueError("not the document of a tuning")
        return cls(model, *numbers, bool(document["mixture"]), bool(document["converged"]))


@dataclass
class Balance:
    """`points` has a result for each of the `factors` by which the tuned V was multiplied."""

    tuned: Tuned
    factors: Sequence[float]
    jobs: list[Job[Result]]

    @classmethod
    def planned(cls, tuned: Tuned, factors: Sequence[float], seed: int) -> "Balance":
        model, jobs = tuned.model, []
        for factor in factors:
            table = [(r, factor * value) for r, value in model.potential or ()] if factor else None
            template = PointTemplate(
                model=model.replace(potential=table), seed=seed, sweeps=_SWEEPS
            )
            jobs.append(single_point(template.task(model.birds, model.nc, "motional", _ERROR)))
        return cls(tuned, factors, jobs)

    @property
    def points(self) -> list[Result]:
        return answers(self.jobs)

    def to_dict(self) -> dict[str, Any]:
        scaled = zip(self.factors, self.points, strict=True)
        return self.tuned._asdict() | {
            "model": self.tuned.model.to_dict(),
            "points": [{"factor": factor} | point_dict(result) for factor, result in scaled],
        }


def tuned_in(
    folder: Folder,
    name: str,
    rule: Interaction,
    scale: BalanceScale,
    seed: int,
    threads: int | None,
    watch: Callable[[], None],
) -> Tuned:
    """From the folder's file of this name; or else tuned now, and saved there."""
    model = Model(interaction=rule, birds=scale.birds, nc=STARLING_NC)
    saved = folder.parsed(name, Tuned.from_dict)
    if saved is not None and saved.model.replace(potential=None) == model:
        return saved
    search = Search(
        model, Target.uniform(model), scale.tolerance, derived_seed(seed, rule), threads=threads
    )
    for _ in search.trials(watch):
        pass
    folder.write_json(name, document := search.to_dict())
    return Tuned.from_dict(document)
