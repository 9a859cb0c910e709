"""The points that the view shows, from a session or a folder, and the scan that adds more."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path

from engine.errors import InputError
from engine.live.snapshot import Segment, Snapshot
from engine.model.parameters import POTENTIAL_OPTIONS, Ensemble, Model
from engine.sampling.kinds.hints import hints_for
from engine.sampling.result import Result
from engine.studies.folder import read_points
from engine.studies.sweep import Curve, curves_of
from flocktui.drawing.curve_plots import describe_without

GOOD_ERROR = 0.03
# A point that does not converge is left, and flagged, once it has had both of these.
GIVE_UP_SECONDS, GIVE_UP_SWEEPS = 6.0, 40
_MOST_POINTS, _WIDEST_JUMP, _WHOLE = 22, 0.25, 0.9
_FINEST_STEP = 0.25  # every n_c of a scan is a multiple of this


@dataclass(frozen=True)
class CurveSet:
    """The curves of one flock. `present` is the n_c being sampled, which may have no result yet."""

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
    """The curves from all segments that differ from the present one only in n_c and ensemble."""
    model = snapshot.segment.model
    results = (r for segment in snapshot.segments for r in (segment.result, segment.random) if r)
    comparable = [result for result in results if _is_comparable(result.model, model)]
    return CurveSet(describe_without(model, "n_c"), curves_of(comparable), model.nc)


def folder_curves(path: Path) -> tuple[list[CurveSet], int]:
    """A curve set for each flock in a study's folder, and the number of unreadable points."""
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


def _is_comparable(model: Model, present: Model) -> bool:
    """Whether two models belong on one plot. Random flocks are the same at any coupling."""
    weights = {(each.coupling, each.lone_bird_cost > 0, each.headings) for each in (model, present)}
    return _flock(model) == _flock(present) and (model.ensemble == "random" or len(weights) == 1)


class Scan:
    """Chooses one n_c after another: a first pass, then more points where a curve is steep."""

    def __init__(self, origin: Model) -> None:
        self.origin = self.model = origin
        self._visited: set[float] = set()

    def has_enough(self, segment: Segment) -> bool:
        result = segment.result
        if result is None:
            return False
        if result.sampling_seconds >= GIVE_UP_SECONDS and result.sweeps >= GIVE_UP_SWEEPS:
            return True
        drawn = result if result.model.ensemble == "random" else segment.random
        return _is_good(result) and drawn is not None and drawn.converged

    def advance(self, curve_set: CurveSet) -> bool:
        """Move `model` to the next n_c worth sampling. False if there is none."""
        known = curve_set.points(self.origin.ensemble)
        for nc in self._candidates(curve_set):
            if len(self._visited) < _MOST_POINTS and nc not in self._visited:
                if nc in known and _is_good(known[nc]):
                    continue
                with suppress(InputError):
                    self.model = self.origin.replace(nc=nc)
                    self._visited.add(nc)
                    return True
        return False

    def _candidates(self, curve_set: CurveSet) -> Iterator[float]:
        model, hints = self.origin, hints_for(self.origin)
        yield from hints.scanned_ncs
        finest = max(_FINEST_STEP, 2 / model.birds)  # a small graph jumps with each edge
        for curve in curve_set.curves:
            points = [(r.model.nc, r.p_connected or 0.0) for r in curve.points if r.converged]
            for (left, low), (right, high) in pairwise(points):
                if abs(high - low) > _WIDEST_JUMP and right - left > finest:
                    middle = (left + right) / 2
                    step = 1 if hints.nc_step >= 1 or right - left > 1.5 else _FINEST_STEP
                    yield step * round(middle / step)
            if points and points[-1][1] < _WHOLE:
                yield math.ceil(1.2 * points[-1][0])


def _is_good(result: Result) -> bool:
    return result.converged and result.uncertainty <= GOOD_ERROR
