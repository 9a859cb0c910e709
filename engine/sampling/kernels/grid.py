"""Who follows whom, found afresh for a whole flock in a periodic box.

`cells.py` serves a flock in which one bird moves at a time. Here all move at once, so they are
sorted by cell. The birds near a point then lie in a few short runs, which are read 8 at a time.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from engine.arrays import Array, Ints
from engine.model.parameters import Model
from engine.sampling.kernels.cells import keep_nearest
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.lanes import (
    WIDTH,
    append_where,
    counting_from,
    is_below,
    least,
    load,
    load_offsets,
    plus,
)

# A coordinate is a whole number below this, so that the box wraps it by overflow.
SIDE = 1 << 32
# `reach` is the distance to a topological bird's farthest neighbour, which guides its next search.
# `goal` is an unsorted bird's cell, and then its slot.
SPOT = np.dtype(
    [(axis, "u4") for axis in "xyz"] + [("reach", "f4"), ("bird", "i4"), ("goal", "u4")]
)
Spot: TypeAlias = Any
LINKS, _FOUND, _SQUARES = range(3)  # the rows of `lists`

_FEWEST_BIRDS_FOR_CELLS = 128
_MARGIN = 0.2  # mean spacings, by which a topological search exceeds the last reach
_LINKS_AT_ONCE = 2048  # few enough to stay in the fastest cache


class CellGrid(NamedTuple):
    """The cells form so many `rows` along y and along z, each of so many `columns` along x.

    A bird's *slot* is its place in `spots` and `places`. Distances are in units of 1/SIDE.
    `nearest` is a topological n_c, or 0 if birds link within the `radius`.
    """

    dim: int
    nearest: int
    radius: float
    margin: float
    rows: int
    columns: int
    spots: Array
    unsorted: Array
    places: Array  # the spots' coordinates again, an axis in each row
    starts: Ints  # the first slot of each cell, and then N
    lists: Array  # of slots and square distances, as singles
    link_ends: Ints  # where each slot's links end, in the latest list of them

    @classmethod
    def of(cls, model: Model, nearest: int, spots: Array) -> "CellGrid":
        birds, margin = model.birds, _MARGIN * model.spacing
        # Nearly every search should end within the next row.
        width = max(model.rc + 2.5 * margin if nearest else 1.0001 * model.rc, model.spacing)
        rows = max(int(1 / width), 1) if birds >= _FEWEST_BIRDS_FOR_CELLS else 1
        all_rows = rows ** (model.dim - 1)
        columns = math.ceil(birds / all_rows) if rows > 1 else 1
        return cls(
            model.dim,
            nearest,
            min(model.rc, 1.0) * SIDE,
            margin * SIDE,
            rows,
            columns,
            spots,
            spots.copy(),
            np.zeros((3, birds + WIDTH), dtype=np.uint32),
            np.zeros(all_rows * columns + 1, dtype=np.int32),
            np.zeros((3, _LINKS_AT_ONCE + birds + WIDTH), dtype=np.float32),
            np.zeros(birds, dtype=np.int32),
        )


@inline
def _cell_along(coordinate: int, cells: int) -> int:
    return (coordinate & (SIDE - 1)) * cells >> 32


@routine
def sort_into_grid(grid: CellGrid) -> None:
    """From `unsorted` into `spots`. Birds that share a cell keep their order."""
    starts, rows, places = grid.starts, grid.rows, grid.places
    for cell in range(len(starts)):
        starts[cell] = 0
    for slot in range(len(grid.spots)):
        spot = grid.unsorted[slot]
        row = _cell_along(spot.z, rows) * rows + _cell_along(spot.y, rows)
        spot.goal = row * grid.columns + _cell_along(spot.x, grid.columns)
        starts[spot.goal] += 1
    so_far = 0
    for cell in range(len(starts)):
        so_far += starts[cell]
        starts[cell] = so_far
    for slot in range(len(grid.spots) - 1, -1, -1):
        spot = grid.unsorted[np.uint64(slot)]
        starts[spot.goal] -= 1
        spot.goal = new = np.uint32(starts[spot.goal])
        grid.spots[new] = spot
        places[0, new], places[1, new], places[2, new] = spot.x, spot.y, spot.z


@inline
def _rows_around(coordinate: int, out: int, rows: int) -> tuple[int, int]:
    """The first of the rows that are at most `out` away, and how many they are."""
    if 2 * out + 1 >= rows:
        return 0, rows
    first = _cell_along(coordinate, rows) - out
    return first + rows * (first < 0), 2 * out + 1


@inline
def _find_within(grid: CellGrid, spot: Spot, radius: float, into: int, count: int) -> int:
    """Add each slot within the radius to a list of `count`, and return its new length."""
    rows, columns, places = grid.rows, grid.columns, grid.places
    x, y, z, wide = spot.x, spot.y, spot.z, int(radius) + 1
    out, limit = (wide * rows >> 32) + 1, radius * radius
    first_y, along_y = _rows_around(y, out, rows)
    first_z, along_z = _rows_around(z, out, rows) if grid.dim == 3 else (0, 1)
    low, high = _cell_along(x - wide, columns), _cell_along(x + wide, columns) + 1
    if (2 * wide * columns >> 32) + 2 >= columns:
        low, high = 0, columns
    while True:  # twice if the columns wrap round the box
        last, row_z = high if low < high else columns, first_z
        for _ in range(along_z):
            row_y = first_y
            for _ in range(along_y):
                row = (row_z * rows + row_y) * columns
                start = np.int64(grid.starts[np.uint64(row + low)])
                end = grid.starts[np.uint64(row + last)]
                while True:
                    dx, dy = load_offsets(places, 0, start, x), load_offsets(places, 1, start, y)
                    dz, slots = load_offsets(places, 2, start, z), counting_from(start)
                    squares = dx * dx + dy * dy + dz * dz
                    is_near = is_below(squares, is_below(slots, end) * limit)
                    if into == _FOUND:
                        append_where(grid.lists, _SQUARES, count, squares, is_near)
                    count = append_where(grid.lists, into, count, slots, is_near)
                    start += WIDTH
                    if start >= end:
                        break
                row_y = row_y + 1 if row_y + 1 < rows else 0
            row_z = row_z + 1 if row_z + 1 < rows else 0
        if last == high:
            return count
        low = 0


@inline
def _find_nearest(grid: CellGrid, spot: Spot, links: int) -> int:
    """Add the n_c + 1 nearest slots to so many links, and return their new number."""
    lists, wanted, count, radius = grid.lists, grid.nearest + 1, 0, spot.reach + grid.margin
    while count < wanted:
        count = _find_within(grid, spot, radius, _FOUND, 0)
        radius = 1.2 * radius + grid.margin
    chosen, farthest = links, 0.0
    for start in range(0, count, WIDTH):
        squares, ranks = load(lists, _SQUARES, start), plus(0.0, 0.0)
        for other in range(count):
            ranks = ranks + is_below(lists[_SQUARES, other], squares)
        is_kept = is_below(ranks, is_below(counting_from(start), count) * wanted)
        chosen = append_where(lists, LINKS, chosen, load(lists, _FOUND, start), is_kept)
        farthest = max(farthest, -least(squares * is_kept * -1.0))
    spot.reach = math.sqrt(farthest)
    if chosen > links + wanted:  # some tie for the last place
        keep_nearest(lists[_FOUND], lists[_SQUARES], count, wanted)
        for index in range(wanted):
            lists[LINKS, links + index] = lists[_FOUND, index]
    return links + wanted


@routine
def find_links(grid: CellGrid, first: int) -> int:
    """List whom the slots from `first` on follow, for as many as fit. Returns the next slot.

    A bird is listed among its own neighbours, since that is cheaper than to leave it out.
    """
    links = 0
    for slot in range(first, len(grid.spots)):
        if links > _LINKS_AT_ONCE:
            return slot
        spot = grid.spots[np.uint64(slot)]
        if grid.nearest:
            links = _find_nearest(grid, spot, links)
        else:
            links = _find_within(grid, spot, grid.radius, LINKS, links)
        grid.link_ends[np.uint64(slot)] = links
    return len(grid.spots)
