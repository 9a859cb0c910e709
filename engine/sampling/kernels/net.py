"""The state that the field method keeps for every kind of flock: links, components and φ.

φ is in units of 1/√a, so that the pin of a component's spin waves is exp(−|Σφ|²/N_l).
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.sampling.kernels.generator import Generator

_WAVE = [("x", "f8"), ("y", "f8"), ("z", "f8")]
# All that a move reads about a bird lies together in memory.
BIRD = np.dtype(
    [*_WAVE, ("degree", "i4"), ("parent", "i4"), ("rank", "i4"), ("label", "i4")], align=True
)
# A component: the sum of its φ and its size. Unused labels are chained through `next_free`.
GROUP = np.dtype([*_WAVE, ("size", "i4"), ("next_free", "i4")], align=True)
COUNTERS = np.dtype(
    [
        ("components", "i8"),
        ("free_label", "i8"),
        ("lone", "i8"),
        ("widest", "i8"),  # no degree is higher
        ("orphans", "i8"),  # how many birds wait in the queue for a parent, and
        ("queue_start", "i8"),  # where the first of them is
        ("transfers", "i8"),  # how often birds have changed component
        ("removals", "i8"),  # how many links the current proposal removes, and
        ("additions", "i8"),  # how many it adds
        ("pin_change", "f8"),  # what it has done so far to ln of the pins
        ("sweep", "i8"),  # where this call of the kernel has got to
        ("move", "i8"),
        ("accepted", "i8"),
        ("abandoned", "i8"),  # set by another thread, to end this call at once
        ("age", "i8"),  # sweeps since the chain began
    ]
)
Entry: TypeAlias = Any  # one record of the types above


class Net(NamedTuple):
    """The network of links.

    `rows[i, :degree]` lists bird i's links either way, so a mutual pair stands there twice.
    `order` holds the lone birds and then the others, and `place` is its inverse.
    `k_weight[k]` is k ln 4a, and any bias. `curvature` is that of the `sphere` of unit headings,
    and 0 for spin waves. The last four arrays are scratch space.
    """

    rng: Generator
    saved_rng: Generator
    counters: Entry
    birds: Array
    rows: Ints
    groups: Array
    order: Ints
    place: Ints
    k_weight: Floats
    curvature: float
    queue: Ints
    unrooted: Ints
    removals: Ints
    additions: Ints

    def in_use(self) -> Array:
        """Which slots of `rows` hold a link."""
        return np.arange(self.rows.shape[1]) < np.asarray(self.birds["degree"])[:, None]

    def neighbours(self) -> Ints:
        """The far end of each bird's links, row after row."""
        return self.rows[self.in_use()]
