"""Choosing one n_c after another, so that the curves fill in by themselves."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from engine.errors import InputError
from engine.live.snapshot import Segment
from engine.model.parameters import Model
from engine.sampling.kinds import kind_of
from engine.sampling.result import Result
from flocktui.explorer.curves.curve_sets import CurveSet

GOOD_ERROR = 0.03
# A point that will not settle is left, and flagged, once it has had both of these.
PATIENCE_SECONDS, PATIENCE_SWEEPS = 6.0, 40
_MOST_POINTS, _WIDEST_JUMP, _WHOLE = 22, 0.25, 0.9


class Scan:
    """A first pass over the range that matters, then more points where a curve is steep."""

    def __init__(self, origin: Model) -> None:
        self.origin = self.model = origin
        self._visited: set[float] = set()

    def has_enough(self, segment: Segment) -> bool:
        result = segment.result
        if result is None:
            return False
        if result.sampling_seconds >= PATIENCE_SECONDS and result.sweeps >= PATIENCE_SWEEPS:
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
        model, kind = self.origin, kind_of(self.origin)
        yield from kind.scanned_ncs()
        finest = max(0.25, 2 / model.birds)  # a small graph jumps with each edge
        for curve in curve_set.curves:
            points = [(r.model.nc, r.p_connected or 0.0) for r in curve.points if r.converged]
            for (left, low), (right, high) in pairwise(points):
                if abs(high - low) > _WIDEST_JUMP and right - left > finest:
                    middle = (left + right) / 2
                    yield round(middle) if kind.nc_step >= 1 or right - left > 1.5 else middle
            if points and points[-1][1] < _WHOLE:
                yield math.ceil(1.2 * points[-1][0])


def _is_good(result: Result) -> bool:
    return result.converged and result.uncertainty <= GOOD_ERROR
