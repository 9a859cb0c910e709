"""P(k) and C_int from the paper's formulas, with NumPy alone: no code is the engine's."""

import itertools
from functools import cache

import numpy as np


def distribution_of_k(model, mainland=0):
    """P(k) and its error, for k from 0 to N, among flocks with one piece of `mainland` or more."""
    return tuple(each[:-1] for each in _means(model, mainland))


def mean_c_int(model, mainland=0):
    """C_int and its error."""
    return tuple(each[-1] for each in _means(model, mainland))


@cache
def _means(model, mainland):
    """By enumeration on graphs, and else by importance sampling."""
    adjacency = _all_graphs(model) if model.space == "graphs" else _uniform_flocks(model)
    k, weights, c_int, sizes = _weigh(model, adjacency)
    if mainland:
        weights = weights * np.isclose(((sizes >= mainland) / sizes).sum(axis=1), 1)
    weights = weights / weights.sum()
    values = np.column_stack([k[:, None] == np.arange(model.birds + 1), c_int])
    means = weights @ values
    errors = np.sqrt(weights**2 @ (values - means) ** 2)
    return means, errors * (model.space == "positions")


def _all_graphs(model):
    n = model.birds
    if model.interaction == "metric":
        pairs = np.array(list(itertools.combinations(range(n), 2)))
        edges = int(np.floor(n * model.nc / 2 + 0.5))
        chosen = pairs[np.array(list(itertools.combinations(range(len(pairs)), edges)))]
        adjacency = np.zeros((len(chosen), n, n))
        adjacency[np.arange(len(chosen))[:, None], chosen[..., 0], chosen[..., 1]] = 1
        return adjacency + adjacency.transpose(0, 2, 1)
    rows = [
        [
            np.isin(np.arange(n), c)
            for c in itertools.combinations(set(range(n)) - {i}, int(model.nc))
        ]
        for i in range(n)
    ]
    return np.array(list(itertools.product(*rows)), dtype=float)


def _uniform_flocks(model, count=150_000):
    n = model.birds
    positions = np.random.default_rng(2016).random((count, n, model.dim))
    gaps = np.abs(positions[:, :, None] - positions[:, None])
    if model.boundary == "periodic":
        gaps = np.minimum(gaps, 1 - gaps)
    distances = np.sqrt((gaps**2).sum(axis=3)) + 9 * np.eye(n)
    if model.interaction == "topological":
        return (distances <= np.sort(distances)[:, :, int(model.nc) - 1, None]).astype(float)
    volume = np.pi * distances**2 if model.dim == 2 else 4 * np.pi * distances**3 / 3
    return (n * volume <= model.nc).astype(float)


def _weigh(model, adjacency):
    n, strength = model.birds, model.coupling * model.nc
    counts = model.nc if model.space == "graphs" else np.maximum(adjacency.sum(2, keepdims=True), 1)
    shares = adjacency / counts
    couplings = strength / 2 * (shares + shares.transpose(0, 2, 1))
    reachable = np.linalg.matrix_power((couplings > 0) + np.eye(n), n) > 0
    sizes = reachable.sum(axis=2)
    k = np.rint((1 / sizes).sum(axis=1)).astype(int)
    laplacian = couplings.sum(axis=2)[:, :, None] * np.eye(n) - couplings
    # s_i · s_j = 1 − |π_i − π_j|²/2, and ⟨π_i · π_j⟩ is Λ⁺ but for a constant in each component.
    spread = np.linalg.inv(laplacian + reachable)
    own = np.diagonal(spread, axis1=1, axis2=2)
    apart = (own[:, :, None] + own[:, None]) / 2 - spread
    aligned = n if model.space == "graphs" else couplings.sum(axis=(1, 2)) / strength
    c_int = (aligned - (couplings * apart).sum(axis=(1, 2)) / strength) / n
    if model.ensemble == "random":
        return k, np.ones(len(k)), c_int, sizes
    eigenvalues = np.linalg.eigvalsh(laplacian)
    nonzero = np.where(np.arange(n) >= k[:, None], eigenvalues, np.pi)
    log_z = (np.log(4 * np.pi * sizes) / sizes).sum(axis=1) + np.log(np.pi / nonzero).sum(axis=1)
    if model.alignment_energy:
        log_z += couplings.sum(axis=(1, 2))
    return k, np.exp(log_z - log_z.max()), c_int, sizes
