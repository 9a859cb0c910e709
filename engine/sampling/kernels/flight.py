"""Birds that fly: a time step of the flying ensemble, and what is measured after it.

docs/methods/flying.md has the law and the integrator. The birds are sorted into cells afresh at
every step, so that those near a point lie in a few short runs, which are searched 16 at a time.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.sampling.kernels.box import Box, mean_square_distance, put
from engine.sampling.kernels.cells import keep_nearest
from engine.sampling.kernels.compiler import inline, kernel, routine
from engine.sampling.kernels.generator import Generator, below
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
from engine.sampling.kernels.net import Entry
from engine.sampling.kernels.random_ensemble import leader_of, separate, unite

Vector: TypeAlias = tuple[float, float, float]
Flier: TypeAlias = Any  # one record of FLIER

# A coordinate is a whole number below this, so that the periodic box wraps it by overflow.
SIDE = 1 << 32
NORMAL_BITS = 11
# s is the heading, and t the turn that the next step begins with. `reach` is how far a topological
# bird had to look for its neighbours, which is the guess for its next search.
FLIER = np.dtype(
    [(name, "f8") for name in ("sx", "sy", "sz", "tx", "ty", "tz")]
    + [("x", "u4"), ("y", "u4"), ("z", "u4"), ("reach", "f4"), ("bird", "i4"), ("cell", "i4")],
    align=True,
)
_FOUND, _SQUARES, _CHOSEN = range(3)  # the rows of `near`


class Flight(NamedTuple):
    """The cells form `rows` along y and along z, each of so many `columns` along x.

    A bird's *slot* is its place in `fliers` and in `places`, which are in order of cell. Distances
    here are in units of 1/SIDE. `nearest` is a topological n_c, or 0.
    """

    box: Box
    nearest: int
    rows: int
    columns: int
    margin: float  # by which a topological search exceeds the last reach
    rng: Generator
    normals: Array  # the quantiles of a standard normal, 2^NORMAL_BITS of them
    fliers: Array
    moved: Array  # the fliers after a step, until they are sorted
    places: Array  # (3, N + WIDTH) coordinates
    starts: Ints  # the first slot of each cell, and then N
    near: Array  # (3, N + 2 WIDTH) singles: a search's slots and square distances
    leaders: Ints
    sizes: Ints
    positions: Floats  # (N, 3), by bird, as last measured
    abandoned: Ints


class Step(NamedTuple):
    """So many steps of this `time` make a sweep. `kick` is the spread of half a step's noise."""

    steps: int
    time: float
    stride: float
    kick: float


@inline
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _mix(p: float, a: Vector, q: float, b: Vector) -> Vector:
    return p * a[0] + q * b[0], p * a[1] + q * b[1], p * a[2] + q * b[2]


@inline
def _turned(heading: Vector, push: Vector) -> tuple[Vector, Vector]:
    """The heading, and the part of the push across it, after both turn along a great circle."""
    turn = _mix(1.0, push, -_dot(push, heading), heading)
    square = _dot(turn, turn)
    half = 0.5 + square * (1 / 24 + square * (1 / 240))  # tan(θ/2)/θ, which keeps lengths exactly
    scale = 2 / (1 + half * half * square)
    cosine, sinc = scale - 1, scale * half
    return _mix(cosine, heading, sinc, turn), _mix(cosine, turn, -sinc * square, heading)


@inline
def _flown(coordinate: int, distance: float) -> int:
    return (coordinate + math.floor(distance + 0.5)) & (SIDE - 1)


