"""Starts that a potential allows."""

import numpy as np

from engine.arrays import Floats
from engine.model.neighbours import offsets_between, search_tree
from engine.model.parameters import Model
from engine.model.potential_limits import Lattice

_MOST_PUSHES = 200
_CLEARANCE = 1.02


def scattered(model: Model, reach: float, rng: np.random.Generator) -> Floats:
    """Bird by bird, at a uniform place out of the others' reach, for as long as there is one."""
    positions, free = np.split(rng.random((33 * model.birds, model.dim)), [model.birds])
    for bird in range(model.birds):
        if len(free):
            positions[bird] = free[0]
            offsets = offsets_between(free[0], free, model.box)
            free = free[np.linalg.norm(offsets, axis=1) > reach]
    return positions


def _on_lattice(model: Model, rng: np.random.Generator) -> Floats:
    """Birds as far from each other as we can put them, and shaken so that no two distances tie."""
    lattice = Lattice.widest(model.birds, model.dim, model.periodic)
    points = np.indices((lattice.side,) * model.dim).reshape(model.dim, -1).T
    if lattice.chequered:
        points = points[points.sum(axis=1) % 2 == 0]
    places = lattice.step * rng.permutation(points)[: model.birds]
    positions: Floats = 0.999 * places + 1e-3 * lattice.step * rng.random(places.shape)
    return np.minimum(positions, 1.0)


def without_overlaps(model: Model, positions: Floats, rng: np.random.Generator) -> Floats:
    """Birds within each other's core are pushed apart. If they jam, they go on a lattice."""
    core = model.core * model.spacing
    for _ in range(_MOST_PUSHES):
        tree = search_tree(positions, model.box)
        # Only the nearest pushes, or a tight group would have N² pairs.
        distances, nearest = tree.query(positions, k=[2], distance_upper_bound=1.001 * core)
        if not len(pushed := np.flatnonzero(distances <= core)):
            return positions
        away = offsets_between(positions[nearest[pushed, 0]], positions[pushed], model.box)
        away += 0.05 * core * rng.standard_normal(away.shape)
        away /= np.linalg.norm(away, axis=1, keepdims=True)
        positions = positions.copy()
        positions[pushed] += away * 0.8 * (_CLEARANCE * core - distances[pushed])
        positions = positions % 1.0 if model.periodic else positions.clip(0, 1)
    return _on_lattice(model, rng)
