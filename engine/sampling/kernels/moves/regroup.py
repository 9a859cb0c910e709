"""Metric positions: redraw the whole flock around a new set of lone birds.

One bird at a time, a bird becomes lone only when all the others happen to leave its corner, which
takes hundreds of sweeps. This move clears the corner on purpose.

It hides the birds that have company among K uniform points, the pool, and forgets which they
were. If only the lone birds mattered to Z, summing over the choice of the n others would leave
C(f, n)/C(K, n), where f pool points are out of range of every lone bird. Under that guess,
lone birds come and go in a short reversible chain. The others are then drawn from the f free
points, and one Metropolis test of the true Z against the guess makes the move exact.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from engine.arrays import Floats, Ints
from engine.sampling.kernels.box import Box, Point, anywhere, point_at, put, square_distance
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.dense import Dense, count_lone, link_within_range, log_weight
from engine.sampling.kernels.generator import Generator, below, metropolis, uniform

POOL_POINTS_PER_BIRD = 16
STEPS = 32
# Lone birds favour corners, so each coordinate of a new one is usually drawn close to a wall.
_WALL_SHARE, _WALL_DEPTH = 0.9, 0.06


class Pool(NamedTuple):
    """`points` is (3, K), and `cover[p]` counts the lone birds in range of point p.

    `proposal` is (N, 3), and holds the lone birds first.
    """

    points: Floats
    cover: Ints
    proposal: Floats
    log_factorial: Floats

    @classmethod
    def of(cls, birds: int) -> "Pool":
        size = POOL_POINTS_PER_BIRD * birds
        cover, log_factorial = np.zeros(size, dtype=np.int32), gammaln(np.arange(size + 1) + 1)
        return cls(np.zeros((3, size)), cover, np.zeros((birds, 3)), log_factorial)


@inline
def _pool_point(pool: Pool, index: int) -> Point:
    return pool.points[0, index], pool.points[1, index], pool.points[2, index]


@routine
def _count_covered(pool: Pool, box: Box, point: Point, times: int) -> int:
    """How many pool points in range of `point` are covered exactly so many times."""
    count = 0
    for index in range(len(pool.cover)):
        in_range = square_distance(box, point, _pool_point(pool, index)) <= box.range * box.range
        count += in_range & (pool.cover[index] == times)
    return count


@routine
def _cover(pool: Pool, box: Box, point: Point, change: int) -> None:
    for index in range(len(pool.cover)):
        in_range = square_distance(box, point, _pool_point(pool, index)) <= box.range * box.range
        pool.cover[index] += change * in_range


@inline
def _near_wall(rng: Generator) -> float:
    if uniform(rng) >= _WALL_SHARE:
        return uniform(rng)
    depth = -_WALL_DEPTH * math.log(1 - uniform(rng) * (1 - math.exp(-1 / _WALL_DEPTH)))
    return depth if uniform(rng) < 0.5 else 1 - depth


@inline
def _lone_site(rng: Generator, box: Box) -> Point:
    if box.wrap == 1:
        return anywhere(rng, box)
    return _near_wall(rng), _near_wall(rng), _near_wall(rng) if box.dim == 3 else 0.0


@inline
def _log_site_density(box: Box, point: Point) -> float:
    density, scale = 1.0, 0.5 * _WALL_SHARE / _WALL_DEPTH / (1 - math.exp(-1 / _WALL_DEPTH))
    for axis in range(0 if box.wrap == 1 else box.dim):
        walls = math.exp(-point[axis] / _WALL_DEPTH) + math.exp((point[axis] - 1) / _WALL_DEPTH)
        density *= 1 - _WALL_SHARE + scale * walls
    return math.log(density)


@inline
def _guessed_weight(dense: Dense, k_weight: Floats, lone: int) -> float:
    """A guess at ln Z from the number of lone birds, as if all the others formed one component."""
    others = len(dense.labels) - lone
    return (
        float(k_weight[lone + (others > 0)])
        + math.log(max(others, 1))
        - dense.lone_bird_cost * lone
    )


@inline
def _log_marginal(pool: Pool, dense: Dense, k_weight: Floats, lone: int, free: int) -> float:
    """ln of the guessed weight for a set of lone birds, summed over the others' places."""
    others, table = len(pool.proposal) - lone, pool.log_factorial
    if free < others:
        return -math.inf
    places = table[free] - table[free - others] + table[len(pool.cover) - others]
    return _guessed_weight(dense, k_weight, lone) + float(places - table[others])


