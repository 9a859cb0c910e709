"""A draw of all φ for a given flock, with density exp(−φᵀQφ). Q holds the links and the pins."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, sparse

from engine.arrays import Floats, Ints
from engine.model.flock import Flock
from engine.model.headings import component_means, component_sums, tilted
from engine.sampling.kernels.grid import ROUNDER
from engine.sampling.kinds.base import Kind

LARGEST_FACTORED = 1500
_POLE = np.array([0.0, 0.0, 1.0])
_LEAST_GAIN = 1e-6  # of energy, of which each mode holds 1


def first_field(
    kind: Kind[Any, Any], flock: Flock, degrees: Ints, rng: np.random.Generator
) -> Floats:
    """φ from its law; but on a large graph, where all modes settle fast, only of the right size."""
    if flock.birds > LARGEST_FACTORED and kind.has_long_waves:
        return iterated_field(flock.couplings / kind.pin_strength, flock.labels, rng)
    noise = rng.standard_normal((flock.birds, 2)) / np.sqrt(2)
    if flock.birds > LARGEST_FACTORED:
        per_link = kind.link_stiffness * (1 if flock.directed else 2)
        stiffness: Floats = np.where(degrees * per_link > 0, degrees * per_link, 1.0)
        return on_grid(noise / np.sqrt(stiffness)[:, None])
    pins = (flock.labels[:, None] == flock.labels) / flock.component_sizes[flock.labels]
    factor = linalg.cholesky(flock.laplacian.toarray() / kind.pin_strength + pins)
    return on_grid(linalg.solve_triangular(factor, noise))


def iterated_field(
    stiffnesses: sparse.csr_array,
    labels: Ints,
    rng: np.random.Generator,
    at_each_step: Callable[[], None] = lambda: None,
) -> Floats:
    """The φ that balances a random force on each link and pin, of covariance Q/2 in all."""
    birds, links, sizes = len(labels), sparse.triu(stiffnesses), np.bincount(labels)[labels]
    forces = component_sums(labels, rng.standard_normal((birds, 2))) / (np.sqrt(2) * sizes[:, None])
    for axis in range(2):
        tugs = rng.standard_normal(links.nnz) * np.sqrt(links.data / 2)
        forces[:, axis] += np.bincount(links.row, tugs, birds) - np.bincount(links.col, tugs, birds)
    totals, shares = stiffnesses @ np.ones((birds, 2)), np.column_stack([1 / sizes] * 2)

    def times_q(waves: Floats) -> Floats:
        at_each_step()
        push: Floats = totals * waves - stiffnesses @ waves + shares * component_sums(labels, waves)
        return push

    return on_grid(_solve(times_q, totals + shares, forces))


def wave_headings(waves: Floats, labels: Ints, pin_strength: float) -> Floats:
    """Unit vectors, tilted by the spin waves. What the pins add is left out."""
    return tilted((waves - component_means(labels, waves)) / np.sqrt(pin_strength))


def on_sphere(headings: Floats, curvature: float) -> Floats:
    """The φ of unit vectors. The pole, which is their x axis, is its z axis."""
    return on_grid((np.roll(headings, -1, axis=1) - _POLE) / curvature)


def off_sphere(waves: Floats, curvature: float) -> Floats:
    headings: Floats = np.roll(curvature * waves + _POLE, 1, axis=1)
    return headings


def on_grid(waves: Floats) -> Floats:
    return (waves + ROUNDER) - ROUNDER


def _solve(times_q: Callable[[Floats], Floats], diagonal: Floats, forces: Floats) -> Floats:
    """Conjugate gradients. SciPy's would sum by BLAS, whose rounding varies with its threads."""
    field, direction, size, gain = np.zeros_like(forces), np.zeros_like(forces), 1.0, 1.0
    while gain > _LEAST_GAIN and forces.any():
        scaled = forces / diagonal
        earlier, size = size, (forces * scaled).sum()
        direction = scaled + size / earlier * direction
        push = times_q(direction)
        step = size / (direction * push).sum()
        field, forces, gain = field + step * direction, forces - step * push, step * size
    return field
