"""Cell lists: the birds near a point, found without looking at the rest."""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.model.parameters import Model
from engine.sampling.kernels.box import Box, Point, point_at, put, square_distance
from engine.sampling.kernels.compiler import inline, routine

END = -1
_FEWEST_BIRDS_FOR_CELLS = 48


class Cells(NamedTuple):
    """Each cell's birds form a linked list, from `first[cell]` through `following[bird]`.

    Lists are kept in order of bird, so a search depends on the positions alone, not on the past.
    A search leaves its birds in `found` and their square distances in `squares`.
    """

    box: Box
    side: int
    positions: Floats  # (N, 3)
    first: Ints
    following: Ints
    found: Ints
    squares: Floats

    @classmethod
    def of(cls, model: Model, state: Floats | None = None) -> "Cells":
        birds = model.birds
        side = max(1, min(int(1 / model.rc), int((birds / 2) ** (1 / model.dim))))
        if birds < _FEWEST_BIRDS_FOR_CELLS:
            side = 1
        first = np.empty(side**model.dim, dtype=np.int32)
        following, found = np.empty((2, birds), dtype=np.int32)
        positions = np.zeros((birds, 3))
        if state is not None:
            positions[:, : model.dim] = state
        return cls(Box.of(model), side, positions, first, following, found, np.empty(birds))

    def state(self) -> Floats:
        """The (N, dim) positions, as a view."""
        return self.positions[:, : self.box.dim]

    def contents(self) -> tuple[Floats, Ints, Ints]:
        """The arrays that say where the birds are."""
        return self.positions, self.first, self.following


@inline
def _cell_of(cells: Cells, point: Point) -> int:
    side = cells.side
    x, y, z = int(point[0] * side), int(point[1] * side), int(point[2] * side)
    return (min(z, side - 1) * side + min(y, side - 1)) * side + min(x, side - 1)


@routine
def sort_into_cells(cells: Cells) -> None:
    for cell in range(len(cells.first)):
        cells.first[cell] = END
    for bird in range(len(cells.positions) - 1, -1, -1):
        cell = _cell_of(cells, point_at(cells.positions, bird))
        cells.following[bird], cells.first[cell] = cells.first[cell], bird


@inline
def _predecessor(cells: Cells, cell: int, bird: int) -> int:
    """The last bird of the cell with a lower index, or END."""
    previous, current = END, int(cells.first[cell])
    while current != END and current < bird:
        previous, current = current, int(cells.following[current])
    return previous


@routine
def move_bird(cells: Cells, bird: int, point: Point) -> None:
    old, new = _cell_of(cells, point_at(cells.positions, bird)), _cell_of(cells, point)
    put(cells.positions, bird, point)
    if old == new:
        return
    previous = _predecessor(cells, old, bird)
    if previous == END:
        cells.first[old] = cells.following[bird]
    else:
        cells.following[previous] = cells.following[bird]
    previous = _predecessor(cells, new, bird)
    if previous == END:
        cells.following[bird], cells.first[new] = cells.first[new], bird
    else:
        cells.following[bird], cells.following[previous] = cells.following[previous], bird


@inline
def _span(cells: Cells, coordinate: float, radius: float) -> tuple[int, int]:
    """The range of cells along one axis, which in a periodic box may run past either end."""
    side = cells.side
    low = math.floor((coordinate - radius) * side)
    high = math.floor((coordinate + radius) * side) + 1
    if cells.box.wrap != 1:
        return min(max(low, 0), side - 1), min(high, side)
    return (0, side) if high - low >= side else (low, high)


@inline
def _wrapped(index: int, side: int) -> int:
    return index + side * ((index < 0) - (index >= side))


@routine
def find_within(cells: Cells, point: Point, radius: float, skipped: int) -> int:
    """Find every bird but `skipped` within the radius, and return how many there are."""
    side, count = cells.side, 0
    x_low, x_high = _span(cells, point[0], radius)
    y_low, y_high = _span(cells, point[1], radius)
    z_low, z_high = _span(cells, point[2], radius) if cells.box.dim == 3 else (0, 1)
    for z in range(z_low, z_high):
        for y in range(y_low, y_high):
            row = (_wrapped(z, side) * side + _wrapped(y, side)) * side
            for x in range(x_low, x_high):
                bird = cells.first[row + _wrapped(x, side)]
                while bird != END:
                    square = square_distance(cells.box, point, point_at(cells.positions, bird))
                    # Always written and only sometimes kept: a branch here would mispredict.
                    cells.found[count], cells.squares[count] = bird, square
                    count += (square <= radius * radius) & (bird != skipped)
                    bird = cells.following[bird]
    return count


@inline
def is_nearer(square: float, bird: int, other_square: float, other: int) -> bool:
    """The order of neighbours: by distance, and ties to the lower index."""
    return (square < other_square) | ((square == other_square) & (bird < other))  # no branch


@routine
def keep_nearest(found: Ints, squares: Floats, count: int, wanted: int) -> None:
    """Bring the `wanted` nearest of the first `count` birds to the front, in order."""
    for index in range(1, count):
        bird, square, slot = found[index], squares[index], min(index, wanted)
        while slot > 0 and is_nearer(square, bird, squares[slot - 1], found[slot - 1]):
            found[slot], squares[slot] = found[slot - 1], squares[slot - 1]
            slot -= 1
        found[slot], squares[slot] = bird, square


@routine
def find_nearest(cells: Cells, point: Point, wanted: int, skipped: int) -> None:
    """Find the `wanted` birds nearest to a point, in order. There must be that many."""
    radius, count = 1.2 * cells.box.range, 0
    while count < wanted:
        count = find_within(cells, point, radius, skipped)
        radius *= 1.4
    keep_nearest(cells.found, cells.squares, count, wanted)
