"""Which bird flies where, and what that gains from the potential and from the way it was chosen.

Under an attraction, some jumps *join* another bird: they land uniformly within contact of it. A
jump's density is then a sum over the birds that it would touch, which its Hastings factor undoes.
"""

import math

from engine.sampling.kernels.box import Point, anywhere, nearby, point_at
from engine.sampling.kernels.cells import Cells
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.generator import Generator, below, other_than, uniform
from engine.sampling.kernels.potential import FORBIDDEN, Potential, price_flight


@routine
def _beside(rng: Generator, cells: Cells, bird: int, radius: float) -> Point:
    """Uniform within the radius of another bird. It may be beyond a wall."""
    x = y = z = 1.0
    while x * x + y * y + z * z > 1:
        x, y, z = anywhere(rng, cells.box)
        x, y, z = 2 * x - 1, 2 * y - 1, (2 * z - 1) * (cells.box.dim == 3)
    host = point_at(cells.positions, other_than(rng, len(cells.positions), bird))
    x, y, z = host[0] + radius * x, host[1] + radius * y, host[2] + radius * z
    return (x % 1.0, y % 1.0, z % 1.0) if cells.box.wrap == 1 else (x, y, z)


@inline
def plan_flight(
    rng: Generator, cells: Cells, potential: Potential, jump: float, step: float
) -> tuple[int, Point, float]:
    """The gain is FORBIDDEN if the flight cannot be made, or the shares leave this move empty."""
    bird, chance, terms = below(rng, len(cells.positions)), uniform(rng), potential.terms
    if chance >= jump:
        point = nearby(rng, cells.box, point_at(cells.positions, bird))
    elif chance >= jump * terms.joining:
        point = anywhere(rng, cells.box)
    else:
        point = _beside(rng, cells, bird, math.sqrt(terms.contact))
        if min(point) < 0 or max(point) > 1:
            return bird, point, FORBIDDEN
    if chance >= jump + step:
        return bird, point, FORBIDDEN
    gain = price_flight(cells, potential, bird, point)
    if terms.joining and chance < jump:
        gain += math.log((1 + terms.lure * terms.lost) / (1 + terms.lure * terms.gained))
    return bird, point, gain
