"""How likely the birds' headings are at any J: the interface, and the two built-in likelihoods."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import i0e, i1e

from engine.arrays import Floats
from engine.errors import InputError
from engine.inference.couplings import Couplings, misalignment
from engine.inference.recording import LEAST_POLARISATION, Birds, Recording
from engine.inference.replicas import Replicas, UnitReplicas, WaveReplicas
from engine.model.parameters import WEAKEST_SPIN_WAVE_J, Headings
from engine.words import counted

# Every row of sums starts with the energy at J = 1, and ends with N, Σ n_i and N C_int.
ENERGY, BIRDS, LINKS, AGREEMENT = 0, -3, -2, -1
TOO_LOOSE_FOR_WAVES = "spin waves do not apply to so unpolarised a group"
_LEAST_J = 1e-6  # the fit of headings that do not align at all
_LEAST_ENERGY = 1e-18  # a bird; below it, neighbours differ by rounding alone and J is infinite
_NEWTON_STEPS = 40
_CHEAP_BIRDS, _FEWEST_FRAMES, _FRAMES_BY_COST = 300, 4, 1.5e6
_STEP, _LOWEST, _NODES = 0.125, -6.0, 97
_FIELDS = np.exp(_LOWEST + _STEP * np.arange(_NODES))
_CONSTANT, _MODES, _NODE_WEIGHTS = 1, 2, slice(2, 2 + _NODES)


@dataclass(frozen=True)
class Likelihood(ABC):
    """Reduces a frame to a row of sums that add up over frames, and gives ln L at any J.

    Rows lie along the last axis of every array, and one J goes with each. The fit sets `planar`.
    A new likelihood needs only a `title` and the abstract methods.
    """

    planar: bool = False
    title: ClassVar[str]
    # The model that is fitted, by its name in `Model`, and how the model check draws from it.
    headings: ClassVar[Headings] = "unit"
    replicas: ClassVar[type[Replicas]] = UnitReplicas
    overcounting: ClassVar[float] = 1.0  # the most by which a variance exceeds 1/information
    J_bias: ClassVar[float] = 0.0  # it is added to the error of J
    least_polarisation: ClassVar[float] = 0.0

    @abstractmethod
    def sums(self, couplings: Couplings, birds: Birds) -> Floats:
        """Return a row for each range. Its first sum is an energy, which is 0 if J is infinite."""

    @abstractmethod
    def likeliest_J(self, sums: Floats) -> Floats:
        """Return the J that maximises ln L, for rows whose energy is not 0."""

    @abstractmethod
    def at(self, sums: Floats, J: Floats) -> Floats:
        """Return ln L."""

    @abstractmethod
    def slope(self, sums: Floats, J: Floats) -> Floats:
        """Return d ln L/dJ."""

    @abstractmethod
    def information(self, sums: Floats, J: Floats) -> Floats:
        """Return −d² ln L/dJ²."""

    def affordable_frames(self, birds: int) -> float:
        """How many frames of so many birds to score, unless more are asked for."""
        return math.inf

    def warnings(self, recording: Recording, J: float) -> Iterable[str]:
        """Say where this likelihood describes the recording poorly."""
        return ()

    def objection(self, recording: Recording, J: float) -> str | None:
        """Say why this likelihood cannot compare rules on the recording, if it cannot."""
        return None

    def rows(self, parts: Iterable[Couplings], birds: Birds) -> Floats:
        """Return `sums` at every range, followed by the sums that all fits share."""
        rows = []
        for part in parts:
            size = np.full(len(part.counts), len(birds.ids))
            shared = size, part.counts.sum(axis=1), np.sign(part.counts).sum(axis=1) - part.disorder
            rows.append(np.column_stack([self.sums(part, birds), *shared]))
        return np.vstack(rows)

    def peak(self, sums: Floats) -> tuple[Floats, Floats]:
        """Return the likeliest J and its ln L, which is −∞ if there is no link or no disorder."""
        fits = sums[..., ENERGY] > _LEAST_ENERGY * sums[..., BIRDS]
        J, log_likelihood = np.ones(fits.shape), np.full(fits.shape, -np.inf)
        J[fits] = np.maximum(self.likeliest_J(sums[fits]), _LEAST_J)
        log_likelihood[fits] = self.at(sums[fits], J[fits])
        return J, log_likelihood

    def variance(self, sums: Floats, J: Floats) -> Floats:
        """Return the variance of the likeliest J, if the model is true and frames independent."""
        return self.overcounting / self.information(sums, J)


class Pseudolikelihood(Likelihood):
    """The product over birds of the probability of each unit heading, given all the others.

        ln L = −J · energy − constant − Σ_i g(J b_i)

    Here b_i is the field on bird i at J = 1, and g(y) is ln of the mean of exp(y (cos θ − 1)) over
    its headings. So that frames add up, each b_i is shared among the four nearest nodes of a fixed
    grid, by cubic interpolation in ln b. That errs by under 1e-5 a bird.
    """

    title = "unit headings"
    overcounting = 2.0  # a link is counted at both its ends

    def sums(self, couplings: Couplings, birds: Birds) -> Floats:
        fields = couplings.fields(birds.headings)
        strengths = np.sqrt(np.einsum("cia,cia->ci", fields, fields))
        directions = fields / np.where(strengths > 0, strengths, 1)[..., None]
        energy = (strengths * misalignment(directions, birds.headings)).sum(axis=1)
        constant = len(birds.ids) * math.log(2 * math.pi if self.planar else 4 * math.pi)
        return np.column_stack([energy, np.full(len(energy), constant), _node_weights(strengths)])

    def likeliest_J(self, sums: Floats) -> Floats:
        J: Floats = sums[:, _NODE_WEIGHTS].sum(axis=1) / sums[:, ENERGY]
        # The energy that the model expects goes nearly as 1/J, so Newton solves for its inverse.
        for _ in range(_NEWTON_STEPS):
            slope = self.slope(sums, J)
            step = (1 + slope / sums[:, ENERGY]) * slope / self.information(sums, J)
            J, last = np.maximum(J + step, _LEAST_J), J
            if (np.abs(J - last) <= 1e-7 * J).all():
                break
        return J

    def at(self, sums: Floats, J: Floats) -> Floats:
        y = np.multiply.outer(J, _FIELDS)
        g = np.log(i0e(y) if self.planar else -np.expm1(-2 * y) / (2 * y))
        return -J * sums[..., ENERGY] - sums[..., _CONSTANT] - _over_birds(sums, g)

    def slope(self, sums: Floats, J: Floats) -> Floats:
        y = np.multiply.outer(J, _FIELDS)
        if self.planar:  # each term is −y g'(y)
            terms = np.where(y < 1e7, y * (1 - i1e(y) / i0e(y)), 0.5)
        else:
            terms = 1 + 2 * y * np.exp(-2 * y) / np.expm1(-2 * y)
        return _over_birds(sums, terms) / J - sums[..., ENERGY]

    def information(self, sums: Floats, J: Floats) -> Floats:
        y = np.multiply.outer(J, _FIELDS)
        if self.planar:  # each term is y² g''(y)
            mean = i1e(y) / i0e(y)
            terms = np.where(y < 1e4, y * (y - mean - y * mean**2), 0.5)
        else:
            terms = np.where(y < 1e-3, y * y / 3, 1 - (2 * y * np.exp(-y) / np.expm1(-2 * y)) ** 2)
        return _over_birds(sums, terms) / J**2


class SpinWaves(Likelihood):
    """The likelihood of small deviations: ln L = −J · energy − constant + modes · ln J."""

    title, headings, replicas = "spin waves", "waves", WaveReplicas
    J_bias = 0.25  # to second order, spin waves find the J of unit headings less by this
    least_polarisation = LEAST_POLARISATION

    def affordable_frames(self, birds: int) -> float:
        # Each range of each frame needs a factorisation, whose cost grows about so.
        return (
            max(_FEWEST_FRAMES, _FRAMES_BY_COST / birds**1.5) if birds > _CHEAP_BIRDS else math.inf
        )

    def sums(self, couplings: Couplings, birds: Birds) -> Floats:
        components, log_z = couplings.components_and_log_z()
        modes = len(birds.ids) - components
        if self.planar:  # each component has 2π √N_l for 4π N_l, and each mode √(π/λ) for π/λ
            modes, log_z = modes / 2, (log_z + components * math.log(math.pi)) / 2
        return np.column_stack([couplings.disorder, log_z, modes])

    def likeliest_J(self, sums: Floats) -> Floats:
        return sums[..., _MODES] / sums[..., ENERGY]

    def at(self, sums: Floats, J: Floats) -> Floats:
        return -J * sums[..., ENERGY] - sums[..., _CONSTANT] + sums[..., _MODES] * np.log(J)

    def slope(self, sums: Floats, J: Floats) -> Floats:
        return sums[..., _MODES] / J - sums[..., ENERGY]

    def information(self, sums: Floats, J: Floats) -> Floats:
        return sums[..., _MODES] / J**2

    def warnings(self, recording: Recording, J: float) -> Iterator[str]:
        # The pieces of a sampled flock fly apart however well each aligns, so only J can tell.
        sampled = recording.tracks.sampled
        loose = recording.polarisations[recording.polarisations < LEAST_POLARISATION]
        if len(loose) and not sampled:
            frames = counted(len(recording), "frame")
            yield (
                f"the group is not polarised in {len(loose):,} of {frames} "
                f"(median {np.median(loose):.2f}, below {LEAST_POLARISATION}): "
                "spin waves do not apply there, but --headings unit does"
            )
        if (sampled or recording.polarisation >= LEAST_POLARISATION) and J < WEAKEST_SPIN_WAVE_J:
            yield (
                f"spin waves can err by 2% or more below J = {WEAKEST_SPIN_WAVE_J:g}: "
                "try --headings unit"
            )

    def objection(self, recording: Recording, J: float) -> str | None:
        is_loose = recording.polarisation < LEAST_POLARISATION and J < WEAKEST_SPIN_WAVE_J
        return TOO_LOOSE_FOR_WAVES if is_loose else None


def likelihood_of(headings: Headings | Likelihood) -> Likelihood:
    """Look up a built-in likelihood by its name. Any `Likelihood` stands for itself."""
    for each in SpinWaves(), Pseudolikelihood():
        if each.headings == headings:
            return each
    if not isinstance(headings, Likelihood):
        raise InputError(f"headings must be waves or unit, not {headings!r}")
    return headings


def _over_birds(sums: Floats, at_nodes: Floats) -> Floats:
    """Sum a function of the field over the birds, given its values at the nodes."""
    totals: Floats = (sums[..., _NODE_WEIGHTS] * at_nodes).sum(axis=-1)
    return totals


def _node_weights(strengths: Floats) -> Floats:
    """Share each row of field strengths among the nodes. A bird in no field has no share."""
    row, bird = np.nonzero(strengths)
    places = (np.log(strengths[row, bird].clip(_FIELDS[0], _FIELDS[-1])) - _LOWEST) / _STEP
    first = (places.astype(np.int64) - 1).clip(0, _NODES - 4)
    t0 = places - first
    t1, t2, t3 = t0 - 1, t0 - 2, t0 - 3
    lagrange = (-t1 * t2 * t3 / 6, t0 * t2 * t3 / 2, -t0 * t1 * t3 / 2, t0 * t1 * t2 / 6)
    cells, weights = row * _NODES + first, np.zeros(len(strengths) * _NODES)
    for offset, share in enumerate(lagrange):
        weights += np.bincount(cells + offset, share, len(weights))
    return weights.reshape(-1, _NODES)
