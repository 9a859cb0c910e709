"""Regrouping in plain NumPy. kernels/moves/regroup.py has the move, and why it is exact.

Without it, the opening flock would not tear or mend once in the time that a stand-in has.
"""

import math

import numpy as np

from engine.arrays import Array, Floats
from engine.model.parameters import Model

_POOL_POINTS_PER_BIRD, _STEPS = 16, 16
_WALL_SHARE, _WALL_DEPTH = 0.9, 0.06
_WITHIN_BOX = 1 - math.exp(-1 / _WALL_DEPTH)


def guessed_weight(model: Model, lone: int) -> float:
    """ln Z from the number of lone birds, as if all the others formed one component."""
    others = model.birds - lone
    heading = (lone + (others > 0)) * math.log(4 * model.J)
    return heading + math.log(max(others, 1)) - model.lone_bird_cost * lone


def regrouped(
    model: Model, rng: np.random.Generator, positions: Floats, is_lone: Array
) -> tuple[Floats, int]:
    """A proposal that is reversible under `guessed_weight`, and how many birds it set alone."""
    pool = rng.random((_POOL_POINTS_PER_BIRD * model.birds, model.dim))
    pool[: (~is_lone).sum()] = positions[~is_lone]

    def in_range(points: Floats, site: Floats) -> Array:
        offsets = points - site
        if model.periodic:
            offsets -= offsets.round()
        return np.asarray(np.einsum("ij,ij->i", offsets, offsets) <= model.rc**2)

    def log_marginal(lone: int, cover: Array) -> float:
        others, free = model.birds - lone, len(pool) - int(np.count_nonzero(cover))
        if free < others:
            return -math.inf
        ways = math.log(math.comb(free, others)) + math.lgamma(len(pool) - others + 1)
        return guessed_weight(model, lone) + ways

    sites = positions[is_lone]
    cover = sum((in_range(pool, site) for site in sites), np.zeros(len(pool), dtype=int))
    for change in rng.choice((1, -1), _STEPS).tolist():
        lone = len(sites)
        if not 0 <= lone + change <= model.birds:
            continue
        if change == 1:
            site = _lone_site(model, rng)
            if in_range(sites, site).any():
                continue
            new_sites = np.vstack([sites, site])
        else:
            slot = rng.integers(lone)
            site, new_sites = sites[slot], np.delete(sites, slot, axis=0)
        new_cover = cover + change * in_range(pool, site)
        log_ratio = log_marginal(lone + change, new_cover) - log_marginal(lone, cover)
        log_ratio -= change * math.log(max(lone, lone + change) * _site_density(model, site))
        if rng.random() < math.exp(min(log_ratio, 0.0)):
            sites, cover = new_sites, new_cover
    others = rng.choice(pool[cover == 0], model.birds - len(sites), replace=False)
    return rng.permutation(np.vstack([sites, others])), len(sites)


def _lone_site(model: Model, rng: np.random.Generator) -> Floats:
    """Lone birds favour corners, so each coordinate is usually drawn close to a wall."""
    kind, side, anywhere = rng.random((3, model.dim))
    depth = -_WALL_DEPTH * np.log1p(-anywhere * _WITHIN_BOX)
    near_wall = np.where(side < 0.5, depth, 1 - depth)
    site: Floats = np.where(kind < _WALL_SHARE * (not model.periodic), near_wall, anywhere)
    return site


def _site_density(model: Model, site: Floats) -> float:
    share = _WALL_SHARE * (not model.periodic)
    walls = np.exp(-site / _WALL_DEPTH) + np.exp((site - 1) / _WALL_DEPTH)
    return float((1 - share + share * walls / (2 * _WALL_DEPTH * _WITHIN_BOX)).prod())
