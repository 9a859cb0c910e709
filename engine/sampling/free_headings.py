"""Headings to show and to export. Light to import: no kernel is loaded here."""

import numpy as np

from engine.arrays import Array, Floats
from engine.model.flock import Flock
from engine.model.headings import turned, unit
from engine.sampling.whole_field import iterated_field, wave_headings


def free_headings(flock: Flock, seed: int, pinned: Floats | None = None) -> Array:
    """(N, 3) unit vectors, from a chain's `pinned` ones or else from the law of spin waves.

    The largest component flies along x, and each other in a uniform direction of its own. The seed
    and a component's first bird fix that, so it holds its course for as long as it keeps that bird.
    """
    rng, labels = np.random.default_rng(seed), flock.labels
    if pinned is None:
        waves = iterated_field(flock.couplings / flock.J, labels, rng.spawn(1)[0])
        pinned = wave_headings(waves, labels, flock.J)
    _, firsts = np.unique(labels, return_index=True)
    courses, rolls = rng.standard_normal((firsts.max() + 1, 2, 3))[firsts].swapaxes(0, 1)
    courses[0] = 1, 0, 0
    return turned(pinned, labels, unit(courses), rolls).astype(np.float32)
