"""Measuring the figures of Castellana et al. (Phys. Rev. E 93, 052416), and judging its claims.

Sizes and grids are ours, chosen to span the ranges that the paper's text mentions. A fifth figure
tests the argument from fine tuning: V is tuned under each rule, and then scaled up and down.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, get_args

from engine.model.flock import four_birds
from engine.model.parameters import Ensemble, Interaction, Model, Space
from engine.sampling.resources import derived_seed
from engine.sampling.result import Result
from engine.studies.claims import Balance, Claim, Tuned, judge_claims
from engine.studies.crossover import COLUMNS, Crossover, crossover_job, crossovers_dict
from engine.studies.folder import POINT_COLUMNS, Folder, point_row, seed_for
from engine.studies.monitor import SILENT, Monitor
from engine.studies.points import PointTemplate, point_dict
from engine.studies.study import ENSEMBLES, Job, StudyOptions, answers, single_point
from engine.studies.sweep import grid
from engine.studies.tuning import PotentialSearch
from engine.studies.tuning_trial import Target

POSITIONS, FOUR_BIRDS = "figure1-positions", "figure2-four-birds"
GRAPHS, CROSSOVER, BALANCE = "figure3-graphs", "figure4-crossover", "figure5-balance"
FIGURES = (POSITIONS, FOUR_BIRDS, GRAPHS, CROSSOVER, BALANCE)
_FILES = ("figure[1-5]-*", "claims.csv", "paper.json")
CROSSOVER_BIRDS = (64, 128, 256, 512, 1024)
STARLING_NC = 7
_BALANCE_SWEEPS, _BALANCE_ERROR = 60_000, 0.025


class BalanceScale(NamedTuple):
    birds: int
    tolerance: float
    factors: Sequence[float]


class Grid(NamedTuple):
    space: Space
    interaction: Interaction
    birds: int
    ncs: Sequence[float]
    error: float
    ensembles: Sequence[Ensemble] = ENSEMBLES


class Scale(NamedTuple):
    """The points to measure, the error of each n_c*, the sweeps of each chain, and the tuning."""

    grids: Sequence[Grid]
    crossover_error: float
    sweeps: int
    balance: BalanceScale


def _metric_positions(
    birds: int, sparse: Sequence[int], dense: Sequence[int], error: float
) -> list[Grid]:
    """Motional flocks are always fragmented at the `sparse` n_c. One claim needs n_c = N + 1."""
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


@dataclass(frozen=True)
class Paper:
    """The data of the figures, and the verdict on each claim."""

    settings: dict[str, Any]
    points: list[Result]
    crossovers: list[Crossover]
    balances: list[Balance]
    claims: list[Claim]

    def points_on(self, space: str, rule: str | None = None) -> list[Result]:
        on_space = (result for result in self.points if result.model.space == space)
        return [result for result in on_space if rule in (None, result.model.interaction)]

    def to_dict(self) -> dict[str, Any]:
        return self.settings | {
            "claims": [claim._asdict() for claim in self.claims],
            "points": list(map(point_dict, self.points)),
            "four_birds": four_bird_figure(),
            "crossover": crossovers_dict(self.crossovers, has_law=True),
            "balance": [each.to_dict() for each in self.balances],
        }


def reproduce_paper(
    out: Path,
    *,
    quick: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    draw: Callable[[Paper], Iterable[tuple[str, bytes]]] = lambda _: (),
    monitor: Monitor = SILENT,
) -> Paper | None:
    """Measure whatever the folder lacks, and write the data there. Returns None after Ctrl+C.

    `draw` gives the names and contents of picture files, to write while the folder is locked.
    """
    seed, scale = seed_for(out, seed), QUICK if quick else FULL
    points, crossovers = figure_jobs(scale, seed)
    settings = {"command": "paper", "quick": quick, "seed": seed}
    options = StudyOptions(out=out, workers=workers, scheduler=scheduler)
    folder = Folder(out)
    with options.open_study(settings, _FILES, monitor) as study:
        if not study.run([*points, *crossovers]):
            return None
        try:
            tunings = list(_tune_each_rule(folder, scale.balance, seed, workers, monitor))
        except KeyboardInterrupt:
            monitor.note("interrupted; the points are saved: run it again to continue")
            return None
        factors = scale.balance.factors
        scaled = {each: [_scaled_point(each.model, f, seed) for f in factors] for each in tunings}
        if not study.run([job for jobs in scaled.values() for job in jobs]):
            return None
        balances = [
            Balance(tuned, dict(zip(factors, answers(jobs), strict=True)))
            for tuned, jobs in scaled.items()
        ]
        found = answers(points), answers(crossovers), balances
        paper = Paper(settings, *found, judge_claims(*found))
        _write_data(folder, paper)
        for name, content in draw(paper):
            folder.write(name, content)
    return paper


def figure_jobs(scale: Scale, seed: int) -> tuple[list[Job[Result]], list[Job[Crossover]]]:
    def template(space: Space, interaction: Interaction) -> PointTemplate:
        model = Model(space=space, interaction=interaction, nc=1)
        return PointTemplate(model, seed, sweeps=scale.sweeps)

    points = [
        single_point(task)
        for space, interaction, birds, ncs, error, ensembles in scale.grids
        for task in grid(template(space, interaction), [birds], ncs, error, ensembles)
    ]
    return points, [
        crossover_job(template("graphs", "metric"), birds, ensemble, scale.crossover_error)
        for birds in CROSSOVER_BIRDS
        for ensemble in ENSEMBLES
    ]


def _tune_each_rule(
    folder: Folder, scale: BalanceScale, seed: int, threads: int | None, monitor: Monitor
) -> Iterable[Tuned]:
    """Tune V, unless the folder has it. This runs locally, since each trial needs the last."""
    for done, rule in enumerate(get_args(Interaction)):
        model = Model(interaction=rule, birds=scale.birds, nc=STARLING_NC)
        name = f"{BALANCE}-{rule}.json"
        tuned = folder.parsed(name, Tuned.from_dict)
        if tuned is None or tuned.model.replace(potential=None) != model:
            target, own_seed = Target.uniform(model), derived_seed(seed, rule)
            search = PotentialSearch(model, target, scale.tolerance, own_seed, threads=threads)
            watch = partial(monitor.advance_to, done / 2, f"tuning V for the {rule} rule".format)
            for _ in search.trials(watch):
                pass
            folder.write_json(name, document := search.to_dict())
            tuned = Tuned.from_dict(document)
        yield tuned


def _scaled_point(model: Model, factor: float, seed: int) -> Job[Result]:
    table = [(r, factor * value) for r, value in model.potential or ()] if factor else None
    template = PointTemplate(model.replace(potential=table), seed, sweeps=_BALANCE_SWEEPS)
    return single_point(template.task(model.birds, model.nc, "motional", _BALANCE_ERROR))


def _write_data(folder: Folder, paper: Paper) -> None:
    document = paper.to_dict()
    scaled = [
        point_row(result) | {"factor": factor}
        for each in paper.balances
        for factor, result in each.points.items()
    ]
    folder.write_points(f"{POSITIONS}.csv", paper.points_on("positions"))
    folder.write_json(f"{FOUR_BIRDS}.json", document["four_birds"])
    folder.write_points(f"{GRAPHS}.csv", paper.points_on("graphs"))
    folder.write_csv(f"{CROSSOVER}.csv", COLUMNS, document["crossover"]["points"])
    folder.write_csv(f"{BALANCE}.csv", ("factor", *POINT_COLUMNS), scaled)
    folder.write_csv("claims.csv", Claim._fields, document["claims"])
    folder.write_json("paper.json", document)


def four_bird_figure() -> list[dict[str, Any]]:
    """The paper's example of four birds under each rule, ready for JSON."""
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
