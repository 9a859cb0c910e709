"""Headings drawn from the model, to try the fit on flocks whose J and range are known."""

import numpy as np

from engine.arrays import Floats
from engine.model.flock import Flock
from engine.model.headings import tilted
from engine.model.spectrum import eigenmodes


def draw_headings(flock: Flock, dim: int, rng: np.random.Generator) -> Floats:
    """(N, dim) unit vectors about the x axis, in the spin-wave approximation.

    The tilts have weight exp(−φᵀΛφ), so a mode of eigenvalue λ has variance 1/2λ.
    """
    values, vectors, _ = eigenmodes(flock.laplacian, flock.labels)
    modes, stiffness = vectors[:, values > 0], values[values > 0, None]
    # Noise projected on the modes, so that the signs LAPACK gives them change nothing.
    amplitudes = modes.T @ rng.standard_normal((flock.birds, dim - 1))
    return tilted(modes @ (amplitudes / np.sqrt(2 * stiffness)))
