"""P(k) and the observables from the paper's formulas, in NumPy: no code is the engine's."""

import itertools
from functools import cache, lru_cache

import numpy as np

OBSERVABLES = ("c_int", "polarisation", "compactness")
_DRAWS, _PAIR_BINS = 150_000, 8


def distribution_of_k(model, mainland=0):
    """P(k) and its error, for k from 0 to N, among flocks with one piece of `mainland` or more."""
    return tuple(each[: model.birds + 1] for each in _means(model, mainland))


def mean_of(name, model, mainland=0):
    """An observable and its error."""
    column = model.birds + 1 + OBSERVABLES.index(name)
    return tuple(each[column] for each in _means(model, mainland))


def pair_correlation(model):
    """g and its error, in bins of a quarter of r_c out to twice that."""
    return tuple(each[-_PAIR_BINS:] for each in _means(model, 0, True))


@cache
def _means(model, mainland, with_pairs=False):
    """By enumeration for spin waves on graphs, and else by importance sampling."""
    is_unit = model.headings == "unit"
    adjacency = _all_graphs(model) if model.space == "graphs" else _adjacency(model)
    if is_unit:
        adjacency = np.tile(adjacency, (max(_DRAWS // len(adjacency), 1), 1, 1))
        graph_of = np.arange(len(adjacency))
    else:  # each graph need be weighed only once
        flat = adjacency.reshape(len(adjacency), -1)
        bits = np.packbits(
            np.hstack([flat > 0, flat == 1]), axis=1
        )  # a rule has two weights or one
        codes = bits.view(f"V{bits.shape[1]}").ravel()
        _, firsts, graph_of = np.unique(codes, return_index=True, return_inverse=True)
        adjacency = adjacency[firsts]
    couplings = _couplings(model, adjacency)
    reachable = np.linalg.matrix_power((couplings > 0) + np.eye(model.birds), model.birds) > 0
    sizes = reachable.sum(axis=2)
    k = np.rint((1 / sizes).sum(axis=1)).astype(int)
    largest = sizes == sizes.max(axis=1, keepdims=True)  # of equals, each is as likely to count
    weigh = _with_unit_headings if is_unit else _with_spin_waves
    log_z, *observables = weigh(model, couplings, reachable, k, largest)
    if model.alignment_energy:
        log_z += couplings.sum(axis=(1, 2))
    weights = np.ones(len(k)) if model.ensemble == "random" else np.exp(log_z - log_z.max())
    if mainland:
        weights = weights * np.isclose(((sizes >= mainland) / sizes).sum(axis=1), 1)
    weights = weights[graph_of]
    values = np.column_stack([k[:, None] == np.arange(model.birds + 1), *observables])[graph_of]
    if model.space == "positions":
        distances = _distances(model.birds, model.dim, model.boundary)
        weights = weights * _boltzmann_factors(model, distances)
        uniform = model.dim / (12 if model.boundary == "periodic" else 6)
        values = np.column_stack([values, 1 - (distances**2).mean(axis=1) / uniform])
        values = np.hstack([values, _pair_ratios(model, distances)]) if with_pairs else values
    weights = weights / weights.sum()
    means = weights @ values
    errors = np.sqrt(weights**2 @ (values - means) ** 2)
    return means, errors * (model.space == "positions" or is_unit)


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


@lru_cache(maxsize=2)
def _distances(birds, dim, boundary):
    """(flocks, pairs), of uniform birds."""
    positions = np.random.default_rng(2016).random((_DRAWS, birds, dim))
    # Numbered from left to right, far more flocks have the same graph.
    positions = np.take_along_axis(positions, positions[:, :, :1].argsort(axis=1), axis=1)
    first, second = np.triu_indices(birds, 1)
    gaps = np.abs(positions[:, first] - positions[:, second])
    if boundary == "periodic":
        gaps = np.minimum(gaps, 1 - gaps)
    return np.sqrt(np.einsum("fpa,fpa->fp", gaps, gaps))


def _in_ranges(model, distances):
    """Distances over the radius that holds n_c birds."""
    ball = np.pi if model.dim == 2 else 4 * np.pi / 3
    return distances * (model.birds * ball / model.nc) ** (1 / model.dim)


def _boltzmann_factors(model, distances):
    rs = distances * model.birds ** (1 / model.dim)
    held = rs <= model.cohesion_range if model.cohesion_range else _in_ranges(model, distances) <= 1
    logs = model.cohesion * held.sum(axis=1)
    if model.potential:
        logs = logs - 2 * np.interp(rs, *np.transpose(model.potential), right=0).sum(axis=1)
    return np.exp(logs) * (rs > model.core).all(axis=1)


def _pair_ratios(model, distances):
    bins = (4 * _in_ranges(model, distances)).astype(int)
    counts = np.column_stack([(bins == each).sum(axis=1) for each in range(_PAIR_BINS)])
    return counts / counts.mean(axis=0)


def _adjacency(model):
    n, (first, second) = model.birds, np.triu_indices(model.birds, 1)
    distances = np.full((_DRAWS, n, n), 9.0)
    distances[:, first, second] = _distances(n, model.dim, model.boundary)
    distances[:, second, first] = distances[:, first, second]
    if not isinstance(model.interaction, str):
        return getattr(model.interaction, "function", model.interaction).reference(distances)
    if model.interaction == "topological":
        return (distances <= np.sort(distances)[:, :, int(model.nc) - 1, None]).astype(float)
    return (_in_ranges(model, distances) <= 1).astype(float)


def _couplings(model, adjacency):
    counts = model.nc if model.space == "graphs" else adjacency.sum(2, keepdims=True)
    shares = adjacency / np.where(counts, counts, 1)
    return model.coupling * model.nc / 2 * (shares + shares.transpose(0, 2, 1))


def _with_spin_waves(model, couplings, reachable, k, largest):
    n, strength, sizes = model.birds, model.coupling * model.nc, reachable.sum(axis=2)
    laplacian = couplings.sum(axis=2)[:, :, None] * np.eye(n) - couplings
    # s_i · s_j = 1 − |π_i − π_j|²/2, and ⟨π_i · π_j⟩ is Λ⁺, which is this less 1/N_l².
    spread = np.linalg.inv(laplacian + reachable)
    own = np.diagonal(spread, axis1=1, axis2=2)
    apart = (own[:, :, None] + own[:, None]) / 2 - spread
    aligned = n if model.space == "graphs" else couplings.sum(axis=(1, 2)) / strength
    c_int = (aligned - (couplings * apart).sum(axis=(1, 2)) / strength) / n
    polarisation = 1 - (own - 1 / sizes**2).mean(axis=1, where=largest) / 2
    eigenvalues = np.linalg.eigvalsh(laplacian)
    nonzero = np.where(np.arange(n) >= k[:, None], eigenvalues, np.pi)
    log_z = (np.log(4 * np.pi * sizes) / sizes).sum(axis=1) + np.log(np.pi / nonzero).sum(axis=1)
    return log_z, c_int, polarisation


def _with_unit_headings(model, couplings, reachable, _k, largest):
    """Bird by bird, draw a heading given those so far. The norms of the draws estimate Z."""
    rng, (count, n, _) = np.random.default_rng(1412), couplings.shape
    flocks, headings, is_set = np.arange(count), np.zeros((count, n, 3)), np.zeros((count, n))
    log_z = -couplings.sum(axis=(1, 2))
    for _ in range(n):
        bird = np.where(is_set, -1, np.einsum("fij,fj->fi", couplings, is_set)).argmax(axis=1)
        field = 2 * np.einsum("fj,fja->fa", couplings[flocks, bird], headings) + [1e-9, 0, 0]
        strength = np.linalg.norm(field, axis=1, keepdims=True)
        mean, span = field / strength, -np.expm1(-2 * strength)
        cosine = 1 + np.log1p(-rng.random((count, 1)) * span) / strength
        across = np.cross(mean, rng.standard_normal((count, 3)))
        across *= np.sqrt(1 - cosine**2) / np.linalg.norm(across, axis=1, keepdims=True)
        headings[flocks, bird], is_set[flocks, bird] = cosine * mean + across, 1
        log_z += (strength + np.log(2 * np.pi * span / strength))[:, 0]
    agreement = np.einsum("fij,fia,fja->f", couplings, headings, headings, optimize=True)
    most = couplings[0].sum() if model.space == "graphs" else n * model.coupling * model.nc
    polarisations = np.linalg.norm(reachable @ headings, axis=2) / reachable.sum(axis=2)
    return log_z, agreement / most, polarisations.mean(axis=1, where=largest)
