"""What every chain measures beside k. docs/architecture.md has the steps for adding one."""

from typing import Any

import numpy as np

from engine.arrays import Array
from engine.model.pair_distances import uniform_mean_square
from engine.sampling.kernels.readings import FIELD_SWEEP_END
from engine.sampling.kinds.base import Kind
from engine.statistics.block_sums import Readings
from engine.statistics.estimate import COMPACTNESS


def observe(kind: Kind[Any, Any], ends: Array) -> dict[str, Readings]:
    """Each observable at the end of each sweep, from the records that the chain made there."""
    has_field, is_unit, found = ends.dtype == FIELD_SWEEP_END, kind.model.has_unit_headings, {}
    if has_field or not is_unit:  # else these are random flocks, and there is no closed form
        found["c_int"] = Readings((_unit_c_int if is_unit else _wave_c_int)(kind, ends))
    if kind.model.uses("dim"):
        found[COMPACTNESS] = Readings(1 - ends["square"] / uniform_mean_square(kind.model))
    if has_field:
        variance = ends["spread"] / kind.pin_strength
        found["polarisation"] = Readings(
            np.sqrt(np.maximum(1 - variance, 0)) if is_unit else 1 - variance / 2
        )
    return found


def _wave_c_int(kind: Kind[Any, Any], ends: Array) -> Array:
    """Its mean over the headings, given the flock: each of N − k spin waves takes 1/NJ from it."""
    birds, J = kind.model.birds, kind.model.J
    aligned = kind.aligning_birds(ends["lone"]) / birds
    c_int: Array = (aligned - 1 / J) + ends["components"] / (birds * J)
    return c_int


def _unit_c_int(kind: Kind[Any, Any], ends: Array) -> Array:
    aligned = kind.aligning_birds(ends["lone"]) / kind.model.birds
    c_int: Array = aligned * (1 - ends["stretch"] / (2 * kind.pin_strength))
    return c_int
