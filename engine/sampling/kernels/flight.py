"""Birds that fly: a time step of the flying ensemble, and what is measured after it.

docs/methods/flying.md has the law and the integrator. Each bird's vectors are *quads*: three
singles and a zero, so that one set of lanes holds two birds.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.sampling.kernels.box import Box, mean_square_distance, put
from engine.sampling.kernels.compiler import inline, kernel, routine
from engine.sampling.kernels.generator import Generator, below
from engine.sampling.kernels.grid import LINKS, SIDE, CellGrid, find_links, sort_into_grid
from engine.sampling.kernels.lanes import (
    QUAD,
    WIDTH,
    Lanes,
    load,
    load_quad,
    plus,
    quad_totals,
    root,
    store,
    store_quad,
    total,
)
from engine.sampling.kernels.net import Entry
from engine.sampling.kernels.random_ensemble import leader_of, separate, unite

NORMAL_BITS = 11
# The rows of `quads`. A bird is UNALIGNED before a step's alignment, which will TURN it, and has
# its HEADING halfway through. The other rows hold a step's results until the birds are sorted.
HEADING, UNALIGNED, TURN, _NEXT_HEADING, _NEXT_UNALIGNED, _COURSE = range(QUAD_ROWS := 6)


class Flight(NamedTuple):
    """All but the `positions`, which are those last measured, are in the order of the grid."""

    box: Box
    grid: CellGrid
    rng: Generator
    normals: Array  # 2^NORMAL_BITS quantiles of a standard normal
    quads: Array
    leaders: Ints
    sizes: Ints
    positions: Floats
    abandoned: Ints


class Step(NamedTuple):
    """So many steps of this `time` make a sweep. The `kick` is the spread of the noise."""

    steps: int
    time: float
    stride: float
    kick: float


@inline
def _unit(vectors: Lanes) -> Lanes:
    return vectors / root(quad_totals(vectors * vectors))


@inline
def _across(headings: Lanes, pushes: Lanes) -> Lanes:
    return pushes - headings * quad_totals(headings * pushes)


@inline
def _turned(headings: Lanes, turns: Lanes) -> Lanes:
    """Along great circles, by angles as large as the turns are long."""
    squares = quad_totals(turns * turns)
    half = (squares * (1 / 240) + 1 / 24) * squares + 0.5  # tan(θ/2)/θ; any value keeps the length
    return (headings + turns * half) / (half * half * squares * 0.5 + 0.5) - headings


@routine
def _steer(flight: Flight, step: Step) -> None:
    """Finish the last alignment, add the noise, and guess the headings halfway through the next."""
    quads, mask, end = flight.quads, (1 << NORMAL_BITS) - 1, QUAD * len(flight.leaders)
    for start in range(0, end, QUAD):
        bits = below(flight.rng, 1 << 3 * NORMAL_BITS)
        for axis in range(3):
            quads[_COURSE, np.uint64(start + axis)] = flight.normals[
                bits >> axis * NORMAL_BITS & mask
            ]
    for start in range(0, end, WIDTH):
        turns = _across(load(quads, HEADING, start), load(quads, TURN, start))
        before = _unit(load(quads, UNALIGNED, start) + turns)
        after = _turned(before, _across(before, load(quads, _COURSE, start) * step.kick))
        store(quads, _COURSE, start, (before + after) * (0.5 * step.stride))
        store(quads, _NEXT_UNALIGNED, start, after)
        # The next alignment is taken to repeat the last, and to undo its share of the noise.
        guess = after + (turns + (before - after) * step.time) * 0.5
        store(quads, _NEXT_HEADING, start, _unit(guess))
        store(quads, TURN, start, plus(0.0, 0.0))


@inline
def _flown(coordinate: int, distance: float) -> int:
    return (coordinate + math.floor(distance + 0.5)) & (SIDE - 1)


@routine
def _move(flight: Flight) -> None:
    grid, quads = flight.grid, flight.quads
    for slot in range(len(grid.spots)):
        old, new = grid.spots[slot], grid.unsorted[slot]
        new.x = _flown(old.x, quads[_COURSE, QUAD * slot])
        new.y = _flown(old.y, quads[_COURSE, QUAD * slot + 1])
        new.z = _flown(old.z, quads[_COURSE, QUAD * slot + 2]) if grid.dim == 3 else 0
        new.reach, new.bird = old.reach, old.bird
    sort_into_grid(grid)
    for slot in range(len(grid.spots)):
        start, goal = QUAD * slot, QUAD * grid.unsorted[slot].goal
        store_quad(quads, HEADING, goal, load_quad(quads, _NEXT_HEADING, start))
        store_quad(quads, UNALIGNED, goal, load_quad(quads, _NEXT_UNALIGNED, start))


@inline
def _links_of(grid: CellGrid, slot: int, first: int) -> tuple[int, int]:
    return (int(grid.link_ends[slot - 1]) if slot > first else 0), int(grid.link_ends[slot])


@inline
def _followed(grid: CellGrid, link: int) -> int:
    return int(np.int64(grid.lists[LINKS, np.uint64(link)]))


@routine
def _align(flight: Flight, time: float, first: int, last: int) -> None:
    """Add each link's pull, over so long a time, to the turns of both its birds."""
    grid, quads = flight.grid, flight.quads
    for slot in range(first, last):
        low, high = _links_of(grid, slot, first)
        heading, turn = load_quad(quads, HEADING, QUAD * slot), plus(0.0, 0.0)
        share = 0.5 * time / max(high - low - 1, 1)  # its link to itself pulls nothing
        for link in range(low, high):
            other = QUAD * _followed(grid, link)
            pull = (load_quad(quads, HEADING, other) - heading) * share
            store_quad(quads, TURN, other, load_quad(quads, TURN, other) - pull)
            turn = turn + pull
        store_quad(quads, TURN, QUAD * slot, load_quad(quads, TURN, QUAD * slot) + turn)


