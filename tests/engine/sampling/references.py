"""P(k) worked out from the paper's formulas with NumPy alone: no code is shared with the engine."""

import itertools
from functools import cache

import numpy as np


@cache
def distribution_of_k(model):
    """P(k) and its error, for k from 0 to N: by enumeration on graphs, else importance sampling."""
    adjacency = _all_graphs(model) if model.space == "graphs" else _uniform_flocks(model)
    k, weights = _weigh(model, adjacency)
    weights = weights / weights.sum()
    hits = k[:, None] == np.arange(model.birds + 1)
    p = weights @ hits
    error = np.sqrt(weights**2 @ (hits - p) ** 2)
    return p, error * (model.space == "positions")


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
    if model.ensemble == "random":
        return k, np.ones(len(k))
    eigenvalues = np.linalg.eigvalsh(couplings.sum(axis=2)[:, :, None] * np.eye(n) - couplings)
    nonzero = np.where(np.arange(n) >= k[:, None], eigenvalues, np.pi)
    log_z = (np.log(4 * np.pi * sizes) / sizes).sum(axis=1) + np.log(np.pi / nonzero).sum(axis=1)
    if model.alignment_energy:
        log_z += couplings.sum(axis=(1, 2))
    return k, np.exp(log_z - log_z.max())
