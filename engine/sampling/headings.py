"""Headings for birds that stay where they are, in 3-D or in the plane. Numba is not loaded here.

The fit draws them to check its model, and the explorer to show and export a flock.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from engine.arrays import Array, Floats, Ints
from engine.model.flock import Flock
from engine.model.headings import component_means, component_sums, tilted, turned, unit
from engine.model.weight import symmetric_factor
from engine.sampling.kernels.constants import ROUNDER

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
        """Headings drawn from the von Mises–Fisher distribution about these axes."""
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


def free_headings(flock: Flock, seed: int, pinned: Floats | None = None) -> Array:
    """(N, 3) unit vectors, from a chain's `pinned` ones or else from the law of spin waves.

    The largest component flies along x, and each other in a uniform direction of its own. The seed
    and a component's first bird fix that, so it holds its course for as long as it keeps that bird.
    """
    rng, labels = np.random.default_rng(seed), flock.labels
    if pinned is None:
        pinned = drawn_waves(flock, rng.spawn(1)[0])
    _, firsts = np.unique(labels, return_index=True)
    courses, rolls = rng.standard_normal((firsts.max() + 1, 2, 3))[firsts].swapaxes(0, 1)
    courses[0] = 1, 0, 0
    return turned(pinned, labels, unit(courses), rolls).astype(np.float32)


def drawn_waves(flock: Flock, rng: np.random.Generator) -> Floats:
    """(N, 3) unit vectors from the law of spin waves, with every component flying along x."""
    waves = iterated_field(flock.couplings / flock.J, flock.labels, rng)
    return wave_headings(waves, flock.labels, flock.J)


def turned_at_random(pinned: Floats, labels: Ints, rng: np.random.Generator) -> Floats:
    """(flocks, N, 3) headings, with a uniform rotation for each component of each flock.

    `labels` are below N. Each flock takes the same random numbers, however many come at once.
    """
    flocks, birds = labels.shape
    labels = (labels + birds * np.arange(flocks)[:, None]).ravel()
    courses, rolls = rng.standard_normal((flocks * birds, 2, 3))[: labels.max() + 1].swapaxes(0, 1)
    return turned(pinned.reshape(-1, 3), labels, unit(courses), rolls).reshape(pinned.shape)


_POLE = np.array([0.0, 0.0, 1.0])
_LEAST_GAIN = 1e-6  # of energy, of which each mode holds 1


def iterated_field(
    stiffnesses: sparse.csr_array,
    labels: Ints,
    rng: np.random.Generator,
    at_each_step: Callable[[], None] = lambda: None,
) -> Floats:
    """A draw of all φ with density exp(−φᵀQφ), where Q holds the links and the pins.

    It is the φ that balances a random force on each link and pin, of covariance Q/2 in all.
    """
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
