"""Metric positions: clear the birds from an island's range, or let them back in.

The mainland is every bird that is on no island. We add uniform points to its n birds, to make a
pool of K points, and sum over which n of those are the birds. That leaves
C(f, n) (K − n)!, where f points are out of range of every island. That weighs the empty range with
no need of its volume, which walls and other islands would cut. Only the points of a patch round the
island are ever drawn; the rest are just counted.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.model.parameters import Model
from engine.sampling.kernels.box import Box, Point, anywhere, point_at, put, square_distance
from engine.sampling.kernels.cells import Cells, find_within
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.generator import below, uniform
from engine.sampling.kernels.islands.plan import (
    IMPOSSIBLE,
    IslandPlan,
    add_member,
    add_mover,
    is_among,
)
from engine.sampling.kernels.islands.sites import offset, room, shifted
from engine.sampling.kernels.net import Net

COVERED, FREE = 0, 1
_POINTS_PER_BIRD = 9
# From this r_c on, islands cover so much that the patch is the box, and all of them are avoided.
_CROWDING_RANGE = 0.35
_LEAST_MAINLAND = 0.2  # of the flock, so that a random bird is soon found on it


class Pool(NamedTuple):
    """There are `size` points. Those of a patch are drawn, which is `margin` wider than need be.

    `island` has the places of its birds, and `other_islands` those of any near by. `spare` keeps a
    few points that the island has COVERED, and a few that are FREE. `patch` is the extent of the
    patch below the island's first bird, and its width.
    """

    size: int
    margin: float
    island: Floats
    other_islands: Floats
    spare: Floats
    counts: Ints
    patch: Floats

    @classmethod
    def of(cls, model: Model, plan: IslandPlan) -> "Pool":
        island, other_islands = (
            np.zeros((len(plan.members), 3)),
            np.zeros((len(plan.block.birds), 3)),
        )
        spare, counts = np.zeros((2, len(plan.movers), 3)), np.zeros(2, dtype=np.int64)
        size, margin = _POINTS_PER_BIRD * model.birds, float(model.rc > _CROWDING_RANGE)
        return cls(size, margin, island, other_islands, spare, counts, np.zeros((2, 3)))


@inline
def _in_range(box: Box, point: Point, others: Floats, count: int) -> bool:
    near = False
    for index in range(count):
        near |= square_distance(box, point, point_at(others, index)) <= box.range * box.range
    return near


@inline
def _list_other_islands(cells: Cells, plan: IslandPlan, pool: Pool, reach: float) -> int:
    count, anchor = 0, point_at(pool.island, 0)
    members = plan.terms.size * (plan.terms.change == -1)
    for index in range(plan.census.counts.islanders):
        bird = plan.census.islanders[index]
        place = point_at(cells.positions, bird)
        is_near = square_distance(cells.box, anchor, place) <= reach * reach
        if is_near and not is_among(plan.members, members, bird):
            put(pool.other_islands, count, place)
            count += 1
    return count


@inline
def _draw_patch(
    net: Net, cells: Cells, plan: IslandPlan, pool: Pool, half: float, extras: int
) -> int:
    """Draw and sort those of the pool's `extras` that fall in the patch. Returns how many do."""
    box, anchor, patch, volume = cells.box, point_at(pool.island, 0), pool.patch, 1.0
    for axis in range(box.dim):
        down, up = room(box, anchor[axis])
        patch[0, axis], patch[1, axis] = min(down, half), min(down, half) + min(up, half)
        volume *= patch[1, axis]
    others = _list_other_islands(cells, plan, pool, math.sqrt(box.dim) * half + box.range)
    rarity = 1 / math.log1p(-volume) if volume < 1 else 0.0
    pool.counts[COVERED] = pool.counts[FREE] = drawn = 0
    passed = 0.0
    while True:
        # The points that miss the patch before one falls in it are a geometric number.
        passed += 1 + (np.floor(math.log(1 - uniform(net.rng)) * rarity) if rarity else 0.0)
        if passed > extras:
            return drawn
        drawn += 1
        x = shifted(box, anchor[0], patch[1, 0] * uniform(net.rng) - patch[0, 0])
        y = shifted(box, anchor[1], patch[1, 1] * uniform(net.rng) - patch[0, 1])
        z = shifted(box, anchor[2], patch[1, 2] * uniform(net.rng) - patch[0, 2])
        sort = COVERED if _in_range(box, (x, y, z), pool.island, plan.terms.size) else FREE
        if pool.counts[sort] < pool.spare.shape[1]:
            put(pool.spare[sort], pool.counts[sort], (x, y, z))
        pool.counts[sort] += not _in_range(box, (x, y, z), pool.other_islands, others)