@routine
def _move(flight: Flight, step: Step) -> None:
    mask, normals = (1 << NORMAL_BITS) - 1, flight.normals
    climb = step.stride if flight.box.dim == 3 else 0.0
    for slot in range(len(flight.fliers)):
        old, new = flight.fliers[slot], flight.moved[slot]
        midway, _ = _turned((old.sx, old.sy, old.sz), (old.tx, old.ty, old.tz))
        new.x = _flown(int(old.x), step.stride * midway[0])
        new.y = _flown(int(old.y), step.stride * midway[1])
        new.z = _flown(int(old.z), climb * midway[2])
        bits = below(flight.rng, 1 << 3 * NORMAL_BITS)
        noise = (
            step.kick * normals[bits & mask],
            step.kick * normals[bits >> NORMAL_BITS & mask],
            step.kick * normals[bits >> 2 * NORMAL_BITS & mask],
        )
        heading, (new.tx, new.ty, new.tz) = _turned(midway, noise)
        fix = 1.5 - 0.5 * _dot(heading, heading)  # or rounding would build up
        new.sx, new.sy, new.sz = fix * heading[0], fix * heading[1], fix * heading[2]
        new.reach, new.bird = old.reach, old.bird


@inline
def _cell_along(coordinate: int, cells: int) -> int:
    return (coordinate & (SIDE - 1)) * cells >> 32


@routine
def _sort(flight: Flight) -> None:
    """From `moved` into `fliers`. Birds that share a cell keep their order."""
    starts, rows = flight.starts, flight.rows
    for cell in range(len(starts)):
        starts[cell] = 0
    for slot in range(len(flight.moved)):
        each = flight.moved[slot]
        row = _cell_along(int(each.z), rows) * rows + _cell_along(int(each.y), rows)
        each.cell = row * flight.columns + _cell_along(int(each.x), flight.columns)
        starts[np.uint32(each.cell)] += 1
    total = 0
    for cell in range(len(starts)):
        total += starts[cell]
        starts[cell] = total
    for slot in range(len(flight.moved) - 1, -1, -1):
        each = flight.moved[np.uint32(slot)]
        starts[np.uint32(each.cell)] -= 1
        new = np.uint32(starts[np.uint32(each.cell)])
        flight.fliers[new] = each
        flight.places[0, new], flight.places[1, new], flight.places[2, new] = each.x, each.y, each.z


@inline
def _rows_around(coordinate: int, out: int, rows: int) -> tuple[int, int]:
    """The first of the rows that are at most `out` away, and how many they are."""
    if 2 * out + 1 >= rows:
        return 0, rows
    first = _cell_along(coordinate, rows) - out
    return first + rows * (first < 0), 2 * out + 1


@inline
def _find_within(flight: Flight, flier: Flier, radius: float) -> int:
    """Find every slot within the radius, the flier's own too, and return how many there are."""
    rows, columns, places, near = flight.rows, flight.columns, flight.places, flight.near
    x, y, z, wide = int(flier.x), int(flier.y), int(flier.z), int(radius) + 1
    out = (wide * rows >> 32) + 1
    first_y, along_y = _rows_around(y, out, rows)
    first_z, along_z = _rows_around(z, out, rows) if flight.box.dim == 3 else (0, 1)
    low, high = _cell_along(x - wide, columns), _cell_along(x + wide, columns) + 1
    if (2 * wide * columns >> 32) + 2 >= columns:
        low, high = 0, columns
    count, limit = 0, radius * radius
    while True:  # twice if the columns wrap round the box
        last, row_z = high if low < high else columns, first_z
        for _ in range(along_z):
            row_y = first_y
            for _ in range(along_y):
                row = (row_z * rows + row_y) * columns
                start = int(flight.starts[np.uint64(row + low)])
                end = int(flight.starts[np.uint64(row + last)])
                while True:
                    dx, dy = load_offsets(places, 0, start, x), load_offsets(places, 1, start, y)
                    dz, slots = load_offsets(places, 2, start, z), counting_from(start)
                    squares = dx * dx + dy * dy + dz * dz
                    is_near = is_below(squares, is_below(slots, end) * limit)
                    if flight.nearest:
                        append_where(near, _SQUARES, count, squares, is_near)
                    count = append_where(near, _FOUND, count, slots, is_near)
                    start += WIDTH
                    if start >= end:
                        break
                row_y = row_y + 1 if row_y + 1 < rows else 0
            row_z = row_z + 1 if row_z + 1 < rows else 0
        if last == high:
            return count
        low = 0


