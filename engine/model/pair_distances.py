"""Histograms of the distances between birds, and those of uniform birds in the same box."""

import math
from functools import lru_cache

import numpy as np

from engine.arrays import Floats
from engine.model.neighbours import pair_distances, search_tree
from engine.model.parameters import Model
from engine.model.potential import potential_of

_BINS, _MOST_BINS = 20, 60
_RANGES_SHOWN = 2.5
_USEFUL_DIAGONAL = 0.7  # few pairs are farther apart than this share of the longest distance
_LARGEST_FULL_COUNT, _PAIRS_SAMPLED = 256, 30_000


def pair_edges(model: Model) -> Floats:
    """Even bins, in sides of the box. r_c is an edge, since a metric force sets in there."""
    longest = _USEFUL_DIAGONAL * math.sqrt(model.dim) * (0.5 if model.periodic else 1)
    extent = min(_RANGES_SHOWN * model.rc, longest)
    width = extent / _BINS if model.rc > extent else model.rc / round(_BINS * model.rc / extent)
    extent = min(max(extent, potential_of(model).reach), longest)
    return width * np.arange(min(int(extent / width + 1e-6), _MOST_BINS) + 1.0)


def pair_shares(positions: Floats, edges: Floats, periodic: bool, exact: bool = False) -> Floats:
    """The share of all pairs in each bin. Unless `exact`, a large flock gives a sample of them."""
    birds = len(positions)
    if birds <= _LARGEST_FULL_COUNT:
        bins = np.searchsorted(edges[1:], pair_distances(positions, edges[-1], periodic))
        return np.bincount(bins, minlength=len(edges))[:-1] / (birds * (birds - 1) / 2)
    neighbours = birds * min(4 * edges[-1] ** positions.shape[1], 1.0)
    centres = positions[:: 1 if exact else math.ceil(birds * neighbours / _PAIRS_SAMPLED)]
    near = search_tree(centres, periodic).count_neighbors(search_tree(positions, periodic), edges)
    near[0] = len(centres)  # each is at no distance from itself
    shares: Floats = np.diff(near) / (len(centres) * (birds - 1))
    return shares


def uniform_shares(edges: Floats, dim: int, periodic: bool) -> Floats:
    """`pair_shares` of uniform birds, on average."""
    return np.diff([_share_within(float(radius), dim, periodic) for radius in edges])


def uniform_mean_square(model: Model) -> float:
    """The mean square distance between two uniform birds."""
    return model.dim / (12 if model.periodic else 6)


@lru_cache(maxsize=1024)
def _share_within(radius: float, dim: int, periodic: bool) -> float:
    """The share of uniform pairs within a radius, by a quadrature that is good to five digits."""
    longest, (nodes, weights) = 0.5 if periodic else 1.0, _quadrature()
    left, share = np.array(radius**2), np.array(1.0)
    for _ in range(dim - 1):
        span = np.minimum(np.sqrt(left), longest)[..., None]
        gaps = span * nodes
        share = share[..., None] * span * weights * (2 if periodic else 2 * (1 - gaps))
        left = left[..., None] - gaps**2
    span = np.minimum(np.sqrt(left), longest)
    return float((share * (2 * span if periodic else span * (2 - span))).sum())


@lru_cache(maxsize=1)
def _quadrature() -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(96)
    return (nodes + 1) / 2, weights / 2
