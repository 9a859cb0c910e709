"""The units that the kernels work in: couplings over a, the strength of each component's pin."""

import math

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.model.parameters import Model


def pin_strength(model: Model) -> float:
    """a. Any value gives the same flocks; this one lets a lone bird's φ meet the flock's."""
    return model.coupling if model.on_graphs else model.J


def link_stiffness(model: Model) -> float:
    """What each n_ij adds to J_ij/a; or 0 for metric positions, where that depends on n_i."""
    if model.on_graphs:
        return 0.5
    return 0.5 / model.nc if model.topological else 0.0


def k_weights(model: Model, bias: Floats | None) -> Floats:
    """k ln 4a + bias[k], for k from 0 to N."""
    weights: Floats = np.arange(model.birds + 1.0) * math.log(4 * pin_strength(model))
    if bias is None:
        return weights
    if bias.shape != weights.shape or not np.isfinite(bias).all():
        raise InputError("a bias needs one finite value for each k from 0 to N")
    return weights + bias
