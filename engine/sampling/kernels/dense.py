"""The weight of a small flock from a dense Cholesky factor.

Q = Λ/a + Σ_l 1_l 1_lᵀ/N_l has the Laplacian's nonzero eigenvalues, over a, and 1 for each zero
mode. So ln Z = k ln 4a + Σ ln N_l − ln det Q + a constant.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.sampling.kernels.box import Box, point_at, square_distance
from engine.sampling.kernels.cholesky import factorise, lapack_arguments
from engine.sampling.kernels.compiler import inline, routine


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
    """Of the flock that `log_weight` was last given."""
    lone = 0
    for label in range(components):
        lone += dense.sizes[label] == 1
    return lone
