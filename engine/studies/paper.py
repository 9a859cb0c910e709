"""What must be measured for the figures of Castellana et al. (Phys. Rev. E 93, 052416).

Sizes and grids are ours, chosen to span the ranges that the paper's text speaks of.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

from engine.model.examples import four_birds
from engine.model.parameters import Ensemble, Interaction, Model, Space
from engine.sampling.result import Result
from engine.studies.balance import BalanceScale
from engine.studies.crossover import Crossover, crossover_job
from engine.studies.points import PointTemplate
from engine.studies.study import Job, answers, single_point
from engine.studies.sweep import BOTH, grid

CROSSOVER_BIRDS = (64, 128, 256, 512, 1024)


class Grid(NamedTuple):
    space: Space
    interaction: Interaction
    birds: int
    ncs: Sequence[float]
    error: float
    ensembles: Sequence[Ensemble] = BOTH


@dataclass(frozen=True)
class Scale:
    """The points to measure, the error of each n_c*, the budget of every chain, and the tuning."""

    grids: Sequence[Grid]
    crossover_error: float
    sweeps: int
    balance: BalanceScale


def _metric_positions(
    birds: int, sparse: Sequence[int], dense: Sequence[int], error: float
) -> list[Grid]:
    """Motional flocks are only dust at the `sparse` n_c. One claim is tested at n_c = N + 1."""
    motional = sorted({*dense, birds + 1})
    return [
        Grid("positions", "metric", birds, motional, error, ["motional"]),
        Grid("positions", "metric", birds, sorted({*sparse, *motional}), error, ["random"]),
    ]


QUICK = Scale(
    [
        Grid("positions", "topological", 16, range(2, 10), 0.02),
        *(
            each
            for birds in (16, 32, 64)
            for each in _metric_positions(birds, range(4, 17, 3), range(24, 73, 6), 0.02)
        ),
        Grid("graphs", "topological", 64, (1, 2, 3), 0.02),
        Grid("graphs", "metric", 64, range(3, 14), 0.01),
        Grid("graphs", "metric", 1024, range(6, 18), 0.01),
    ],
    crossover_error=0.04,
    sweeps=6_000,
    balance=BalanceScale(16, 0.03, (0, 0.5, 1, 1.25, 1.5, 1.75, 2, 3)),
)
FULL = Scale(
    [
        *(Grid("positions", "topological", birds, range(2, 11), 0.01) for birds in (16, 32)),
        *(
            each
            for birds in (16, 32, 64)
            for each in _metric_positions(birds, range(2, 21, 2), range(24, 81, 4), 0.005)
        ),
        Grid("graphs", "topological", 64, (1, 2, 3, 4), 0.005),
        Grid("graphs", "topological", 1024, (2, 3), 0.01),
        Grid("graphs", "metric", 64, range(2, 15), 0.004),
        Grid("graphs", "metric", 256, range(4, 17), 0.004),
        Grid("graphs", "metric", 1024, range(5, 19), 0.004),
    ],
    crossover_error=0.01,
    sweeps=40_000,
    balance=BalanceScale(32, 0.01, (0, 0.5, *(step / 4 for step in range(4, 17)))),
)


class Paper:
    """The jobs to run, and their answers once they have been."""

    def __init__(self, scale: Scale, seed: int) -> None:
        def template(space: Space, interaction: Interaction) -> PointTemplate:
            model = Model(space=space, interaction=interaction, nc=1)
            return PointTemplate(model=model, seed=seed, sweeps=scale.sweeps)

        self._points = [
            single_point(task)
            for space, interaction, birds, ncs, error, ensembles in scale.grids
            for task in grid(template(space, interaction), [birds], ncs, error, ensembles)
        ]
        self._crossovers = [
            crossover_job(template("graphs", "metric"), birds, ensemble, scale.crossover_error)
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
