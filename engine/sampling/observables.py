"""What every chain measures beside k. docs/architecture.md has the steps for adding one."""

from typing import Any

from engine.arrays import Array
from engine.sampling.kinds.base import Kind
from engine.statistics.block_sums import Readings


def observe(kind: Kind[Any, Any], ends: Array) -> dict[str, Readings]:
    """Each observable at the end of each sweep, from the records that the chain made there."""
    return {"c_int": Readings(_c_int(kind, ends))}


def _c_int(kind: Kind[Any, Any], ends: Array) -> Array:
    """Its mean over the headings, given the flock: each of N − k spin waves takes 1/NJ from it."""
    birds, J = kind.model.birds, kind.model.J
    aligned = kind.aligning_birds(ends["lone"]) / birds
    c_int: Array = (aligned - 1 / J) + ends["components"] / (birds * J)
    return c_int
