"""Headings drawn from the model, to try the fit on flocks whose J and range are known."""

import numpy as np

from engine.arrays import Floats
from engine.model.flock import Flock
from engine.model.spectrum import eigenmodes


def draw_headings(flock: Flock, dim: int, rng: np.random.Generator) -> Floats:
    """(N, dim) unit vectors about the x axis, in the spin-wave approximation.

    The tilts have weight exp(−φᵀΛφ), so a mode of eigenvalue λ has variance 1/2λ.
    """
    values, vectors, _ = eigenmodes(flock.laplacian, flock.labels)
    stiff = values > 0
    amplitudes = rng.standard_normal((int(stiff.sum()), dim - 1))
    tilts = vectors[:, stiff] @ (amplitudes / np.sqrt(2 * values[stiff, None]))
    angles = np.linalg.norm(tilts, axis=1, keepdims=True)
    return np.hstack([np.cos(angles), tilts * np.sinc(angles / np.pi)])
