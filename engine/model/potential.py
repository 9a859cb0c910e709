"""The pair potential: cohesion, core and table, added up."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from engine.arrays import Floats
from engine.model.neighbours import Box, pair_distances
from engine.model.parameters import Model

# V inside the core. It is finite so that energies can be subtracted, even of a hand-made flock.
WALL = 5e8
_ROUNDING = 1e-6  # in V, beside a wall
_FARTHEST = 2.0  # no two birds in the unit box are farther apart


@dataclass(frozen=True, eq=False)
class PairPotential:
    """V is straight on each piece: `near[i]` just beyond `edges[i]`, and `far[i]` at the next edge.

    Beyond the last edge it is 0. Distances are in sides of the box. Each pair of birds takes 2V
    from ln of the weight.
    """

    edges: Floats
    near: Floats
    far: Floats

    @property
    def reach(self) -> float:
        return float(self.edges[-1])

    @property
    def slopes(self) -> Floats:
        return (self.far - self.near) / np.diff(self.edges)

    def at(self, distances: Floats) -> Floats:
        piece = np.searchsorted(self.edges[1:], distances)
        near, slopes = np.append(self.near, 0.0), np.append(self.slopes, 0.0)
        values: Floats = near[piece] + slopes[piece] * (distances - self.edges[piece])
        return values

    def energy(self, positions: Floats, box: Box) -> float:
        """Σ_i Σ_j V(r_ij)."""
        return 2 * float(self.at(pair_distances(positions, self.reach, box)).sum())

    def well(self) -> tuple[float, float]:
        """The most that V falls as two birds close in, and the farthest at which it has half."""
        values = np.append(np.column_stack([self.near, self.far]), 0.0)
        falls = np.maximum.accumulate(values[::-1])[::-1] - values
        falls[falls < _ROUNDING] = 0.0
        last = np.flatnonzero(falls >= falls.max() / 2)[-1]
        return float(falls.max()), float(self.edges[min(last // 2 + 1, len(self.near))])


@lru_cache(maxsize=8)
def potential_of(model: Model) -> PairPotential:
    rs, values = np.array(model.potential or [(0.0, 0.0)]).T
    rs, values = rs * model.spacing, np.minimum(values, WALL)
    core, well = model.core * model.spacing, model.cohesion_reach * (model.cohesion > 0)
    edges = np.unique(np.minimum([0.0, core, well, *rs], _FARTHEST))
    inner, outer = edges[:-1], edges[1:]
    # The rows on either side of each piece. Before the first row, V is level.
    after = np.minimum(np.searchsorted(rs, outer), len(rs) - 1)
    before = np.maximum(after - 1, 0)
    spans = rs[after] - rs[before]
    slopes = (values[after] - values[before]) / np.where(spans > 0, spans, np.inf)

    def summed(r: Floats) -> Floats:
        table = (values[before] + slopes * (r - rs[before])) * (outer <= rs[-1])
        return np.where(outer <= core, WALL, table - model.cohesion / 2 * (outer <= well))

    near, far = summed(inner), summed(outer)
    used = np.flatnonzero((near != 0) | (far != 0)).max(initial=-1) + 1  # zeros cost a search too
    return PairPotential(edges[: used + 1], near[:used], far[:used])