@inline
def _choose_nearest(flight: Flight, flier: Flier, count: int) -> int:
    """Keep the n_c + 1 nearest of those found. Returns the row of `near` that lists them."""
    near, wanted, chosen, farthest = flight.near, flight.nearest + 1, 0, 0.0
    for start in range(0, count, WIDTH):
        squares, ranks = load(near, _SQUARES, start), plus(0.0, 0.0)
        for other in range(count):
            ranks = ranks + is_below(near[_SQUARES, other], squares)
        is_kept = is_below(ranks, is_below(counting_from(start), count) * wanted)
        chosen = append_where(near, _CHOSEN, chosen, load(near, _FOUND, start), is_kept)
        farthest = max(farthest, -least(squares * is_kept * -1.0))
    flier.reach = math.sqrt(farthest)
    if chosen == wanted:
        return _CHOSEN
    keep_nearest(near[_FOUND], near[_SQUARES], count, wanted)  # two tie for the last place
    return _FOUND


@routine
def _align(flight: Flight, time: float, is_measured: bool, end: Entry) -> None:
    """Add each link's pull, over so long a time, to the turns of both its birds."""
    fliers, near = flight.fliers, flight.near
    k, lone, stretch = separate(flight.leaders) if is_measured else 0, 0, 0.0
    for slot in range(len(fliers)):
        flier, row = fliers[slot], _FOUND
        radius = flier.reach + flight.margin if flight.nearest else flight.box.range * SIDE
        count = 0
        while count <= flight.nearest:
            count = _find_within(flight, flier, radius)
            radius = 1.2 * radius + flight.margin
        if flight.nearest:
            row, count = _choose_nearest(flight, flier, count), flight.nearest + 1
        # The bird is among those found, and does not pull itself.
        share, sx, sy, sz = 0.5 * time / max(count - 1, 1), flier.sx, flier.sy, flier.sz
        x = y = z = 0.0
        for index in range(count):
            other = fliers[np.uint32(near[row, index])]
            dx, dy, dz = share * (other.sx - sx), share * (other.sy - sy), share * (other.sz - sz)
            other.tx, other.ty, other.tz = other.tx - dx, other.ty - dy, other.tz - dz
            x, y, z = x + dx, y + dy, z + dz
        flier.tx, flier.ty, flier.tz = flier.tx + x, flier.ty + y, flier.tz + z
        if is_measured:
            lone += count == 1
            stretch -= 4 / time * _dot((sx, sy, sz), (x, y, z))  # the mean of |s_i − s_j|²
            for index in range(count):
                other = fliers[np.uint32(near[row, index])]
                k -= unite(flight.leaders, int(flier.bird), int(other.bird))
    if is_measured:
        end.components, end.lone, end.stretch = k, lone, stretch / max(len(fliers) - lone, 1)


@routine
def _measure(flight: Flight, end: Entry) -> None:
    """The compactness and the polarisation, once `_align` has found the components."""
    leaders, sizes, largest = flight.leaders, flight.sizes, 0
    for bird in range(len(leaders)):
        sizes[bird], leaders[bird] = 0, leader_of(leaders, bird)
        sizes[leaders[bird]] += 1
    for bird in range(len(leaders)):
        largest = bird if sizes[bird] > sizes[largest] else largest
    total = 0.0, 0.0, 0.0
    for slot in range(len(leaders)):
        each = flight.fliers[slot]
        put(flight.positions, each.bird, (each.x / SIDE, each.y / SIDE, each.z / SIDE))
        share = (leaders[each.bird] == largest) / sizes[largest]
        total = _mix(1.0, total, share, (each.sx, each.sy, each.sz))
    end.spread, end.square = (
        1 - _dot(total, total),
        mean_square_distance(flight.box, flight.positions),
    )


@kernel
def fly(flight: Flight, step: Step, ends: Array) -> int:
    """Fly for a sweep for each of the `ends`, unless it is abandoned. Returns how many it made."""
    for sweep in range(len(ends)):
        for left in range(step.steps - 1, -1, -1):
            if flight.abandoned[0]:
                return sweep
            _move(flight, step)
            _sort(flight)
            _align(flight, step.time, left == 0, ends[sweep])
        _measure(flight, ends[sweep])
    return len(ends)
