"""First flocks, whole and torn. Chains that begin this far apart and then agree can be believed.

A torn start is of the kind that the model itself makes, so that it lasts as long as those do.
Each is a best effort: some models have no whole flock, and some no torn one.
"""

import itertools
import math

import numpy as np
from numpy.random import Generator

from engine.arrays import Array, Floats, Ints
from engine.model.flock import Flock
from engine.model.neighbours import search_tree
from engine.model.parameters import Model

_LONE_BIRDS = 3
_LONGEST_LINE = 2048  # a longer line of birds would crowd a few cells and slow the first sweep


def first_state(model: Model, rng: Generator, torn: bool) -> Array:
    """Positions or links, as `Flock.from_state` takes them."""
    if model.on_graphs:
        return (_topological_graph if model.topological else _metric_graph)(model, rng, torn)
    if model.topological:
        return _clique_in_corner(model, rng) if torn else _topological_whole(model, rng)
    return _loners_in_corners(model, rng) if torn else _metric_whole(model, rng)


def _metric_graph(model: Model, rng: Generator, torn: bool) -> Ints:
    """A path through the birds, or through all but a few, and random edges besides."""
    linked, edges = model.birds, model.edges
    while torn and model.birds - linked < _LONE_BIRDS and (linked - 1) * (linked - 2) >= 2 * edges:
        linked = max(linked - 1, 2)
        if linked == 2:
            break
    path = np.arange(min(linked - 1, edges))
    # The other pairs, i < j − 1, are numbered row by row in a triangle.
    numbers = rng.choice((linked - 1) * (linked - 2) // 2, edges - len(path), replace=False)
    rows = ((np.sqrt(8.0 * numbers + 1) - 1) / 2).astype(np.int64)
    links = np.empty((edges, 2), dtype=np.int32)
    links[: len(path), 0], links[: len(path), 1] = path, path + 1
    links[len(path) :, 0], links[len(path) :, 1] = numbers - rows * (rows + 1) // 2, rows + 2
    return links


def _topological_graph(model: Model, rng: Generator, torn: bool) -> Ints:
    """One ring with random chords, or the smallest possible group beside such a ring."""
    birds, nc = model.birds, int(model.nc)
    sizes = [nc + 1, birds - nc - 1] if torn and birds >= 2 * (nc + 1) else [birds]
    targets = []
    for offset, size in zip(np.cumsum([0, *sizes]), sizes, strict=False):
        gaps = np.sort(rng.integers(size - nc, size=(size, nc), dtype=np.int32), axis=1)
        gaps[:, 0] = 0
        gaps += np.arange(size, dtype=np.int32)[:, None]
        gaps += np.arange(1, nc + 1, dtype=np.int32)
        targets.append((gaps % size + int(offset)).ravel())
    followers = np.repeat(np.arange(birds, dtype=np.int32), nc)
    return np.column_stack([followers, np.concatenate(targets)])


def _is_whole(model: Model, positions: Floats) -> bool:
    return Flock.from_state(model, positions).components == 1


def _metric_whole(model: Model, rng: Generator) -> Floats:
    """Uniform birds, drawn towards the centre until they are connected."""
    positions = rng.random((model.birds, model.dim))
    while not _is_whole(model, positions):
        positions = 0.5 + 0.85 * (positions - 0.5)
    return positions


def _loners_in_corners(model: Model, rng: Generator) -> Floats:
    """As many corners as possible hold a lone bird, and the flock fills what they leave.

    Where the alignment energy outweighs what a lone bird gains, each corner holds a pair.
    """
    group = 2 if model.lone_bird_cost > math.log(4 * model.J) > 0 and model.birds >= 4 else 1
    far = 0.5 if model.periodic else 1.0
    corners = sorted(itertools.product((far, 0.0), repeat=model.dim), key=sum, reverse=True)
    points = rng.random((4 * model.birds + 4000, model.dim))
    most = min(len(corners), model.birds // (2 * group)) if model.rc < far else 1
    for count in range(most, 0, -1):
        apart = np.repeat(corners[:count], group, axis=0)
        distances, _ = search_tree(apart, model.periodic).query(points)
        free = points[distances > model.rc]
        if len(free) >= model.birds - len(apart):
            return np.vstack([apart, free[: model.birds - len(apart)]])
    return np.vstack([apart, 1e-3 * points[: model.birds - group]])


def _topological_whole(model: Model, rng: Generator) -> Floats:
    """Uniform birds if they are connected; else a line on which each is nearest the one before."""
    positions = rng.random((model.birds, model.dim))
    if model.birds > _LONGEST_LINE or _is_whole(model, positions):
        return positions
    along = np.arange(model.birds) / model.birds
    return np.repeat(along * (1 + along) / 2, model.dim).reshape(model.birds, model.dim)


def _clique_in_corner(model: Model, rng: Generator) -> Floats:
    """n_c + 1 birds huddle in a corner, and the rest keep ever farther off until they part."""
    positions, huddled = rng.random((model.birds, model.dim)), int(model.nc) + 1
    if model.birds < 2 * huddled:
        return positions
    positions[:huddled] *= 0.1 * min(model.rc, 1.0)
    rest, farthest = positions[huddled:], 0.5 if model.periodic else 1.0
    clearance = min(model.rc, farthest / 2)
    while True:
        offsets = np.minimum(rest, 1 - rest) if model.periodic else rest
        near = offsets.max(axis=1) < clearance
        rest[near] = rng.random((int(near.sum()), model.dim))
        if near.any():
            continue
        if not _is_whole(model, positions):
            return positions
        if clearance < 0.6 * farthest:
            clearance *= 1.3
        else:  # too few birds for that to be enough: draw them together as well
            rest[:] = farthest + 0.8 * (rest - farthest)