@routine
def _shuffle_lone_birds(
    rng: Generator, pool: Pool, box: Box, dense: Dense, k_weight: Floats, lone: int
) -> int:
    """Births and deaths of lone birds, equally often. Returns how many there are in the end."""
    free = len(pool.cover)
    for index in range(lone):
        free -= _count_covered(pool, box, point_at(pool.proposal, index), 0)
        _cover(pool, box, point_at(pool.proposal, index), 1)
    for _ in range(STEPS):
        change = 1 if uniform(rng) < 0.5 else -1
        if not 0 <= lone + change <= len(pool.proposal):
            continue
        slot = lone if change == 1 else below(rng, lone)
        point = _lone_site(rng, box) if change == 1 else point_at(pool.proposal, slot)
        crowded = False
        for index in range(lone if change == 1 else 0):
            crowded |= square_distance(box, point, point_at(pool.proposal, index)) <= box.range**2
        if crowded:
            continue
        new_free = free - change * _count_covered(pool, box, point, int(change == -1))
        log_ratio = (
            _log_marginal(pool, dense, k_weight, lone + change, new_free)
            - _log_marginal(pool, dense, k_weight, lone, free)
            - change * (math.log(max(lone, lone + change)) + _log_site_density(box, point))
        )
        if metropolis(rng, log_ratio):
            _cover(pool, box, point, change)
            put(pool.proposal, slot, point if change == 1 else point_at(pool.proposal, lone - 1))
            lone, free = lone + change, new_free
    return lone


@inline
def _fill_pool(rng: Generator, pool: Pool, box: Box, dense: Dense, positions: Floats) -> int:
    """Set the lone birds aside and hide the others in a fresh pool. Returns how many are lone."""
    lone = 0
    for index in range(len(pool.cover)):
        point = point_at(positions, index) if index < len(positions) else anywhere(rng, box)
        if index < len(positions) and dense.sizes[dense.labels[index]] == 1:
            put(pool.proposal, lone, point)
            lone, point = lone + 1, anywhere(rng, box)
        pool.points[0, index], pool.points[1, index], pool.points[2, index] = point
        pool.cover[index] = 0
    return lone


@inline
def _draw_others(rng: Generator, pool: Pool, lone: int) -> None:
    """Fill the proposal with distinct free points, then shuffle it, since birds are alike."""
    for bird in range(lone, len(pool.proposal)):
        index = below(rng, len(pool.cover))
        while pool.cover[index]:
            index = below(rng, len(pool.cover))
        pool.cover[index] = 1
        put(pool.proposal, bird, _pool_point(pool, index))
    for bird in range(len(pool.proposal)):
        other, point = below(rng, bird + 1), point_at(pool.proposal, bird)
        put(pool.proposal, bird, point_at(pool.proposal, other))
        put(pool.proposal, other, point)


@routine
def regroup(
    rng: Generator, pool: Pool, box: Box, dense: Dense, k_weight: Floats, positions: Floats
) -> bool:
    """Whether to take `pool.proposal`. If so, `dense` holds its adjacency and factor."""
    link_within_range(dense, box, positions)
    old_weight, _ = log_weight(dense, k_weight)
    old_lone = _fill_pool(rng, pool, box, dense, positions)
    lone = _shuffle_lone_birds(rng, pool, box, dense, k_weight, old_lone)
    _draw_others(rng, pool, lone)
    link_within_range(dense, box, pool.proposal)
    weight, components = log_weight(dense, k_weight)
    if count_lone(dense, components) != lone:
        return False  # a drawn bird is alone too, and the reverse move would not set it aside
    surplus = weight - _guessed_weight(dense, k_weight, lone)
    return metropolis(rng, surplus - (old_weight - _guessed_weight(dense, k_weight, old_lone)))
