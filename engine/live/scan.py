"""Which results lie on one curve of P_c against n_c, and which n_c to sample next to fill it in."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import TYPE_CHECKING

from engine.errors import InputError
from engine.live.snapshot import Segment
from engine.model.parameters import POTENTIAL_OPTIONS, Model

if TYPE_CHECKING:
    from engine.sampling.result import Result

GOOD_ERROR = 0.03
# A point that does not converge is left, and flagged, once it has had both of these.
GIVE_UP_SECONDS, GIVE_UP_SWEEPS = 6.0, 40
_MOST_POINTS = 22
_JUMPS = (0.45, 0.15)  # in P_c, that call for a point between close points, and between far ones
_MOSTLY_WHOLE, _WHOLE = 0.9, 0.99
_FINEST_STEP = 0.25  # every n_c of a scan is a multiple of this


def flock_of(model: Model) -> tuple[object, ...]:
    """What a model's curves share, whatever their ensemble and strength of alignment."""
    box = (model.dim, model.boundary) if model.uses("dim") else ()
    return model.kind, model.birds, *box, *(getattr(model, name) for name in POTENTIAL_OPTIONS)


def is_comparable(model: Model, present: Model) -> bool:
    """Whether two models belong on one plot. Random flocks are the same at any coupling."""
    weights = {
        (each.coupling, each.lone_bird_cost > 0, each.headings, each.speed, each.time_step)
        for each in (model, present)
    }
    is_weighted_alike = model.ensemble == "random" or len(weights) == 1
    return flock_of(model) == flock_of(present) and is_weighted_alike


def is_on_curve(model: Model, present: Model) -> bool:
    return model.ensemble == present.ensemble and is_comparable(model, present)


def has_enough(segment: Segment, error: float = GOOD_ERROR) -> bool:
    """Whether a segment's P_c is known to within this error, or has been given up."""
    result = segment.result
    if result is None:
        return False
    if result.sampling_seconds >= GIVE_UP_SECONDS and result.sweeps >= GIVE_UP_SWEEPS:
        return True
    drawn = result if result.model.ensemble == "random" else segment.random
    return _is_good(result, error) and drawn is not None and drawn.converged


def next_point(
    models: Sequence[Model], results: Sequence[Result], tried: Iterable[Model]
) -> Model | None:
    """The next model to sample for these models' curves, on the one with the fewest points.

    The models themselves are being sampled already, and so are never chosen.
    """
    tried = [*tried, *models]
    curves = [[each for each in results if is_on_curve(each.model, model)] for model in models]
    widest = max((each.model.nc for curve in curves for each in curve), default=0.0)
    for model, curve in sorted(zip(models, curves, strict=True), key=lambda pair: len(pair[1])):
        done = {each.nc for each in tried if is_on_curve(each, model)}
        if len(done) <= _MOST_POINTS:
            done |= {each.model.nc for each in curve if _is_good(each, GOOD_ERROR)}
            for nc in _candidates(model, results, widest):
                with suppress(InputError):
                    if nc not in done:
                        return model.replace(nc=nc)
    return None


def _candidates(model: Model, results: Sequence[Result], widest: float) -> Iterator[float]:
    """A first pass until the flock is whole, then more points where a curve rises."""
    from engine.sampling.kinds.hints import hints_for

    hints, points = hints_for(model), _points(model, results)
    whole = min((nc for nc, p in points if p >= _WHOLE), default=math.inf)
    # Downwards from a whole flock, since one with very few neighbours is the slowest to settle.
    yield from sorted((nc for nc in hints.scanned_ncs if nc < whole), reverse=whole < math.inf)
    if points and points[-1][1] < _MOSTLY_WHOLE:
        yield math.ceil(1.2 * points[-1][0])
    finest = max(_FINEST_STEP, 2 / model.birds)  # a small graph jumps with each edge
    for curve in (points, _points(model.replace(ensemble="random"), results)):
        for (left, low), (right, high) in pairwise(curve):
            is_wide = right - left > max(1.5, right / 20)
            if abs(high - low) > _JUMPS[is_wide] and right - left > finest:
                step = 1 if hints.nc_step >= 1 or right - left > 1.5 else _FINEST_STEP
                yield step * round((left + right) / 2 / step)
    if points and points[-1][0] < widest:  # so that two curves end together
        yield min(math.ceil(widest), model.birds - 1 if hints.nc_is_below_birds else math.inf)


def _points(model: Model, results: Sequence[Result]) -> list[tuple[float, float]]:
    sure = (each for each in results if each.converged and is_on_curve(each.model, model))
    return sorted({each.model.nc: each.p_connected or 0.0 for each in sure}.items())


def _is_good(result: Result, error: float) -> bool:
    return result.converged and result.uncertainty <= error