@routine
def _measure_links(flight: Flight, first: int, last: int, end: Entry) -> None:
    grid, quads, leaders = flight.grid, flight.quads, flight.leaders
    for slot in range(first, last):
        low, high = _links_of(grid, slot, first)
        heading, squares = load_quad(quads, HEADING, QUAD * slot), plus(0.0, 0.0)
        leader = leader_of(leaders, slot)
        for link in range(low, high):
            other = _followed(grid, link)
            gap = load_quad(quads, HEADING, QUAD * other) - heading
            squares = squares + gap * gap
            if leaders[np.uint64(other)] != leader:
                end.components -= unite(leaders, leader, other)
                leaders[np.uint64(other)] = leader = leader_of(leaders, leader)
        end.lone += high - low == 1
        end.stretch += total(squares) / max(high - low - 1, 1)


@routine
def _measure_flock(flight: Flight, end: Entry) -> None:
    """The compactness and the polarisation, once the components are known."""
    leaders, sizes, quads, largest = flight.leaders, flight.sizes, flight.quads, 0
    for slot in range(len(leaders)):
        sizes[slot], leaders[slot] = 0, leader_of(leaders, slot)
        sizes[leaders[slot]] += 1
    for slot in range(len(leaders)):
        largest = slot if sizes[slot] > sizes[largest] else largest
    x = y = z = 0.0
    for slot in range(len(leaders)):
        spot, share = flight.grid.spots[slot], (leaders[slot] == largest) / sizes[largest]
        put(flight.positions, spot.bird, (spot.x / SIDE, spot.y / SIDE, spot.z / SIDE))
        x += share * quads[HEADING, QUAD * slot]
        y += share * quads[HEADING, QUAD * slot + 1]
        z += share * quads[HEADING, QUAD * slot + 2]
    end.spread = max(1 - (x * x + y * y + z * z), 0.0)
    end.stretch /= max(len(leaders) - end.lone, 1)
    end.square = mean_square_distance(flight.box, flight.positions)


@kernel
def fly(flight: Flight, step: Step, ends: Array) -> int:
    """Make a sweep for each of the blank `ends`, unless it is abandoned. Returns how many."""
    for sweep in range(len(ends)):
        end = ends[sweep]
        end.components = separate(flight.leaders)
        for steps_left in range(step.steps - 1, -1, -1):
            if flight.abandoned[0]:
                return sweep
            _steer(flight, step)
            _move(flight)
            last = 0
            while last < len(flight.leaders):
                first, last = last, find_links(flight.grid, last)
                _align(flight, step.time, first, last)
                if not steps_left:
                    _measure_links(flight, first, last, end)
        _measure_flock(flight, end)
    return len(ends)
