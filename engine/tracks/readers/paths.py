"""Sightings as paths through time."""

import numpy as np

from engine.arrays import Array, Floats, Ints


def successive(birds: Ints, times: Array) -> tuple[Ints, Ints]:
    """The rows of each bird's sightings, and of the ones that follow them."""
    order = np.lexsort((times, birds))
    same = birds[order[:-1]] == birds[order[1:]]
    return order[:-1][same], order[1:][same]


def is_one_path(points: Floats, fewest: int = 20) -> bool:
    """Whether each row lies next to the last, along every axis."""
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) < fewest:
        return False
    return bool((np.diff(points, axis=0).var(axis=0) <= 0.1 * points.var(axis=0)).all())
