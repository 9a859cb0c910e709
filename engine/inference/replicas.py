"""What the model's birds would do in the places of the real ones."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from engine.arrays import Floats
from engine.model.flock import Flock
from engine.model.headings import component_sums, component_totals, unit
from engine.sampling.fixed_flock import FixedUnitHeadings, FixedWaves
from engine.tracks.pace import Pace

_LEAST_SWEEPS, _SWEEPS_A_BIRD_ACROSS, _DOUBLINGS, _DRIFT = 16, 2, 3, 3.0


class Sampled(NamedTuple):
    """(N, dim, chains) headings of each flock, and whether they had stopped drifting."""

    headings: list[Floats]
    settled: bool


def sample_unit_headings(
    flocks: Sequence[Flock], dim: int, chains: int, rng: np.random.Generator, pace: Pace
) -> Sampled:
    """They start as spin waves and owe nothing to the real headings, so that the check can fail.

    The sweeps double until the order of the pieces, which is the slowest to relax, stays put.
    """
    couplings = sparse.csr_array(sparse.block_diag([flock.couplings for flock in flocks]))
    starts = [FixedWaves(flock).headings(dim, chains, rng) for flock in flocks]
    sampler = FixedUnitHeadings(couplings, np.concatenate(starts), rng)
    ends = np.cumsum([flock.birds for flock in flocks])[:-1]
    across = max(flock.birds for flock in flocks) ** (1 / dim)

    def order_after(sweeps: int) -> Floats:
        sampler.advance(sweeps, lambda done: pace.tell("sampling headings", done / sweeps))
        return np.concatenate(list(map(_order, flocks, np.split(sampler.headings, ends))))

    sweeps = _LEAST_SWEEPS + round(_SWEEPS_A_BIRD_ACROSS * across)
    order, settled = order_after(sweeps), False
    for doubling in range(_DOUBLINGS + 1):
        order, earlier = order_after(sweeps << doubling), order
        drift = order - earlier
        if settled := bool(abs(drift.mean()) <= _DRIFT * drift.std() / np.sqrt(len(drift))):
            break
    return Sampled(np.split(sampler.headings, ends), settled)


def tilts(flock: Flock, headings: Floats) -> Floats:
    """π, the part of each of (N, dim, chains) headings across the mean heading of its piece."""
    courses = unit(_courses(flock, headings))
    across: Floats = headings - (headings * courses).sum(axis=1, keepdims=True) * courses
    return across


def agreement(flock: Flock, headings: Floats) -> Floats:
    """N C_int in each chain."""
    pulls = (flock.couplings @ headings.reshape(flock.birds, -1)).reshape(headings.shape)
    sums: Floats = (pulls * headings).sum(axis=(0, 1)) / flock.J
    return sums


def across_pieces(flock: Flock, headings: Floats) -> tuple[float, float]:
    """Σ s_i · s_j over ordered pairs in different pieces; and its variance if those turn freely."""
    courses = component_totals(flock.labels, headings)
    squares = (courses**2).sum(axis=1)
    variance = 2 * (squares.sum() ** 2 - squares @ squares) / headings.shape[1]
    return float((courses.sum(axis=0) ** 2).sum() - squares.sum()), float(variance)


def _courses(flock: Flock, headings: Floats) -> Floats:
    return component_sums(flock.labels, headings.reshape(flock.birds, -1)).reshape(headings.shape)


def _order(flock: Flock, headings: Floats) -> Floats:
    """The polarisation of a bird's own piece, on average, in each chain."""
    lengths = np.linalg.norm(_courses(flock, headings), axis=1)
    order: Floats = (lengths / flock.component_sizes[flock.labels, None]).mean(axis=0)
    return order
