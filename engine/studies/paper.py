"""What must be measured for the figures of Castellana et al. (Phys. Rev. E 93, 052416).

Sizes and grids are ours, chosen to span the ranges that the paper's text speaks of.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, get_args

from engine.model.examples import four_birds
from engine.model.parameters import Interaction, Model, Space
from engine.sampling.result import Result
from engine.studies.crossover import Crossover, crossover_job
from engine.studies.points import Recipe
from engine.studies.study import Job, answers, single_point
from engine.studies.sweep import BOTH, grid

Grids = dict[int, Sequence[float]]


@dataclass(frozen=True)
class Scale:
    """The n_c to measure at each N in each case, and how closely."""

    error: float
    crossover_error: float
    sweeps: int
    grids: dict[tuple[Space, Interaction], Grids]


def _metric_positions(sizes: Sequence[int], ncs: Sequence[int]) -> Grids:
    """With n_c = N + 1 as well, where one claim is tested."""
    return {birds: sorted({*ncs, birds + 1}) for birds in sizes}


CROSSOVER_BIRDS = (64, 128, 256, 512, 1024)
QUICK = Scale(
    error=0.02,
    crossover_error=0.04,
    sweeps=6_000,
    grids={
        ("positions", "topological"): {16: range(2, 10)},
        ("positions", "metric"): _metric_positions(
            (16, 32, 64), (4, 8, 12, 24, 36, 42, 48, 56, 72)
        ),
        ("graphs", "topological"): {64: (1, 2, 3)},
        ("graphs", "metric"): {64: range(3, 14), 1024: range(6, 18)},
    },
)
FULL = Scale(
    error=0.007,
    crossover_error=0.01,
    sweeps=40_000,
    grids={
        ("positions", "topological"): {16: range(2, 11), 32: range(2, 11)},
        ("positions", "metric"): _metric_positions(
            (8, 16, 32, 64), (2, 4, 6, 8, 10, 12, 16, 20, 28, 36, 40, 44, 48, 52, 56, 60, 72, 80)
        ),
        ("graphs", "topological"): {64: (1, 2, 3, 4), 256: (2, 3), 1024: (2,)},
        ("graphs", "metric"): {64: range(2, 15), 256: range(4, 17), 1024: range(5, 19)},
    },
)


class Paper:
    """The jobs to run, and their answers once they have been."""

    def __init__(self, scale: Scale, seed: int) -> None:
        def recipe(space: Space, interaction: Interaction) -> Recipe:
            model = Model(space=space, interaction=interaction, nc=1)
            return Recipe(model=model, seed=seed, sweeps=scale.sweeps)

        self._points = [
            single_point(task)
            for case, grids in scale.grids.items()
            for birds, ncs in grids.items()
            for task in grid(recipe(*case), [birds], ncs, scale.error)
        ]
        self._crossovers = [
            crossover_job(recipe("graphs", "metric"), birds, ensemble, scale.crossover_error)
            for birds in CROSSOVER_BIRDS
            for ensemble in BOTH
        ]
        self.jobs: list[Job[Any]] = [*self._points, *self._crossovers]

    @property
    def points(self) -> list[Result]:
        return answers(self._points)

    @property
    def crossovers(self) -> list[Crossover]:
        return answers(self._crossovers)


def four_bird_figure() -> list[dict[str, Any]]:
    """The example under each rule, ready for JSON."""
    flocks = {rule: four_birds(rule)[1] for rule in reversed(get_args(Interaction))}
    return [
        {
            "interaction": rule,
            "J": flock.J,
            "nc": flock.nc,
            "rc": flock.rc,
            "positions": flock.state.tolist(),
            "components": flock.components,
            "labels": flock.labels.tolist(),
            "adjacency": flock.adjacency.toarray().tolist(),
            "laplacian": flock.laplacian.toarray().tolist(),
            "eigenvalues": flock.eigenvalues.tolist(),
            "log_z": flock.log_z,
        }
        for rule, flock in flocks.items()
    ]
