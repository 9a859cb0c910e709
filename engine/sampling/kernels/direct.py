"""The paper's method: a determinant for every move."""

from typing import NamedTuple

from engine.arrays import Array, Floats, Ints
from engine.sampling.kernels.box import (
    Box,
    Point,
    anywhere,
    mean_square_distance,
    nearby,
    point_at,
    put,
    square_distance,
)
from engine.sampling.kernels.cells import keep_nearest
from engine.sampling.kernels.compiler import inline, kernel, routine
from engine.sampling.kernels.dense import Dense, count_lone, link_within_range, log_weight
from engine.sampling.kernels.generator import Generator, below, metropolis, other_than, uniform
from engine.sampling.kernels.potential import Potential, energy_of


class Direct(NamedTuple):
    """A flock is its (N, 3) `positions` or, `on_graphs`, its (E, 2) `links`.

    `nearest` is n_c for topological flocks and 0 for metric ones. The last two arrays are scratch.
    """

    rng: Generator
    on_graphs: bool
    nearest: int
    box: Box
    potential: Potential
    positions: Floats
    links: Ints
    k_weight: Floats
    found: Ints
    squares: Floats


@routine
def _link_nearest(flock: Direct, dense: Dense) -> None:
    birds = len(flock.positions)
    for bird in range(birds):
        here = point_at(flock.positions, bird)
        for other in range(birds):
            dense.adjacency[bird, other], flock.found[other] = 0, other
            flock.squares[other] = square_distance(
                flock.box, here, point_at(flock.positions, other)
            )
        flock.squares[bird] = 4.0  # farther than any other bird
        keep_nearest(flock.found, flock.squares, birds, flock.nearest)
        for slot in range(flock.nearest):
            dense.adjacency[bird, flock.found[slot]] = 1


@routine
def _weigh(flock: Direct, dense: Dense) -> tuple[float, int]:
    if not flock.on_graphs and flock.nearest:
        _link_nearest(flock, dense)
    elif not flock.on_graphs:
        link_within_range(dense, flock.box, flock.positions)
    return log_weight(dense, flock.k_weight)


@inline
def _set_link(flock: Direct, dense: Dense, index: int, first: int, second: int) -> None:
    """Put one link somewhere else."""
    for present in (0, 1):
        if present:
            flock.links[index, 0], flock.links[index, 1] = first, second
        follower, followed = flock.links[index, 0], flock.links[index, 1]
        dense.adjacency[follower, followed] = present
        if not flock.nearest:
            dense.adjacency[followed, follower] = present


@inline
def _move_link(flock: Direct, dense: Dense, weight: float) -> tuple[float, int]:
    """A uniform link goes to a uniform place, so the move is as likely as its reverse."""
    if len(flock.links) == 0:
        return weight, 0
    birds, index = len(dense.labels), below(flock.rng, len(flock.links))
    old_first, old_second = int(flock.links[index, 0]), int(flock.links[index, 1])
    first = old_first if flock.nearest else below(flock.rng, birds)
    second = other_than(flock.rng, birds, first)
    if dense.adjacency[first, second]:
        return weight, 0
    _set_link(flock, dense, index, first, second)
    new_weight, components = _weigh(flock, dense)
    if metropolis(flock.rng, new_weight - weight):
        return new_weight, components
    _set_link(flock, dense, index, old_first, old_second)
    return weight, 0


@routine
def _energy_at(flock: Direct, bird: int, point: Point) -> float:
    if not flock.potential.terms.reach:
        return 0.0
    for other in range(len(flock.positions)):
        flock.squares[other] = square_distance(flock.box, point, point_at(flock.positions, other))
    flock.squares[bird] = 5.0  # beyond any potential
    return energy_of(flock.potential, flock.squares, len(flock.positions))[0]


@inline
def _move_bird(flock: Direct, dense: Dense, weight: float) -> tuple[float, int]:
    """A uniform bird jumps or steps, and either is as likely as its reverse."""
    rng, bird = flock.rng, below(flock.rng, len(flock.positions))
    old = point_at(flock.positions, bird)
    new = anywhere(rng, flock.box) if uniform(rng) < 0.5 else nearby(rng, flock.box, old)
    saved = _energy_at(flock, bird, old) - _energy_at(flock, bird, new)
    put(flock.positions, bird, new)
    new_weight, components = _weigh(flock, dense)
    if metropolis(rng, new_weight - weight + saved):
        return new_weight, components
    put(flock.positions, bird, old)
    return weight, 0


@kernel
def sweep_direct(flock: Direct, dense: Dense, tally: Ints, ends: Array) -> int:
    """Returns how many moves were accepted. A move gives the new k, or 0 if it is rejected."""
    weight, k = _weigh(flock, dense)
    lone, accepted = count_lone(dense, k), 0
    for sweep in range(len(ends)):
        for _ in range(len(dense.labels)):
            if flock.on_graphs:
                weight, new_k = _move_link(flock, dense, weight)
            else:
                weight, new_k = _move_bird(flock, dense, weight)
            if new_k:
                k, lone, accepted = new_k, count_lone(dense, new_k), accepted + 1
            tally[k] += 1
        ends[sweep].components, ends[sweep].lone = k, lone
        ends[sweep].square = mean_square_distance(flock.box, flock.positions)
    return accepted
