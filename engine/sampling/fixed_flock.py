"""Headings of birds that stay where they are, in 3-D or in the plane. No kernel is loaded here."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from engine.arrays import Floats
from engine.model.flock import Flock
from engine.model.headings import component_means, tilted
from engine.model.weight import symmetric_factor

_REFLECTIONS = 3  # to each fresh draw: they carry long waves far faster


class FixedWaves:
    """Spin waves, whose tilt along each direction has the covariance Λ⁺/2."""

    def __init__(self, flock: Flock) -> None:
        self._flock, grounded = flock, np.zeros(flock.birds)
        # Tying one bird of each piece to the ground changes no difference within a piece.
        grounded[np.unique(flock.labels, return_index=True)[1]] = flock.J
        self._factor = symmetric_factor(flock.laplacian + sparse.diags_array(grounded))

    def solve(self, sources: Floats) -> Floats:
        """Λ⁺ times these columns."""
        return self._centred(self._factor.solve(self._centred(sources)))

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """(N, count) independent tilts, from noise on each link whose covariance is Λ/2."""
        links = sparse.triu(self._flock.couplings, format="coo")
        ends, each = np.append(links.row, links.col), np.tile(np.arange(links.nnz), 2)
        sizes = np.sqrt(links.data / 2)
        shape = self._flock.birds, links.nnz
        incidence = sparse.csr_array((np.append(sizes, -sizes), (ends, each)), shape)
        return self.solve(incidence @ rng.standard_normal((links.nnz, count)))

    def headings(self, dim: int, chains: int, rng: np.random.Generator) -> Floats:
        """(N, dim, chains) unit vectors. Every piece flies along x."""
        tilts = self.draw(chains * (dim - 1), rng).reshape(-1, dim - 1)
        return tilted(tilts).reshape(-1, chains, dim).swapaxes(1, 2)

    def _centred(self, columns: Floats) -> Floats:
        return columns - component_means(self._flock.labels, columns)


class FixedUnitHeadings:
    """Chains of unit headings, which go on from the (N, dim, chains) `headings` they are given.

    Birds that are not linked move together: by a fresh draw, or a reflection about their pull.
    """

    def __init__(
        self, couplings: sparse.csr_array, headings: Floats, rng: np.random.Generator
    ) -> None:
        import networkx

        colour_of = networkx.greedy_color(networkx.from_scipy_sparse_array(couplings))
        colours = np.array([colour_of[bird] for bird in range(couplings.shape[0])])
        groups = (np.flatnonzero(colours == colour) for colour in range(colours.max() + 1))
        self._groups = [(birds, 2 * couplings[birds]) for birds in groups]
        self.headings, self._rng, self._sweeps = np.ascontiguousarray(headings), rng, 0

    def advance(self, sweeps: int, after_each: Callable[[int], None] = lambda _: None) -> None:
        headings = self.headings
        for done in range(sweeps):
            for birds, couplings in self._groups:
                pulls = (couplings @ headings.reshape(len(headings), -1)).reshape(
                    -1, *headings.shape[1:]
                )
                pulls[:, 0] += 1e-100  # a bird that nothing pulls needs some axis
                strengths = np.sqrt(_dots(pulls, pulls))
                axes = pulls / strengths
                if self._sweeps % (_REFLECTIONS + 1):
                    old = headings[birds]
                    headings[birds] = 2 * _dots(old, axes) * axes - old
                else:
                    headings[birds] = self._drawn(axes, strengths)
            self._sweeps += 1
            after_each(done)

    def _drawn(self, axes: Floats, strengths: Floats) -> Floats:
        """By the law of von Mises and Fisher."""
        rng = self._rng
        if axes.shape[1] == 2:
            angles = np.arctan2(axes[:, 1:], axes[:, :1]) + rng.vonmises(0, strengths)
            return np.hstack([np.cos(angles), np.sin(angles)])
        falls = -np.log1p(rng.random(strengths.shape) * np.expm1(-2 * strengths)) / strengths
        across = rng.standard_normal(axes.shape)
        across -= _dots(across, axes) * axes
        across *= np.sqrt(falls * (2 - falls).clip(0) / _dots(across, across))
        drawn: Floats = (1 - falls) * axes + across
        return drawn


def _dots(one: Floats, other: Floats) -> Floats:
    dots: Floats = np.einsum("iac,iac->ic", one, other)[:, None]
    return dots
