"""How likely headings are at any J, from a row of sums that add up over birds and frames.

    ln L = −J · STIFFNESS − CONSTANT − Σ_k w_k g(J b_k)

The w_k end the row, and the b_k are fixed. For spin waves there is one, which counts the modes,
and g(y) = −ln y. For unit headings ln L is the pseudolikelihood: b is the pull on a bird at J = 1,
and g(y) is ln of the mean of exp(y (cos θ − 1)) over its headings. Each bird's b is shared among
the four nearest b_k by cubic interpolation in ln b, which errs by under 1e-5 a bird.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import i0e, i1e

from engine.arrays import Floats
from engine.model.parameters import Headings, Interaction
from engine.tracks.links import Stack, links_within, stacks

# AGREEMENT is N C_int, and LINKS is Σ n_i.
BIRDS, LINKS, AGREEMENT, _STIFFNESS, _CONSTANT, _WEIGHTS = range(6)
LEAST_J = 1e-6  # where headings that do not align at all leave it

_STEP, _LOWEST, _NODES = 0.125, -6.0, 97
_PULLS = np.exp(_LOWEST + _STEP * np.arange(_NODES))
# Below this, neighbours differ by rounding alone and J would be infinite.
_LEAST_DISORDER = 1e-18
_NEWTON_STEPS = 40


@dataclass(frozen=True)
class Likelihood:
    """Rows of sums lie along the last axis of every array, and a J goes with each."""

    headings: Headings
    planar: bool

    @property
    def overcounting(self) -> float:
        """The most by which a variance exceeds what the curvature says: a link has two ends."""
        return 2.0 if self.headings == "unit" else 1.0

    def sums(
        self, positions: Floats, headings: Floats, interaction: Interaction, ranges: Floats
    ) -> Floats:
        """A row for each range."""
        links = links_within(positions, interaction, ranges)
        gaps = apart(headings[links.followers], headings[links.followed])
        every = stacks(links, len(positions), len(ranges))
        return np.vstack([self._stack_sums(stack, headings, gaps) for stack in every])

    def sums_of_all_pairs(self, headings: Floats) -> Floats:
        """The row of birds that follow all the others, so that it matters not where they are."""
        birds, mean = len(headings), headings.mean(axis=0)
        disorder = np.array([disorder_of_all_pairs(headings)])
        if self.headings == "unit":
            rest = self._unit_sums(2 * (birds * mean - headings)[None] / (birds - 1), headings)
        else:
            log_z = math.log(4 * math.pi * birds) + (birds - 1) * math.log(
                math.pi * (1 - 1 / birds)
            )
            rest = self._wave_sums(birds, disorder, np.ones(1), np.array([log_z]))
        return np.hstack([birds, birds * (birds - 1), birds - disorder, rest[0]])

    def peak(self, sums: Floats) -> tuple[Floats, Floats]:
        """The likeliest J, and ln L there: −∞ if there is no link, or no disorder to fit."""
        total = sums[..., _WEIGHTS:].sum(axis=-1)
        fits = sums[..., _STIFFNESS] > _LEAST_DISORDER * sums[..., BIRDS]
        J, log_likelihood = np.ones(fits.shape), np.full(fits.shape, -np.inf)
        rows, stiffness = sums[fits], sums[fits][:, _STIFFNESS]
        found = total[fits] / stiffness
        # The disorder that the model expects goes nearly as 1/J, so Newton solves for its inverse.
        for _ in range(_NEWTON_STEPS):
            slope = self.slope(rows, found)
            step = (1 + slope / stiffness) * slope / self.information(rows, found)
            found, last = np.maximum(found + step, LEAST_J), found
            if (np.abs(found - last) <= 1e-7 * found).all():
                break
        J[fits], log_likelihood[fits] = found, self.at(rows, found)
        return J, log_likelihood

    def at(self, sums: Floats, J: Floats) -> Floats:
        """ln L."""
        y = self._arguments(J)
        if self.headings == "waves":
            g = -np.log(y)
        else:
            g = np.log(i0e(y) if self.planar else -np.expm1(-2 * y) / (2 * y))
        fixed = J * sums[..., _STIFFNESS] + sums[..., _CONSTANT]
        values: Floats = -fixed - (sums[..., _WEIGHTS:] * g).sum(axis=-1)
        return values

    def slope(self, sums: Floats, J: Floats) -> Floats:
        """d ln L/dJ."""
        y = self._arguments(J)
        if self.headings == "waves":
            fall = np.ones_like(y)  # −y g'(y)
        elif self.planar:
            fall = np.where(y < 1e7, y * (1 - i1e(y) / i0e(y)), 0.5)
        else:
            fall = 1 + 2 * y * np.exp(-2 * y) / np.expm1(-2 * y)
        slopes: Floats = (sums[..., _WEIGHTS:] * fall).sum(axis=-1) / J - sums[..., _STIFFNESS]
        return slopes

    def information(self, sums: Floats, J: Floats) -> Floats:
        """−d² ln L/dJ²."""
        y = self._arguments(J)
        if self.headings == "waves":
            bend = np.ones_like(y)  # y² g''(y)
        elif self.planar:
            mean = i1e(y) / i0e(y)
            bend = np.where(y < 1e4, y * (y - mean - y * mean**2), 0.5)
        else:
            bend = 1 - (2 * y * np.exp(-y) / np.expm1(-2 * y)) ** 2
            bend = np.where(y < 1e-3, y * y / 3, bend)
        informations: Floats = (sums[..., _WEIGHTS:] * bend).sum(axis=-1) / J**2
        return informations

    def variance(self, sums: Floats, J: Floats) -> Floats:
        """Of the likeliest J, if the model is true and the frames are independent."""
        return self.overcounting / self.information(sums, J)

    def _arguments(self, J: Floats) -> Floats:
        return np.asarray(J)[..., None] * (_PULLS if self.headings == "unit" else 1.0)

    def _stack_sums(self, stack: Stack, headings: Floats, gaps: Floats) -> Floats:
        disorder, counts, birds = stack.mean_over_neighbours(gaps), stack.counts, len(headings)
        if self.headings == "unit":
            rest = self._unit_sums(stack.pulls(headings), headings)
        else:
            rest = self._wave_sums(birds, disorder, *stack.weigh())
        agreement = np.sign(counts).sum(axis=1) - disorder
        return np.column_stack([np.full(len(counts), birds), counts.sum(axis=1), agreement, rest])

    def _wave_sums(self, birds: int, disorder: Floats, components: Floats, log_z: Floats) -> Floats:
        modes = birds - components
        if self.planar:  # each component has 2π √N_l for 4π N_l, and each mode √(π/λ) for π/λ
            modes, log_z = modes / 2, (log_z + components * math.log(math.pi)) / 2
        return np.column_stack([disorder, log_z, modes])

    def _unit_sums(self, pulls: Floats, headings: Floats) -> Floats:
        """`pulls` is (ranges, birds, dim)."""
        ranges, birds, _ = pulls.shape
        strengths = np.sqrt(np.einsum("cia,cia->ci", pulls, pulls))
        directions = pulls / np.where(strengths > 0, strengths, 1)[..., None]
        stiffness = (strengths * apart(directions, headings)).sum(axis=1)
        constant = np.full(ranges, birds * math.log(2 * math.pi if self.planar else 4 * math.pi))
        return np.column_stack([stiffness, constant, _shared_out(strengths)])


def apart(one: Floats, other: Floats) -> Floats:
    """1 − s·s', written so that it keeps its digits when the two nearly agree."""
    offsets = one - other
    halves: Floats = np.einsum("...a,...a->...", offsets, offsets) / 2
    return halves


def disorder_of_all_pairs(headings: Floats) -> float:
    """N times the mean of 1 − s·s' over every pair."""
    birds = len(headings)
    return 2 * float(apart(headings, headings.mean(axis=0)).sum()) * birds / (birds - 1)


def _shared_out(strengths: Floats) -> Floats:
    """The w_k of each row of pulls. A bird that nothing pulls has none."""
    row, bird = np.nonzero(strengths)
    places = (np.log(strengths[row, bird].clip(_PULLS[0], _PULLS[-1])) - _LOWEST) / _STEP
    first = (places.astype(np.int64) - 1).clip(0, _NODES - 4)
    t0 = places - first
    t1, t2, t3 = t0 - 1, t0 - 2, t0 - 3
    lagrange = (-t1 * t2 * t3 / 6, t0 * t2 * t3 / 2, -t0 * t1 * t3 / 2, t0 * t1 * t2 / 6)
    cells, weights = row * _NODES + first, np.zeros(len(strengths) * _NODES)
    for offset, share in enumerate(lagrange):
        weights += np.bincount(cells + offset, share, len(weights))
    return weights.reshape(-1, _NODES)
