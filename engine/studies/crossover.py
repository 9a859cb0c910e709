"""Finding the crossover n_c*, at which P_c = 1/2, and fitting its growth with N.

The search works with the "height" −ln(−log2 P_c), which is 0 at n_c* and nearly linear in n_c.
A rough point on each side gives the slope, and a precise one between them gives the root.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.model.parameters import MAX_BIRDS_TIMES_NC, Ensemble, Model, checked_positive
from engine.sampling.kinds.hints import hints_for, random_graph_law
from engine.sampling.result import Result
from engine.studies.monitor import SILENT, Monitor
from engine.studies.points import PointTemplate, Task
from engine.studies.study import (
    DEFAULT_OPTIONS,
    Draw,
    Job,
    Steps,
    StudyOptions,
    answers,
    shared_settings,
)

DEFAULT_ERRORS = {"graphs": 0.05, "positions": 0.25}
FILES = ("crossover.csv", "crossover.json")
COLUMNS = (
    *("birds", "ensemble", "nc_star", "nc_star_error", "converged", "note", "random_graph_law"),
    "interaction",
)
ROUGH_ERROR = 0.03
# The heights to aim at on each side (P_c of 0.28 and 0.73), and how far off a point may be.
_SIDES, _SIDE_TOLERANCE = (-0.6, 0.8), 0.35
_SATURATED = 0.02  # a P_c this near 0 or 1 says on which side the root is, but not how far
_MOST_ROUNDS, _MOST_CENTRES, _MOST_UNCONVERGED = 24, 6, 6
_COARSE_STEP = 1 / 12
_RISE_AT_ROOT = math.log(2) / 2  # dP_c / d(height)


@dataclass(frozen=True)
class Crossover:
    """n_c* for one N, ensemble and rule. Trust it only if `converged`; `note` says why not."""

    birds: int
    ensemble: Ensemble
    nc_star: float | None = None
    nc_star_error: float | None = None
    converged: bool = False
    note: str = ""
    interaction: str = "metric"


@dataclass(frozen=True)
class Growth:
    """The fit n_c* = a ln N + b. Its errors are widened if χ² exceeds the degrees of freedom."""

    ensemble: Ensemble
    a: float
    a_error: float
    b: float
    b_error: float
    chi_squared: float
    degrees_of_freedom: int
    interaction: str = "metric"

    def at(self, birds: float) -> float:
        return self.a * math.log(birds) + self.b

    @property
    def per_doubling(self) -> tuple[float, float]:
        """How much n_c* grows when N doubles, and the error of that."""
        return self.a * math.log(2), self.a_error * math.log(2)

    def to_dict(self) -> dict[str, Any]:
        value, error = self.per_doubling
        return vars(self) | {"per_doubling": value, "per_doubling_error": error}


def converged_roots(
    points: Sequence[Crossover], ensemble: Ensemble
) -> list[tuple[int, float, float]]:
    """N, n_c* and its error, of the points that have converged."""
    return [
        (each.birds, each.nc_star, each.nc_star_error)
        for each in points
        if each.ensemble == ensemble and each.converged and each.nc_star and each.nc_star_error
    ]


def fit_growth(points: Sequence[Crossover]) -> list[Growth]:
    """Fit each rule and ensemble that has converged at two N or more, by weighted least squares."""
    fits = []
    for rule, ensemble in sorted({(each.interaction, each.ensemble) for each in points}):
        own = [each for each in points if each.interaction == rule]
        if len(rows := converged_roots(own, ensemble)) < 2:
            continue
        birds, roots, errors = np.array(rows).T
        (a, b), covariance = np.polyfit(np.log(birds), roots, 1, w=1 / errors, cov="unscaled")
        chi_squared = float((((roots - a * np.log(birds) - b) / errors) ** 2).sum())
        freedom = len(rows) - 2
        widening = max(1.0, chi_squared / freedom) if freedom else 1.0
        a_error, b_error = np.sqrt(widening * covariance.diagonal()).tolist()
        line = float(a), a_error, float(b), b_error
        fits.append(Growth(ensemble, *line, chi_squared, freedom, rule))
    return fits


@dataclass(frozen=True)
class CrossoverStudy:
    """n_c* for each N, rule and ensemble. It is not `complete` after Ctrl+C."""

    template: PointTemplate
    settings: dict[str, Any]
    complete: bool
    points: list[Crossover]
    figures: Sequence[str] = ()  # the names of the files drawn

    @property
    def has_law(self) -> bool:
        """Whether `random_graph_law` applies to this model; with both rules, to the metric one."""
        return hints_for(self.template.model).obeys_random_graph_law

    def to_dict(self) -> dict[str, Any]:
        found = crossovers_dict(self.points, self.has_law)
        return self.settings | {"complete": self.complete} | found


def find_crossovers(
    model: Model,
    birds: Iterable[int],
    error: float | None = None,
    options: StudyOptions = DEFAULT_OPTIONS,
    monitor: Monitor = SILENT,
    draw: Draw[CrossoverStudy] | None = None,
) -> CrossoverStudy:
    """Find the model's n_c*, to within `error`, at each N."""
    templates, ensembles, birds = options.templates(model), options.ensembles, sorted(set(birds))
    error = DEFAULT_ERRORS[model.space] if error is None else error
    jobs = [
        crossover_job(template, count, ensemble, error)
        for count, template, ensemble in product(birds, templates, ensembles)
    ]
    varied = {"birds": list(map(int, birds)), "ensembles": ensembles}
    settings = {"command": "crossover", **shared_settings(templates), "error": error, **varied}
    with options.open_study(settings, FILES, monitor) as study:
        found = CrossoverStudy(templates[0], settings, study.run(jobs), answers(jobs))
        if study.folder is not None:
            document = found.to_dict()
            study.folder.write_csv("crossover.csv", COLUMNS, document["points"])
            study.folder.write_json("crossover.json", document)
        if found.complete:
            found = replace(found, figures=study.save_figure("crossover", draw, found))
    return found


