"""A parameter sweep: P_c over a grid of N and n_c."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from engine.errors import InputError
from engine.model.parameters import Ensemble, Model
from engine.sampling.kinds.hints import hints_for
from engine.sampling.result import Result
from engine.studies.monitor import SILENT, Monitor
from engine.studies.parameter_grid import check_size
from engine.studies.points import PointTemplate, Task, point_dict
from engine.studies.study import (
    DEFAULT_OPTIONS,
    ENSEMBLES,
    Draw,
    StudyOptions,
    answers,
    shared_settings,
    single_point,
)
from engine.words import counted

DEFAULT_ERROR = 0.01
FILES = ("sweep.csv", "sweep.json")
_TOPOLOGICAL_NEEDS = "the topological rule needs a whole n_c below N"


@dataclass(frozen=True)
class Sweep:
    """The results of a sweep, in the order of its grid. It is not `complete` after Ctrl+C."""

    template: PointTemplate
    settings: dict[str, Any]
    complete: bool
    points: list[Result]
    figures: Sequence[str] = ()  # the names of the files drawn

    def to_dict(self) -> dict[str, Any]:
        points = list(map(point_dict, self.points))
        return self.settings | {"complete": self.complete, "points": points}


def run_sweep(
    model: Model,
    birds: Iterable[int],
    ncs: Iterable[float],
    error: float = DEFAULT_ERROR,
    options: StudyOptions = DEFAULT_OPTIONS,
    monitor: Monitor = SILENT,
    draw: Draw[Sweep] | None = None,
) -> Sweep:
    """Measure the model's P_c, to within `error`, at each N and n_c."""
    templates, ensembles = options.templates(model), options.ensembles
    birds, ncs = sorted(set(birds)), sorted(set(map(float, ncs)))
    tasks = _tasks(templates, birds, ncs, error, ensembles, monitor)
    jobs = list(map(single_point, tasks))
    varied = {"birds": list(map(int, birds)), "nc": ncs, "ensembles": ensembles}
    settings = {"command": "sweep", **shared_settings(templates), "error": error, **varied}
    with options.open_study(settings, FILES, monitor) as study:
        sweep = Sweep(templates[0], settings, study.run(jobs), answers(jobs))
        if study.folder is not None:
            study.folder.write_points("sweep.csv", sweep.points)
            study.folder.write_json("sweep.json", sweep.to_dict())
        if sweep.complete:
            sweep = replace(sweep, figures=study.save_figure("sweep", draw, sweep))
    return sweep


def _tasks(
    templates: Sequence[PointTemplate],
    birds: Sequence[int],
    ncs: Sequence[float],
    error: float,
    ensembles: Sequence[Ensemble],
    monitor: Monitor,
) -> list[Task]:
    """The grid under one rule; or the metric grid, and what the topological rule allows of it."""
    first, *others = templates
    points = len(birds) * len(ncs) * len(ensembles)
    check_size(points * len(templates))
    tasks = grid(first, birds, ncs, error, ensembles)
    allowed = [(count, nc) for count in birds for nc in ncs if nc.is_integer() and nc < count]
    topological = [
        template.task(count, nc, ensemble, error)
        for template, (count, nc), ensemble in product(others, allowed, ensembles)
    ]
    if others and not allowed:
        raise InputError(f"{_TOPOLOGICAL_NEEDS}, and there is none in --nc: add one")
    if skipped := points - len(tasks):
        which = "metric points" if others else "points"
        monitor.warn(f"{skipped:,} {which} are left out, since their n_c is above N - 1")
    if others and (skipped := points - len(topological)):
        monitor.note(f"leaving out {counted(skipped, 'point')}, since {_TOPOLOGICAL_NEEDS}")
    return sorted(tasks + topological, key=lambda task: (task.model.birds, task.model.nc))


def grid(
    template: PointTemplate,
    birds: Sequence[int],
    ncs: Sequence[float],
    error: float,
    ensembles: Sequence[Ensemble] = ENSEMBLES,
) -> list[Task]:
    """A task for each point, except those at which a small flock has too few birds for the n_c.

    An N or an n_c that would have no point at all is refused.
    """
    bounded = hints_for(template.model).nc_is_below_birds
    return [
        template.task(count, nc, ensemble, error)
        for count in birds
        for nc in ncs
        if not bounded or nc <= count - 1 or count == max(birds) or nc == min(ncs)
        for ensemble in ensembles
    ]


@dataclass(frozen=True)
class Curve:
    """P_c against n_c for one rule, N and ensemble. It has at least one point, in order of n_c."""

    points: tuple[Result, ...]

    @property
    def model(self) -> Model:
        return self.points[0].model


def curves_of(results: Iterable[Result]) -> list[Curve]:
    """Group results into curves, in order. Of two at one n_c, the more precise is kept.

    The coupling is ignored, because in a sweep at fixed J it changes along a curve.
    """
    groups: dict[tuple[str, str, int, str], dict[float, Result]] = {}
    for result in sorted(results, key=lambda each: (not each.converged, each.uncertainty)):
        model = result.model
        if result.p_connected is not None:
            key = (model.space, str(model.interaction), model.birds, model.ensemble)
            groups.setdefault(key, {}).setdefault(model.nc, result)
    return [
        Curve(tuple(points[nc] for nc in sorted(points))) for _, points in sorted(groups.items())
    ]


def contrasting_nc(curves: Iterable[Curve]) -> float | None:
    """The largest n_c at which the motional flock of one N tears if metric, but not if topological.

    Both points must have converged, with 95% intervals for P_c below 1/4 and above 3/4.
    """
    sure = [
        (str(result.model.interaction), result.model.nc, *result.p_connected_interval)
        for curve in curves
        for result in curve.points
        if result.model.ensemble == "motional" and result.converged and result.p_connected_interval
    ]
    torn = {nc for rule, nc, _, high in sure if rule == "metric" and high < 1 / 4}
    whole = {nc for rule, nc, low, _ in sure if rule == "topological" and low > 3 / 4}
    return max(torn & whole, default=None)
