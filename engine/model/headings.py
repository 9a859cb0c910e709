"""Headings as unit vectors. A flock that is in line flies along the x axis."""

import numpy as np

from engine.arrays import Floats, Ints


def tilted(tilts: Floats) -> Floats:
    """The x axis, turned by each of these (N, 1) or (N, 2) angles across it."""
    angles = np.linalg.norm(tilts, axis=1, keepdims=True)
    return np.hstack([np.cos(angles), tilts * np.sinc(angles / np.pi)])


def component_sums(labels: Ints, vectors: Floats) -> Floats:
    """For each bird, the sum over its component."""
    return component_totals(labels, vectors)[labels]


def component_totals(labels: Ints, vectors: Floats) -> Floats:
    """For each component, the sum over its birds."""
    return np.column_stack([np.bincount(labels, axis) for axis in vectors.T])


def unit(vectors: Floats) -> Floats:
    """Each row's direction. A row of zeros stays so."""
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    directions: Floats = vectors / np.where(lengths > 0, lengths, 1)
    return directions


def reflected(headings: Floats, normals: Floats) -> Floats:
    mirrored: Floats = headings - 2 * np.einsum("ia,ia->i", headings, normals)[:, None] * normals
    return mirrored


def turned(headings: Floats, labels: Ints, courses: Floats, rolls: Floats) -> Floats:
    """Rotate each component, so that it flies along its unit vector in `courses`.

    It rolls uniformly about that, if its vector in `rolls` is isotropic.
    """
    between = unit(unit(component_totals(labels, headings)) - courses)
    return reflected(reflected(headings, between[labels]), unit(np.cross(courses, rolls))[labels])
