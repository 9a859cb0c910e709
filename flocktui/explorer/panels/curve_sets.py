"""The curves of P_c that a view shows, from a session or from a study's folder."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

from engine.errors import InputError
from engine.live.scan import flock_of, is_comparable, is_on_curve
from engine.live.snapshot import Snapshot
from engine.model.parameters import Ensemble, with_other_rule
from engine.sampling.result import Result
from engine.studies.folder import families_of, read_points, read_settings
from engine.studies.points import FINGERPRINTS
from engine.studies.sweep import Curve, curves_of
from flocktui.drawing.curve_plots import describe_without
from flocktui.text import names_of


@dataclass(frozen=True)
class CurveSet:
    """The curves of one flock. `present` is the n_c being sampled, which may have no result yet.

    `own` is the one in the flock's own ensemble. `other` is that of a flock to compare it with, and
    `names` tells the two apart.
    """

    title: str = ""
    curves: Sequence[Curve] = ()
    present: float | None = None
    own: Curve | None = None
    other: Curve | None = None
    names: tuple[str, str] = ("", "")

    @property
    def ncs(self) -> list[float]:
        measured = {result.model.nc for curve in self.curves for result in curve.points}
        return sorted(measured | ({self.present} if self.present else set()))

    @property
    def ensembles(self) -> list[Ensemble]:
        """Those of its curves, with the flock's own first and the random one always last."""
        found = (curve.model.ensemble for curve in (self.own, *self.curves) if curve)
        return [
            *(dict.fromkeys(each for each in found if each != "random") or ["motional"]),
            "random",
        ]

    def points(self, ensemble: Ensemble) -> dict[float, Result]:
        chosen = (curve for curve in self.curves if curve.model.ensemble == ensemble)
        return {result.model.nc: result for curve in chosen for result in curve.points}


def session_curves(snapshot: Snapshot) -> CurveSet:
    """The curves of all results that differ from the present flock only in n_c and ensemble.

    The other flock is the second; or, with none, the present one under the other rule.
    """
    model = other = snapshot.segment.model
    with suppress(InputError):
        other = snapshot.second.segment.model if snapshot.second else with_other_rule(model)
    results = snapshot.results(previews=True)
    curves = curves_of(each for each in results if is_comparable(each.model, model))
    own = next((curve for curve in curves if curve.model.ensemble == model.ensemble), None)
    alone = CurveSet(describe_without(model, "n_c"), curves, model.nc, own)
    if is_on_curve(other, model):
        return replace(alone, names=(str(model.interaction), ""))
    beside = curves_of(each for each in results if is_on_curve(each.model, other))
    return replace(alone, other=beside[0] if beside else None, names=names_of(model, other))


def folder_curves(path: Path) -> tuple[list[CurveSet], int]:
    """A curve set for each flock in a study's folder, and the number of unreadable points."""
    results, unread = read_points(path)
    settings = read_settings(path) or {}
    curve_sets = [each for family in families_of(results, settings) for each in _sets_of(family)]
    if not curve_sets and FINGERPRINTS in settings:
        raise InputError(f"{path} has no point of the paper's rules: plot your own from Python")
    if not curve_sets:
        raise InputError(f"{path} has no finished point yet: let its sweep run for a while")
    return curve_sets, unread


def _sets_of(results: list[Result]) -> list[CurveSet]:
    curve_sets = []
    for _, group in groupby(curves_of(results), lambda curve: flock_of(curve.model)):
        curves = list(group)
        model = curves[0].model
        title = describe_without(model, "n_c")
        if any(result.model.coupling != model.coupling for result in curves[0].points):
            strengths = {f"J {result.model.J:g}" for result in curves[0].points}
            strength = strengths.pop() if len(strengths) == 1 else "J set by C_int"
            title = f"{describe_without(model, 'n_c', 'J/n_c')} · {strength}"
        curve_sets.append(CurveSet(title, curves, own=curves[0]))
    return [_beside_other_rule(each, curve_sets) for each in curve_sets]


def _beside_other_rule(curve_set: CurveSet, curve_sets: list[CurveSet]) -> CurveSet:
    model = curve_set.curves[0].model
    with suppress(InputError):
        wanted = with_other_rule(model)
        for other in (curve for each in curve_sets for curve in each.curves):
            if (flock_of(other.model), other.model.ensemble) == (flock_of(wanted), wanted.ensemble):
                names = str(model.interaction), str(wanted.interaction)
                return replace(curve_set, other=other, names=names)
    return curve_set
