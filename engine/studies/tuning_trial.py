"""The pair distances that a potential is tuned to, and one trial run to compare with them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from engine.arrays import Array, Floats
from engine.errors import InputError
from engine.model.neighbours import search_tree
from engine.model.pair_distances import pair_edges, pair_shares, uniform_mean_square, uniform_shares
from engine.model.parameters import Model
from engine.sampling.observers import Draw, Observer, PairBin
from engine.sampling.result import Result
from engine.sampling.run import Run
from engine.statistics.analysis import BURN_IN_SHARE
from engine.statistics.uncertainty import Mean
from engine.tracks.frames import Tracks
from engine.words import counted

_BIN_TOLERANCE = 5  # times the tolerance, since the rms hardly sees a bin with few pairs
_MIXED_CLUMPING = 1.25
_MOVES_PER_READING, _MOST_READINGS, _BIRDS_KEPT = 96, 4096, 2500
FEWEST_BIRDS = 3
_MOST_BIRDS_SEEN = 400_000  # over all the frames that are used
_UNIFORM_BIRDS_SEEN = 10_000
_FILLS_THE_BOX = 0.8


@dataclass(frozen=True, eq=False)
class Target:
    """The share of all pairs in each bin of distance. The bins' `edges` are in box sides."""

    description: str
    edges: Floats
    shares: Floats
    clumping: float

    @classmethod
    def uniform(cls, model: Model) -> "Target":
        edges, count = pair_edges(model), math.ceil(_UNIFORM_BIRDS_SEEN / model.birds)
        flocks = list(np.random.default_rng(0).random((count, model.birds, model.dim)))
        shares = uniform_shares(edges, model.dim, model.periodic)
        return cls("uniform birds", edges, shares, clumping(flocks, model))

    @classmethod
    def tracked(cls, model: Model, tracks: Tracks) -> "Target":
        """Scale each frame to the box, unless the birds already fill it, as in an export."""
        if tracks.dim != model.dim:
            raise InputError(f"the tracks are {tracks.dim}-D, so give --dim {tracks.dim}")
        usable = usable_frames(tracks)
        stride = math.ceil(tracks.sizes[usable].sum() / _MOST_BIRDS_SEEN)
        flocks = [tracks.frame(index).positions for index in usable[::stride]]
        low, high = tracks.positions.min(axis=0), tracks.positions.max(axis=0)
        if (low >= 0).all() and (high <= 1).all() and (high - low > _FILLS_THE_BOX).all():
            how, wraps = "which already fill the unit box", model.periodic
        else:
            flocks = [_scaled(flock, model) for flock in flocks if np.ptp(flock, axis=0).any()]
            how, wraps = "each scaled to the rms pair distance of uniform birds in the box", False
        if not flocks:
            raise InputError("in every frame all the birds stand at one point")
        edges = pair_edges(model)
        shares = np.mean([pair_shares(flock, edges, wraps) for flock in flocks], axis=0)
        clumps = clumping(flocks, model if wraps else model.replace(boundary="walls"))
        return cls(f"{counted(len(flocks), 'tracked frame')}, {how}", edges, shares, clumps)


def usable_frames(tracks: Tracks) -> list[int]:
    if not (usable := np.flatnonzero(tracks.sizes >= FEWEST_BIRDS).tolist()):
        raise InputError(tracks.obstacle or f"no frame has {FEWEST_BIRDS} birds or more")
    return list(usable)


def typical_birds(tracks: Tracks) -> int:
    return int(np.median(tracks.sizes[usable_frames(tracks)]))


def clumping(flocks: Sequence[Floats], model: Model) -> float:
    """⟨p²⟩/⟨p⟩², where p is the chance that another bird is within r_c of a given one.

    g(r) fixes only ⟨p⟩. In a mixture of collapsed and fragmented birds, this is far above 1.
    """
    singles, doubles = [], []
    for flock in flocks:
        tree, others = search_tree(flock, model.box), len(flock) - 1
        near = tree.query_ball_point(tree.data, model.rc, return_length=True) - 1
        singles.append(near.mean() / others)
        doubles.append((near * (near - 1.0)).mean() / (others * max(others - 1, 1)))
    return float(np.mean(doubles) / (np.mean(singles) ** 2 or 1.0))


def _scaled(positions: Floats, model: Model) -> Floats:
    centred = positions - positions.mean(axis=0)
    centred /= np.abs(centred).max()
    mean_square = 2 * centred.var(axis=0, ddof=1).sum()
    scaled: Floats = centred * math.sqrt(uniform_mean_square(model) / mean_square)
    return scaled


@dataclass(frozen=True, eq=False)
class Trial:
    """A run with the potential `values` in the target's bins.

    `shares` is (chains, readings, bins), after the burn-in. Only the `free` bins are tuned, since
    the others reach into the core.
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
        run.observers.append(log := _PairLog(run.model, target.edges, sweeps))
        while run.sweeps < sweeps:
            run.advance_for(0.1, sweeps - run.sweeps)
            watch()
        chains = [log.readings[chain] for chain in sorted(log.readings)]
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
        """The error of g, which is 0 for a bin that no pair ever entered."""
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
        """The rms over pairs of the difference between g and the target's."""
        return self._rms(self.g - self.g_target)

    @property
    def noise(self) -> float:
        return self._rms(self.g_error)

    @property
    def uncertainty(self) -> float:
        """The mismatch and the noise together, since a short trial can look close by luck."""
        return math.hypot(self.mismatch, self.noise) or math.inf

    def matches(self, tolerance: float) -> bool:
        allowed = _BIN_TOLERANCE * tolerance * np.maximum(self.g_target, 1) + 2 * self.g_error
        bins_match = (np.abs(self.g - self.g_target) <= allowed)[self.free].all()
        return bool(bins_match and max(self.mismatch, self.noise) <= tolerance)

    @cached_property
    def clumping(self) -> float:
        """The clumping of these flocks, divided by the target's."""
        return clumping(self.flocks, self.model) / (self.target.clumping or 1.0)

    @property
    def is_mixture(self) -> bool:
        return self.clumping > _MIXED_CLUMPING

    @property
    def strength(self) -> float:
        """The standard deviation of V over the target's pairs. A constant in V leaves it alone."""
        shares = np.append(self.target.shares, max(1 - self.target.shares.sum(), 0))
        values = np.append(self.values, 0.0)
        return float(np.sqrt(shares @ (values - shares @ values) ** 2))

    def _rms(self, values: Floats) -> float:
        return float(np.sqrt(np.average(values**2, weights=self.uniform * self.free)))


class _PairLog(Observer):
    """Keeps each chain's histograms of pair distances after the burn-in, and some of its flocks."""

    def __init__(self, model: Model, edges: Floats, sweeps: int) -> None:
        self._edges = edges
        wanted = max(_MOVES_PER_READING // model.birds, sweeps // _MOST_READINGS, 1)
        self._period, self._burn_in = wanted, BURN_IN_SHARE * sweeps
        self._flock_stride = max(sweeps // wanted * model.birds // _BIRDS_KEPT, 1)
        self.readings: dict[int, list[tuple[Floats, Floats | None]]] = {}

    def period(self, age: int) -> int:
        return self._period

    def observe(self, draw: Draw) -> None:
        if draw.sweep > self._burn_in:
            shares = pair_shares(draw.state, self._edges, draw.model.periodic, exact=True)
            kept = self.readings.setdefault(draw.chain, [])
            kept.append((shares, None if len(kept) % self._flock_stride else draw.state))
