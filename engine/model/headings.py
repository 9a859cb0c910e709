"""Headings as unit vectors. A flock that is in line flies along the x axis."""

import numpy as np

from engine.arrays import Array, Floats, Ints

_ROUNDED_LENGTH = 0.01  # far more than storing a heading can do to it


def tilted(tilts: Floats) -> Floats:
    """The x axis, turned by each of these (N, 1) or (N, 2) angles across it."""
    angles = np.linalg.norm(tilts, axis=1, keepdims=True)
    return np.hstack([np.cos(angles), tilts * np.sinc(angles / np.pi)])


def component_sums(labels: Ints, vectors: Floats) -> Floats:
    """For each bird, the sum over its component."""
    return component_totals(labels, vectors)[labels]


def component_means(labels: Ints, vectors: Floats) -> Floats:
    """For each bird, the mean over its component."""
    return component_sums(labels, vectors) / np.bincount(labels)[labels, None]


def component_totals(labels: Ints, vectors: Floats) -> Floats:
    """For each component, the sum over its birds."""
    return np.column_stack([np.bincount(labels, axis) for axis in vectors.T])


def unit(vectors: Floats) -> Floats:
    """Each row's direction. A row of zeros stays so."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    directions: Floats = vectors / np.where(lengths > 0, lengths, 1)
    return directions


def are_headings(array: Array) -> bool:
    """Whether an array from a file is (N, 3) unit vectors."""
    if array.shape[1:] != (3,) or np.abs(array).max() > 2:  # whose squares might overflow
        return False
    return bool((np.abs(np.linalg.norm(array, axis=1) - 1) < _ROUNDED_LENGTH).all())


def reflected(headings: Floats, normals: Floats) -> Floats:
    mirrored: Floats = headings - 2 * np.einsum("ia,ia->i", headings, normals)[:, None] * normals
    return mirrored


def turned(headings: Floats, labels: Ints, courses: Floats, rolls: Floats) -> Floats:
    """Rotate each component, so that it flies along its unit vector in `courses`.

    It rolls uniformly about that, if its vector in `rolls` is isotropic.
    """
    between = unit(unit(component_totals(labels, headings)) - courses)
    return reflected(reflected(headings, between[labels]), unit(np.cross(courses, rolls))[labels])
