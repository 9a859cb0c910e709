"""The unit box: distances, and where a bird may be sent."""

from typing import NamedTuple, TypeAlias

from engine.arrays import Floats
from engine.model.parameters import Model
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.generator import Generator, uniform

Point: TypeAlias = tuple[float, float, float]  # z is 0 in a 2-D box


class Box(NamedTuple):
    """`wrap` is 1 in a periodic box, and between walls 2, which no separation can use.

    `range` is r_c, or for topological flocks the typical distance to the n_c-th neighbour.
    """

    dim: int
    wrap: float
    range: float

    @classmethod
    def of(cls, model: Model) -> "Box":
        return cls(model.dim, 1.0 if model.periodic else 2.0, model.rc)


@inline
def point_at(positions: Floats, bird: int) -> Point:
    return positions[bird, 0], positions[bird, 1], positions[bird, 2]


@inline
def put(positions: Floats, bird: int, point: Point) -> None:
    positions[bird, 0], positions[bird, 1], positions[bird, 2] = point


@inline
def square_distance(box: Box, here: Point, there: Point) -> float:
    x, y, z = abs(here[0] - there[0]), abs(here[1] - there[1]), abs(here[2] - there[2])
    x, y, z = min(x, box.wrap - x), min(y, box.wrap - y), min(z, box.wrap - z)
    return x * x + y * y + z * z


@routine
def mean_square_distance(box: Box, positions: Floats) -> float:
    """In O(N). A periodic box has no centre, so there N pairs are taken as a sample of all."""
    birds, total = len(positions), 0.0
    if box.wrap == 1:
        for bird in range(birds):
            total += square_distance(box, point_at(positions, bird), point_at(positions, bird - 1))
        return total / birds
    sum_x = sum_y = sum_z = 0.0
    for bird in range(birds):
        x, y, z = point_at(positions, bird)
        sum_x, sum_y, sum_z, total = sum_x + x, sum_y + y, sum_z + z, total + x * x + y * y + z * z
    return 2 * (total - (sum_x * sum_x + sum_y * sum_y + sum_z * sum_z) / birds) / (birds - 1)


@routine
def anywhere(rng: Generator, box: Box) -> Point:
    """A jump: uniform in the box, wherever the bird was, so it is its own reverse."""
    return uniform(rng), uniform(rng), uniform(rng) if box.dim == 3 else 0.0


@routine
def nearby(rng: Generator, box: Box, point: Point) -> Point:
    """A step of random size. It bounces off walls, so it is as likely as its reverse."""
    size = min(box.range, 1.0) * uniform(rng)
    x, y = _shifted(rng, box, point[0], size), _shifted(rng, box, point[1], size)
    return x, y, _shifted(rng, box, point[2], size) if box.dim == 3 else 0.0


@inline
def _shifted(rng: Generator, box: Box, coordinate: float, size: float) -> float:
    moved = coordinate + size * (uniform(rng) - 0.5)
    if box.wrap == 1:
        return moved + (moved < 0) - (moved >= 1)
    return min(abs(moved), 2 - moved)
