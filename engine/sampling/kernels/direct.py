"""The paper's method: a dense Cholesky factor gives the weight after every move.

Q = Λ/a + Σ_l 1_l 1_lᵀ/N_l has the Laplacian's nonzero eigenvalues, over a, and 1 for each zero
mode. So ln Z = k ln 4a + Σ ln N_l − ln det Q + a constant.
"""

import math
from typing import NamedTuple

import numpy as np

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
from engine.sampling.kernels.generator import Generator, below, metropolis, other_than, uniform
from engine.sampling.kernels.intrinsics import factorise, lapack_arguments
from engine.sampling.kernels.potential import Potential, energy_of


class Dense(NamedTuple):
    """`adjacency` is n_ij. The rest is filled by `log_weight`; `factor` is L, with Q = L Lᵀ.

    `shares[i]` is 1/2n_i, and `stiffness`, unless 0, stands in for all of them.
    """

    adjacency: Ints
    stiffness: float
    lone_bird_cost: float
    factor: Floats
    shares: Floats
    labels: Ints
    sizes: Ints
    stack: Ints
    lapack: Ints

    @classmethod
    def of(cls, birds: int, stiffness: float, lone_bird_cost: float) -> "Dense":
        labels, sizes, stack = np.zeros((3, birds), dtype=np.int32)
        adjacency, factor = np.zeros((birds, birds), dtype=np.uint8), np.zeros((birds, birds))
        shares, lapack = np.zeros(birds), lapack_arguments()
        return cls(
            adjacency, stiffness, lone_bird_cost, factor, shares, labels, sizes, stack, lapack
        )


@routine
def link_within_range(dense: Dense, box: Box, positions: Floats) -> None:
    for bird in range(len(positions)):
        here = point_at(positions, bird)
        for other in range(len(positions)):
            square = square_distance(box, here, point_at(positions, other))
            dense.adjacency[bird, other] = square <= box.range * box.range
        dense.adjacency[bird, bird] = 0


@routine
def _label(dense: Dense) -> int:
    birds, components = len(dense.labels), 0
    for bird in range(birds):
        dense.labels[bird] = -1
    for root in range(birds):
        if dense.labels[root] >= 0:
            continue
        dense.labels[root], dense.stack[0] = components, root
        done, found = 0, 1
        while done < found < birds:
            bird = dense.stack[done]
            done += 1
            for other in range(birds):
                if dense.labels[other] < 0 and (
                    dense.adjacency[bird, other] or dense.adjacency[other, bird]
                ):
                    dense.labels[other], dense.stack[found] = components, other
                    found += 1
        dense.sizes[components] = found
        components += 1
    return components


@routine
def _fill(dense: Dense) -> None:
    """Write Q into the lower triangle of `factor`."""
    birds, linked, shares, matrix = len(dense.labels), dense.adjacency, dense.shares, dense.factor
    for bird in range(birds):
        count = 0
        for other in range(birds):
            count += linked[bird, other]
        shares[bird] = dense.stiffness if dense.stiffness else 0.5 / max(count, 1)
    for bird in range(birds):
        label = dense.labels[bird]
        pin, total = 1 / dense.sizes[label], 0.0
        for other in range(bird):
            coupling = linked[bird, other] * shares[bird] + linked[other, bird] * shares[other]
            matrix[bird, other] = pin * (dense.labels[other] == label) - coupling
            matrix[other, other] += coupling
            total += coupling
        matrix[bird, bird] = total + pin


@routine
def log_weight(dense: Dense, k_weight: Floats) -> tuple[float, int]:
    """ln Z of `adjacency` up to a constant, with any bias in `k_weight`, and k."""
    components = _label(dense)
    _fill(dense)
    factorise(dense.factor, len(dense.factor), dense.lapack)
    total = k_weight[components]
    for label in range(components):
        total += math.log(dense.sizes[label]) - dense.lone_bird_cost * (dense.sizes[label] == 1)
    for bird in range(len(dense.labels)):
        total -= 2 * math.log(dense.factor[bird, bird])
    return total, components


@inline
def count_lone(dense: Dense, components: int) -> int:
    """The lone birds of the flock that `log_weight` was last given."""
    lone = 0
    for label in range(components):
        lone += dense.sizes[label] == 1
    return lone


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