def crossovers_dict(points: Sequence[Crossover], has_law: bool) -> dict[str, Any]:
    def law(point: Crossover) -> float | None:
        return random_graph_law(point.birds) if has_law and point.interaction == "metric" else None

    return {
        "points": [vars(each) | {"random_graph_law": law(each)} for each in points],
        "fits": [fit.to_dict() for fit in fit_growth(points)],
    }


def crossover_job(
    template: PointTemplate, birds: int, ensemble: Ensemble, error: float
) -> Job[Crossover]:
    """A search for n_c* to within `error`. Raises `InputError` now if it could not begin."""
    search = _CrossoverSearch(template, birds, ensemble, checked_positive("the error", error))
    return Job(search.steps(), expected_points=hints_for(template.model).points_in_a_search)


class _CrossoverSearch:
    def __init__(
        self, template: PointTemplate, birds: int, ensemble: Ensemble, error: float
    ) -> None:
        model = template.task(birds, 1, ensemble, ROUGH_ERROR).model
        self._template, self._ensemble, self._error = template, ensemble, error
        self._birds = birds = model.birds
        self._answer = partial(Crossover, birds, ensemble, interaction=str(model.interaction))
        hints = hints_for(model, template.expected_J)
        self._step = hints.nc_step
        self._coarse = self._step > _COARSE_STEP
        # Beyond 22 N neighbours, the range spans the box.
        most = birds - 1 if hints.nc_is_below_birds else 22 * birds
        if birds * (birds - 1) > MAX_BIRDS_TIMES_NC[model.space]:
            most = MAX_BIRDS_TIMES_NC[model.space] // birds
        self._limits = (self._step, float(most))
        self._rough: dict[float, Result] = {}
        self._guess, self._width = hints.crossover_guess

    def steps(self) -> Steps[Crossover]:
        for _ in range(_MOST_ROUNDS):
            targets = (0.0,) if self._coarse else _SIDES
            wanted = {self._nc_for(height) for height in targets if not self._point_near(height)}
            fresh = sorted(wanted - self._rough.keys())
            if not fresh or sum(not r.converged for r in self._rough.values()) >= _MOST_UNCONVERGED:
                break
            results = yield [self._task(nc, ROUGH_ERROR) for nc in fresh]
            if any(result.p_connected is None for result in results):
                return self._answer(note="too few sweeps for an estimate: raise --sweeps")
            self._rough.update(zip(fresh, results, strict=True))

        below, above = self._bracket(0.0)
        if below is None or above is None:
            side, edge = ("above", min(self._rough)) if above else ("below", max(self._rough))
            settled = self._rough[edge].converged and edge in map(self._snapped, self._limits)
            return self._answer(note=f"P_c is {side} 1/2 even at n_c = {edge:g}", converged=settled)
        if self._coarse and above.model.nc - below.model.nc < 1.5 * self._step:
            return (yield from self._between_neighbours(below, above))
        low, high = map(self._point_near, _SIDES)
        if low is None or high is None or low.model.nc >= high.model.nc:
            note = "the points are too noisy to give a slope: raise --sweeps"
            return self._answer((below.model.nc + above.model.nc) / 2, note=note)
        return (yield from self._between_sides(low, high))

    def _between_sides(self, low: Result, high: Result) -> Steps[Crossover]:
        span = high.model.nc - low.model.nc
        slope = (_height(high) - _height(low)) / span
        slope_error = math.hypot(_height_error(low), _height_error(high)) / span / slope
        root, error = low.model.nc - _height(low) / slope, math.inf
        wanted = min(ROUGH_ERROR, 0.9 * self._error * slope * _RISE_AT_ROOT)
        for attempt in range(_MOST_CENTRES):
            (centre,) = yield [self._task(self._snapped(root), wanted)]
            nc, height = centre.model.nc, _height(centre)
            root = nc - height / slope
            # A centre off the straight line shows curvature, so the local slope differs.
            bend = 4 * abs(height - _height(low) - slope * (nc - low.model.nc)) / (slope * span)
            slope_term = height * math.hypot(slope_error, bend / 2)
            error = math.hypot(_height_error(centre), slope_term) / slope
            # Below half the centre's own error, this adds only a tenth to the total.
            is_negligible = abs(slope_term) < _height_error(centre) * 0.48
            good = is_negligible or (attempt and error <= self._error)
            if not centre.converged or (good and abs(height) < _SIDE_TOLERANCE):
                break
            if attempt:  # noise is throwing the centre from side to side
                wanted *= 0.7
        return self._checked_answer(root, error, low, high, centre)

    def _between_neighbours(self, below: Result, above: Result) -> Steps[Crossover]:
        """If n_c takes only widely spaced values, interpolate linearly between two of them."""
        gap = max(_p(above) - _p(below), ROUGH_ERROR)
        # The line's slope must be known well too, however modest an error was asked for.
        wanted = min(ROUGH_ERROR, gap * min(0.9 * self._error / self._step, 0.08))
        first = below.model.nc
        for _ in range(_MOST_CENTRES):
            ends = [self._snapped(first), self._snapped(first + self._step)]
            below, above = yield from self._refined(ends, wanted)
            shift = self._step * ((_p(above) < 0.5) - (_p(below) > 0.5))
            if not shift or not self._limits[0] <= first + shift < self._limits[1]:
                break
            first += shift  # the rough points had picked the wrong pair
        gap = _p(above) - _p(below)
        if gap <= 0:
            return self._answer(first, note="P_c does not rise here: ask for a smaller --error")
        share = (0.5 - _p(below)) / gap
        spread = math.hypot((1 - share) * below.uncertainty, share * above.uncertainty)
        root = below.model.nc + share * self._step
        found = self._checked_answer(root, spread * self._step / gap, below, above)
        between = f"interpolated between n_c = {below.model.nc:.4g} and {above.model.nc:.4g}"
        return replace(found, note=found.note or between)

    def _refined(self, ncs: list[float], error: float) -> Steps[list[Result]]:
        """Measure points to this error, unless the rough ones already have it, as at large N."""
        found = {
            nc: rough
            for nc in ncs
            if (rough := self._rough.get(nc)) and rough.converged and rough.uncertainty <= error
        }
        if missing := [nc for nc in ncs if nc not in found]:
            results = yield [self._task(nc, error) for nc in missing]
            found.update(zip(missing, results, strict=True))
        return [found[nc] for nc in ncs]

    def _checked_answer(self, root: float, error: float, *used: Result) -> Crossover:
        unconverged = [result for result in used if not result.converged]
        if unconverged or not math.isfinite(error):
            nc = (unconverged or used)[0].model.nc
            note = f"P_c has not converged at n_c = {nc:.4g}: raise --sweeps"
            return self._answer(root, error if math.isfinite(error) else None, note=note)
        short = error > 1.1 * self._error
        return self._answer(root, error, True, "the error is above --error: raise --sweeps" * short)

    def _point_near(self, height: float) -> Result | None:
        """The rough point nearest this height, if it is near enough."""
        best = min(self._rough.values(), key=lambda r: abs(_height(r) - height), default=None)
        is_near = best is not None and abs(_height(best) - height) <= _SIDE_TOLERANCE
        return best if is_near and not self._coarse else None

    def _bracket(self, height: float) -> tuple[Result | None, Result | None]:
        """The first rough point above this height, and the one before it."""
        below = None
        for nc in sorted(self._rough):
            if _height(self._rough[nc]) > height:
                return below, self._rough[nc]
            below = self._rough[nc]
        return below, None

    def _nc_for(self, height: float) -> float:
        below, above = self._bracket(height)
        if below is not None and above is not None:
            start, end = below.model.nc, above.model.nc
            share = (height - _height(below)) / (_height(above) - _height(below))
            if _p(below) < _SATURATED or _p(above) > 1 - _SATURATED:
                share = 0.5 + height / 8
            inside = start + min(max(share, 0.15), 0.85) * (end - start)
            return self._snapped(max(min(inside, end - self._step), start + self._step))
        nearest = below or above
        if nearest is None:
            return self._snapped(self._guess + height * self._width)
        # Steps grow with the range already covered, so that a poor guess costs few points.
        covered = max(self._rough) - min(self._rough)
        stride = max(abs(height - _height(nearest)) * self._width, covered / 2, self._step)
        nc = nearest.model.nc
        return self._snapped(nc + stride if below else max(nc - stride, nc / 2))

    def _snapped(self, nc: float) -> float:
        least, most = self._limits
        return round(round(min(max(nc, least), most) / self._step) * self._step, 10)

    def _task(self, nc: float, error: float) -> Task:
        try:
            return self._template.task(self._birds, nc, self._ensemble, max(error, 1e-6))
        except InputError as cause:
            raise InputError(f"looking for n_c* at N = {self._birds:,}: {cause}") from cause


def _p(result: Result) -> float:
    return result.p_connected or 0.0


def _clipped(result: Result) -> float:
    return min(max(_p(result), _SATURATED), 1 - _SATURATED)


def _height(result: Result) -> float:
    return -math.log(-math.log2(_clipped(result)))


def _height_error(result: Result) -> float:
    p = _clipped(result)
    return result.uncertainty / (-p * math.log(p))
