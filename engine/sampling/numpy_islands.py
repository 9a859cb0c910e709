"""The island move in plain NumPy, for one lone bird and with the whole box as its patch.

kernels/islands/pool.py says why it is exact. Without it, the opening flock would not tear or mend
once in the time that a stand-in has.
"""

import math

import numpy as np

from engine.arrays import Array, Floats
from engine.model.parameters import Model

_POOL_POINTS_PER_BIRD = 16
_WALL_SHARE, _WALL_DEPTH = 0.9, 0.06
_WITHIN_BOX = 1 - math.exp(-1 / _WALL_DEPTH)


def with_a_bird_parted_or_returned(
    model: Model, rng: np.random.Generator, positions: Floats, is_lone: Array
) -> tuple[Floats, Array, float] | None:
    """A proposal, which of its birds should be lone, and ln of its Hastings factor."""
    lone, change = rng.permutation(positions[is_lone]), 1 if rng.random() < 0.5 else -1
    if not 0 <= len(lone) + change <= model.birds:
        return None
    sites = np.vstack([_lone_site(model, rng), lone]) if change == 1 else lone
    pool = rng.random((_POOL_POINTS_PER_BIRD * model.birds, model.dim))
    pool[: model.birds - len(lone)] = positions[~is_lone]
    offsets = pool - sites[:, None]
    if model.periodic:
        offsets -= offsets.round()
    covered = np.einsum("spa,spa->sp", offsets, offsets) <= model.rc**2
    free_if_torn, free_if_not = ~covered.any(axis=0), ~covered[1:].any(axis=0)
    fewer = model.birds - len(sites)
    ways = math.comb(free_if_torn.sum(), fewer), math.comb(free_if_not.sum(), fewer + 1)
    if not all(ways):
        return None
    birth = math.log(ways[0]) - math.log(ways[1]) + math.log(len(pool) - fewer)
    birth -= math.log(len(sites) * _site_density(model, sites[0]))
    kept, free = (sites, free_if_torn) if change == 1 else (sites[1:], free_if_not)
    others = rng.choice(pool[free], model.birds - len(kept), replace=False)
    order = rng.permutation(model.birds)
    return np.vstack([kept, others])[order], order < len(kept), change * birth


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