@inline
def _beyond_patch(net: Net, box: Box, pool: Pool) -> Point:
    while True:
        point = anywhere(net.rng, box)
        for axis in range(box.dim):
            along = offset(box, pool.island[0, axis], point[axis]) + pool.patch[0, axis]
            if not 0 <= along <= pool.patch[1, axis]:
                return point


@routine
def _add_places(net: Net, box: Box, plan: IslandPlan, pool: Pool, first: int, beyond: int) -> None:
    """From `first` on, movers go to unused free points. So many lie `beyond` the patch."""
    near, taken = pool.counts[FREE], 0
    for index in range(first, plan.terms.movers):
        if below(net.rng, near + beyond) < near:
            put(plan.places, index, point_at(pool.spare[FREE], taken))
            near, taken = near - 1, taken + 1
        else:
            put(plan.places, index, _beyond_patch(net, box, pool))
            beyond -= 1


@inline
def _log_choices(pool: Pool, free: int, birds: int) -> float:
    ways = math.lgamma(free + 1) - math.lgamma(free - birds + 1) - math.lgamma(birds + 1)
    return ways + math.lgamma(pool.size - birds + 1)


@inline
def _evict(cells: Cells, plan: IslandPlan, pool: Pool, reach: float) -> bool:
    """Make movers of all the birds in the new island's range, unless one is on another island."""
    for index in range(find_within(cells, point_at(pool.island, 0), reach, -1)):
        bird = cells.found[index]
        place = point_at(cells.positions, bird)
        if _in_range(cells.box, place, pool.island, plan.terms.size):
            if plan.census.is_islander[bird] or plan.terms.movers == len(plan.movers):
                return False
            add_mover(plan, bird, place)
    return True


@inline
def _count_incomers(net: Net, covered: int, free: int, birds: int) -> int:
    """How many of the covered points hold a bird, when so many birds choose among the free."""
    count = 0
    for tried in range(covered):
        count += uniform(net.rng) * (free - tried) < birds - count
    return count


@routine
def plan_clearing(net: Net, cells: Cells, plan: IslandPlan, pool: Pool) -> float:
    """Plan the birth or death of `pool.island`. Returns ln of its weight over that of no island.

    Either way, the mainland that results is a uniform choice from the points open to it.
    """
    box, terms, size = cells.box, plan.terms, plan.terms.size
    is_birth, extent, mainland = (
        terms.change == 1,
        0.0,
        len(net.birds) - plan.census.counts.islanders,
    )
    fewer = terms.rest = mainland - size * is_birth
    for index in range(1, size):
        apart = square_distance(box, point_at(pool.island, 0), point_at(pool.island, index))
        extent = max(extent, math.sqrt(apart))
    if fewer <= max(_LEAST_MAINLAND * len(net.birds), plan.census.largest_island):
        return IMPOSSIBLE
    if is_birth and not _evict(cells, plan, pool, box.range + extent):
        return IMPOSSIBLE
    extras = pool.size - mainland
    beyond = extras - _draw_patch(net, cells, plan, pool, box.range + extent + pool.margin, extras)
    free = mainland + beyond + pool.counts[FREE] + pool.counts[COVERED]
    covered = pool.counts[COVERED] + terms.movers
    if free - covered < fewer or free < fewer + size:
        return IMPOSSIBLE

    arrivals = size if is_birth else _count_incomers(net, covered, free, fewer + size)
    if arrivals > len(plan.movers):
        return IMPOSSIBLE
    for index in range(0 if is_birth else size):
        add_mover(plan, plan.members[index], point_at(pool.island, index))
    while terms.movers < arrivals:
        bird = below(net.rng, len(net.birds))
        if not (plan.census.is_islander[bird] or is_among(plan.movers, terms.movers, bird)):
            add_mover(plan, bird, point_at(pool.island, 0))
    for index in range(terms.movers):  # birds are alike, so any may have any of the places
        other = below(net.rng, index + 1)
        plan.movers[index], plan.movers[other] = plan.movers[other], plan.movers[index]
    for index in range(arrivals):
        put(plan.places, index, point_at(pool.island if is_birth else pool.spare[COVERED], index))
    _add_places(net, box, plan, pool, arrivals, beyond)
    if is_birth:
        terms.size = 0
        for index in range(size):
            add_member(plan, plan.movers[index])
    return _log_choices(pool, free - covered, fewer) - _log_choices(pool, free, fewer + size)
