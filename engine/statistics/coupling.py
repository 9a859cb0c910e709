"""P_c at other values of J, from one run's distribution of k.

Z is proportional to J^(k − N), so moving J by a factor r multiplies P(k) by r^k, and nothing else.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import takewhile
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from engine.model.parameters import Model
    from engine.statistics.estimate import Estimate

_STEPS_PER_DOUBLING, _MOST_DOUBLINGS = 4, 4
MIN_WHOLE_FLOCKS = 10
MIN_REWEIGHTED_SAMPLES = 50
# Only P_c and the mean k have a measured autocorrelation time, and other values of k may be slower.
_SAFETY_FACTOR = 1.25


@dataclass(frozen=True)
class Reweighted:
    """P_c and its standard error at one value of J."""

    J: float
    p_connected: float
    error: float


@dataclass(frozen=True)
class CouplingCurve:
    """Points in order of J, among them the run's own. If there are none, `note` says why."""

    points: tuple[Reweighted, ...] = ()
    note: str = ""


def against_coupling(model: Model, estimate: Estimate) -> CouplingCurve:
    """P_c on both sides of the model's J, as far as the sampled values of k determine it."""
    if model.ensemble == "random":
        return CouplingCurve(note="random flocks do not depend on J")
    if model.has_unit_headings:
        return CouplingCurve(note="needs Z, and unit headings have no formula for it")
    if model.lone_bird_cost:
        return CouplingCurve(note="not available with the alignment energy")
    if not estimate.converged:
        return CouplingCurve(note="not converged")
    p, error, shares = estimate.p_connected, estimate.p_connected_error, estimate.p_components
    samples = _independent_samples(estimate)
    if not p or not error or shares.get(1, 0.0) * samples < MIN_WHOLE_FLOCKS:
        return CouplingCurve(note=f"too few {'torn' if p and p > 0.5 else 'whole'} flocks seen")

    def side(direction: int) -> list[Reweighted]:
        steps = range(1, _STEPS_PER_DOUBLING * _MOST_DOUBLINGS + 1)
        ratios = (2 ** (direction * step / _STEPS_PER_DOUBLING) for step in steps)
        points = (_reweighted(model.J, ratio, shares, samples) for ratio in ratios)
        return list(filter(None, takewhile(bool, points)))

    return CouplingCurve((*reversed(side(-1)), Reweighted(model.J, p, error), *side(+1)))


def _independent_samples(estimate: Estimate) -> float:
    """The effective sample size, from the error of P_c or of the mean k, whichever gives less."""
    samples = estimate.effective_samples or 0.0
    if estimate.mean_components is None or not estimate.mean_components_error:
        return samples
    spread = sum(p * (k - estimate.mean_components) ** 2 for k, p in estimate.p_components.items())
    return min(samples, spread / estimate.mean_components_error**2)


def _reweighted(
    J: float, ratio: float, shares: Mapping[int, float], samples: float
) -> Reweighted | None:
    """P_c at J × ratio, or None if it would rest on a few flocks or on a k that was never seen."""
    logs = {k: math.log(p) + k * math.log(ratio) for k, p in shares.items() if p > 0}
    top = max(logs.values())
    total = sum(math.exp(log - top) for log in logs.values())
    moved = {k: math.exp(log - top) / total for k, log in logs.items()}
    if samples / sum(q**2 / shares[k] for k, q in moved.items()) < MIN_REWEIGHTED_SAMPLES:
        return None
    # The relative error of a ratio of multinomial counts, to first order.
    spread = math.sqrt(sum(((k == 1) - q) ** 2 / shares[k] for k, q in moved.items()) / samples)
    # What one flock of the next k would have weighed, had it been seen.
    last = max(moved)
    unseen = ratio * moved[last] / shares[last] / samples
    if not unseen < spread / 2:
        return None
    return Reweighted(J * ratio, moved[1], moved[1] * _SAFETY_FACTOR * math.hypot(spread, unseen))
