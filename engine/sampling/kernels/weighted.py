"""ln Z for any weights n_ij, by the elimination that `pivots_by_sums` in model/weight.py explains."""

import math

from engine.arrays import Array, Floats
from engine.sampling.kernels.compiler import kernel

_FAINTEST = 1e-290  # a fainter link could round to 0 on the way, and so change k


@kernel
def weigh_adjacency(adjacency: Floats, links: Floats, is_lone: Array) -> tuple[float, int]:
    """Σ_l ln τ_l at J = 1, and k. It fills `is_lone`, and the (N, N) `links` is scratch."""
    birds = len(adjacency)
    for bird in range(birds):
        total = 0.0
        for other in range(birds):
            total += adjacency[bird, other]
        is_lone[bird] = total == 0
        for other in range(birds):
            weight = adjacency[bird, other]
            links[bird, other] = max(0.5 * (weight / total), _FAINTEST) if weight > 0 else 0.0
    for bird in range(birds):
        for other in range(bird):
            links[bird, other] += links[other, bird]
    log_trees, components = 0.0, 0
    for bird in range(birds - 1, -1, -1):
        pivot = 0.0
        for other in range(bird):
            pivot += links[bird, other]
        if pivot == 0:  # the last bird of its component
            components += 1
            continue
        log_trees += math.log(pivot)
        for first in range(bird):
            share = links[bird, first] / pivot
            if share > 0:
                for second in range(first):
                    links[first, second] += share * links[bird, second]
    return log_trees, components
