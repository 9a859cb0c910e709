"""Headings as unit vectors. A flock that is in line flies along the x axis."""

import numpy as np

from engine.arrays import Floats, Ints


def tilted(tilts: Floats) -> Floats:
    """The x axis, turned by each of these (N, 1) or (N, 2) angles across it."""
    angles = np.linalg.norm(tilts, axis=1, keepdims=True)
    return np.hstack([np.cos(angles), tilts * np.sinc(angles / np.pi)])


def component_sums(labels: Ints, vectors: Floats) -> Floats:
    """For each bird, the sum over its component."""
    return np.column_stack([np.bincount(labels, axis)[labels] for axis in vectors.T])
