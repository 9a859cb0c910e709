"""Replicas of a frame: headings drawn from the model, for birds in the places of the real ones."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from engine.arrays import Floats
from engine.inference.recording import Progress
from engine.model.flock import Flock
from engine.model.headings import component_sums, tilted, unit
from engine.model.neighbours import Box, offsets_between
from engine.model.spectrum import eigenmodes
from engine.sampling.headings import FixedUnitHeadings, FixedWaves

_MOST_CENTRES = 128
_LEAST_SWEEPS, _SWEEPS_A_BIRD_ACROSS, _DOUBLINGS, _DRIFT = 16, 2, 3, 3.0


class Pairs:
    """The pairs within components, binned by distance. A large flock has only a few centres'."""

    def __init__(self, flock: Flock, edges: Floats, rng: np.random.Generator) -> None:
        assert flock.positions is not None
        self.flock, self.centres = flock, rng.permutation(flock.birds)[:_MOST_CENTRES]
        together = flock.labels[self.centres, None] == flock.labels
        together[np.arange(len(self.centres)), self.centres] = False
        self._centre, self._other = np.nonzero(together)
        distances = distance_matrix(flock.positions[self.centres], flock.positions, flock.box)
        self._bins = np.searchsorted(edges[1:], distances[together], side="right")
        self._shape = len(edges), len(self.centres), flock.birds
        self.counts = np.bincount(self._bins, minlength=len(edges))
        self.distances = self.sums(distances.T)

    def sums(self, columns: Floats) -> Floats:
        """Sum a symmetric matrix over each bin, given its columns at the centres."""
        values = columns[self._other, self._centre]
        return np.bincount(self._bins, values, self._shape[0]).astype(float)

    def products(self, vectors: Floats) -> Floats:
        """Sum the dot products of (N, dim, chains) vectors over each bin, as (bins, chains)."""
        bins, centres, birds = self._shape
        cells = self._bins * centres + self._centre, self._other
        members = sparse.coo_array((np.ones(len(self._bins)), cells), (bins * centres, birds))
        around = (members @ vectors.reshape(birds, -1)).reshape(bins, centres, *vectors.shape[1:])
        sums: Floats = np.einsum("biac,iac->bc", around, vectors[self.centres])
        return sums

    def measure(self, headings: Floats) -> Floats:
        """Sum π_i · π_j over each bin, and end with N C_int, for (N, dim, chains) headings.

        π is the part of a heading across the mean heading of its component.
        """
        flock, courses = self.flock, unit(_courses(self.flock, headings))
        tilts = headings - (headings * courses).sum(axis=1, keepdims=True) * courses
        fields = (flock.couplings @ headings.reshape(flock.birds, -1)).reshape(headings.shape)
        return np.vstack([self.products(tilts), (fields * headings).sum(axis=(0, 1)) / flock.J])


class Replicas(ABC):
    """The model's headings on some flocks, in `dim` dimensions and `chains` copies of each."""

    sightings: ClassVar[int]  # how many birds, over all frames, the model check can afford
    converged = True

    def __init__(self, dim: int, chains: int, rng: np.random.Generator) -> None:
        self._dim, self._chains, self._rng = dim, chains, rng

    def prepare(self, flocks: Sequence[Flock], progress: Progress) -> None:  # noqa: B027
        """Do any work that is quicker on all the flocks at once."""

    @abstractmethod
    def moments(self, pairs: Pairs, tau: float) -> tuple[Floats, Floats]:
        """Predict `Pairs.measure`, and its variance if `tau` frames count as one."""


class WaveReplicas(Replicas):
    """Spin waves, whose mean is exact. Their fit matches C_int, so that is not predicted."""

    sightings = 60_000

    def moments(self, pairs: Pairs, tau: float) -> tuple[Floats, Floats]:
        waves, birds, directions = FixedWaves(pairs.flock), pairs.flock.birds, self._dim - 1
        columns = waves.solve((np.arange(birds)[:, None] == pairs.centres).astype(float))
        drawn = waves.draw(directions * self._chains, self._rng).reshape(birds, directions, -1)
        variances = pairs.products(drawn).var(axis=1, ddof=1) * tau
        return np.append(pairs.sums(columns) * directions / 2, 0), np.append(variances, 0)


class UnitReplicas(Replicas):
    """Unit headings from Markov chains. They owe nothing to the real ones, so a check can fail."""

    sightings = 12_000

    def prepare(self, flocks: Sequence[Flock], progress: Progress) -> None:
        """Double the sweeps until the polarisation, which is the slowest to relax, stays put."""
        couplings = sparse.csr_array(sparse.block_diag([flock.couplings for flock in flocks]))
        starts = [FixedWaves(each).headings(self._dim, self._chains, self._rng) for each in flocks]
        sampler = FixedUnitHeadings(couplings, np.concatenate(starts), self._rng)
        ends = np.cumsum([flock.birds for flock in flocks])[:-1]
        across = max(flock.birds for flock in flocks) ** (1 / self._dim)

        def order_after(sweeps: int) -> Floats:
            sampler.advance(
                sweeps, lambda done: progress.report("sampling headings", done / sweeps)
            )
            return np.concatenate(list(map(_order, flocks, np.split(sampler.headings, ends))))

        sweeps = _LEAST_SWEEPS + round(_SWEEPS_A_BIRD_ACROSS * across)
        order = order_after(sweeps)
        for doubling in range(_DOUBLINGS + 1):
            order, earlier = order_after(sweeps << doubling), order
            drift = order - earlier
            self.converged = bool(abs(drift.mean()) <= _DRIFT * drift.std() / np.sqrt(len(drift)))
            if self.converged:
                break
        self._headings = dict(zip(flocks, np.split(sampler.headings, ends), strict=True))

    def moments(self, pairs: Pairs, tau: float) -> tuple[Floats, Floats]:
        drawn = pairs.measure(self._headings[pairs.flock])
        return drawn.mean(axis=1), drawn.var(axis=1, ddof=1) * (tau + 1 / self._chains)


def draw_headings(flock: Flock, dim: int, rng: np.random.Generator) -> Floats:
    """Draw one set of (N, dim) spin waves about the x axis, to try a fit whose answer is known.

    The tilts have weight exp(−φᵀΛφ), so a mode of eigenvalue λ has variance 1/2λ.
    """
    values, vectors, _ = eigenmodes(flock.laplacian, flock.labels)
    modes, stiffness = vectors[:, values > 0], values[values > 0, None]
    # Noise projected on the modes, so that the signs LAPACK gives them change nothing.
    amplitudes = modes.T @ rng.standard_normal((flock.birds, dim - 1))
    return tilted(modes @ (amplitudes / np.sqrt(2 * stiffness)))


def distance_matrix(starts: Floats, ends: Floats, box: Box) -> Floats:
    if not box:
        return np.asarray(cdist(starts, ends))
    return np.asarray(np.linalg.norm(offsets_between(starts[:, None], ends, box), axis=2))


def _courses(flock: Flock, headings: Floats) -> Floats:
    return component_sums(flock.labels, headings.reshape(flock.birds, -1)).reshape(headings.shape)


def _order(flock: Flock, headings: Floats) -> Floats:
    """Return the mean polarisation of a bird's own component, in each chain."""
    lengths = np.linalg.norm(_courses(flock, headings), axis=1)
    order: Floats = (lengths / flock.component_sizes[flock.labels, None]).mean(axis=0)
    return order
