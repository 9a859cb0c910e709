"""What the view shows at one time: the points of one flock, from a session or from a folder."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from engine.errors import InputError
from engine.live.snapshot import Snapshot
from engine.model.parameters import POTENTIAL_OPTIONS, Ensemble, Model
from engine.sampling.result import Result
from engine.studies.folder import read_points
from engine.studies.sweep import Curve, curves_of
from flocktui.drawing.curve_plots import describe_without


@dataclass(frozen=True)
class CurveSet:
    """`present` is the n_c that is being sampled, which may have no result yet."""

    title: str = ""
    curves: Sequence[Curve] = ()
    present: float | None = None

    @property
    def ncs(self) -> list[float]:
        measured = {result.model.nc for curve in self.curves for result in curve.points}
        return sorted(measured | ({self.present} if self.present else set()))

    def points(self, ensemble: Ensemble) -> dict[float, Result]:
        chosen = (curve for curve in self.curves if curve.model.ensemble == ensemble)
        return {result.model.nc: result for curve in chosen for result in curve.points}


def session_curves(snapshot: Snapshot) -> CurveSet:
    """From every segment that is the present model but for its n_c and ensemble."""
    model = snapshot.segment.model
    results = (r for segment in snapshot.segments for r in (segment.result, segment.random) if r)
    kin = [result for result in results if _is_kin(result.model, model)]
    return CurveSet(describe_without(model, "n_c"), curves_of(kin), model.nc)


def folder_curves(path: Path) -> tuple[list[CurveSet], int]:
    """One for each flock in a study's folder, and the number of points that could not be read."""
    results, unread = read_points(path)
    curve_sets = []
    for _, group in groupby(curves_of(results), lambda curve: _flock(curve.model)):
        curves = list(group)
        model = curves[0].model
        title = describe_without(model, "n_c")
        if any(result.model.coupling != model.coupling for result in curves[0].points):
            strengths = {f"J {result.model.J:g}" for result in curves[0].points}
            strength = strengths.pop() if len(strengths) == 1 else "J set by C_int"
            title = f"{describe_without(model, 'n_c', 'J/n_c')} · {strength}"
        curve_sets.append(CurveSet(title, curves))
    if not curve_sets:
        raise InputError(f"{path} has no finished point yet: let its sweep run for a while")
    return curve_sets, unread


def _flock(model: Model) -> tuple[object, ...]:
    box = (model.dim, model.boundary) if model.uses("dim") else ()
    return model.kind, model.birds, *box, *(getattr(model, name) for name in POTENTIAL_OPTIONS)


def _is_kin(model: Model, present: Model) -> bool:
    """Only what changes the distribution counts: random flocks are the same at any coupling."""
    weights = {(each.coupling, each.lone_bird_cost > 0, each.headings) for each in (model, present)}
    return _flock(model) == _flock(present) and (model.ensemble == "random" or len(weights) == 1)
