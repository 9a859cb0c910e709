"""One trial of a potential: a run, and what it says of the pair distances."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Array, Floats
from engine.model.pair_distances import pair_shares, uniform_shares
from engine.model.parameters import Model
from engine.sampling.chain import Chain
from engine.sampling.pairs import PairBin, PairMeter
from engine.sampling.result import Result
from engine.sampling.run import Run
from engine.statistics.analysis import BURN_IN_SHARE, Mean
from engine.studies.tuning.target import Target, clumping

_ONE_BINS_LEEWAY = 5  # times the tolerance, since the rms hardly sees a bin with few pairs
_MIXED_CLUMPING = 1.25
_MOVES_PER_READING, _MOST_READINGS, _BIRDS_KEPT = 96, 4096, 2500


@dataclass(frozen=True, eq=False)
class Trial:
    """`values` are V in the target's bins. `shares` is (chains, readings, bins), after burn-in.

    Only the `free` bins are tuned, since the others reach into the core.
    """

    target: Target
    values: Floats
    result: Result
    shares: Floats
    flocks: list[Floats]

    @classmethod
    def of(
        cls, run: Run, target: Target, values: Floats, sweeps: int, watch: Callable[[], None]
    ) -> "Trial":
        """`watch` is called several times a second."""
        run.pair_meter = log = _Log(run.model, target.edges, sweeps)
        while run.sweeps < sweeps:
            run.advance_for(0.1, sweeps - run.sweeps)
            watch()
        chains = [log.readings[id(chain)] for chain in run.chains]
        shares = np.array([[each for each, _ in chain] for chain in chains])
        flocks = [flock for chain in chains for _, flock in chain if flock is not None]
        return cls(target, values, run.record.result(), shares, flocks)

    @property
    def model(self) -> Model:
        return self.result.model

    @property
    def free(self) -> Array:
        return self.target.edges[:-1] >= self.model.core * self.model.spacing

    @cached_property
    def uniform(self) -> Floats:
        return uniform_shares(self.target.edges, self.model.dim, self.model.periodic)

    @cached_property
    def g(self) -> Floats:
        g: Floats = self.shares.mean(axis=(0, 1)) / self.uniform
        return g

    @cached_property
    def g_error(self) -> Floats:
        """It is 0 for a bin that no pair ever entered."""
        errors = [Mean.of(each).error for each in np.moveaxis(self.shares, 2, 0)]
        g_error: Floats = np.array(errors) / self.uniform
        return g_error

    @property
    def bins(self) -> list[PairBin]:
        edges = (self.target.edges / self.model.spacing).tolist()
        errors = [error or None for error in self.g_error.tolist()]
        return list(map(PairBin, edges, edges[1:], self.g.tolist(), errors))

    @property
    def g_target(self) -> Floats:
        return self.target.shares / self.uniform

    @property
    def mismatch(self) -> float:
        """The rms over pairs of the miss in g."""
        return self._rms(self.g - self.g_target)

    @property
    def noise(self) -> float:
        return self._rms(self.g_error)

    @property
    def doubt(self) -> float:
        """How far off g may be. A short trial can look close by luck."""
        return math.hypot(self.mismatch, self.noise) or math.inf

    def matches(self, tolerance: float) -> bool:
        allowed = _ONE_BINS_LEEWAY * tolerance * np.maximum(self.g_target, 1) + 2 * self.g_error
        bins_match = (np.abs(self.g - self.g_target) <= allowed)[self.free].all()
        return bool(bins_match and max(self.mismatch, self.noise) <= tolerance)

    @cached_property
    def clumping(self) -> float:
        """Relative to the target's."""
        return clumping(self.flocks, self.model) / (self.target.clumping or 1.0)

    @property
    def is_mixture(self) -> bool:
        return self.clumping > _MIXED_CLUMPING

    @property
    def strength(self) -> float:
        """The standard deviation of V over the target's pairs. No constant in V changes it."""
        shares = np.append(self.target.shares, max(1 - self.target.shares.sum(), 0))
        values = np.append(self.values, 0.0)
        return float(np.sqrt(shares @ (values - shares @ values) ** 2))

    def _rms(self, values: Floats) -> float:
        return float(np.sqrt(np.average(values**2, weights=self.uniform * self.free)))


class _Log(PairMeter):
    """Keeps each reading after the burn-in, for their covariance, and some of the flocks."""

    def __init__(self, model: Model, edges: Floats, sweeps: int) -> None:
        super().__init__(model, edges=edges)
        wanted = max(_MOVES_PER_READING // model.birds, sweeps // _MOST_READINGS, 1)
        self._period, self._burn_in = wanted, BURN_IN_SHARE * sweeps
        self._flock_stride = max(sweeps // wanted * model.birds // _BIRDS_KEPT, 1)
        self.readings: dict[int, list[tuple[Floats, Floats | None]]] = {}

    def period(self, age: int) -> int:
        return self._period

    def shares(self, chain: Chain, age: int) -> Floats:
        flock = chain.state()
        shares = pair_shares(flock, self._edges, self._model.periodic, exact=True)
        if age > self._burn_in:
            kept = self.readings.setdefault(id(chain), [])
            kept.append((shares, None if len(kept) % self._flock_stride else flock))
        return shares
