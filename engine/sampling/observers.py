"""Observers, which look at flocks during a run without changing it. The meter of g(r) is one."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.model.flock import Flock
from engine.model.pair_distances import pair_edges, pair_shares, uniform_shares
from engine.model.parameters import Model
from engine.sampling.chain import Batch, Chain
from engine.sampling.options import INDEPENDENT
from engine.statistics.history import History, Readings, block_sweeps
from engine.statistics.measurements import measure_observables

PAIRS = "pairs"
# Between two readings: the fewest sweeps, and about the most moves.
_SELDOM, _OFTEN = (32, 1 << 14), (1, 1 << 9)
_GRAIN = 2.0**-12  # of a reading: far below its noise, and its sums then compress in a file


@dataclass(frozen=True, eq=False)
class Draw:
    """The flock of one `chain` after so many `sweep`s. Its arrays are copies, free to be kept.

    `headings` and `labels` are the chain's, and None unless the observer `wants_headings`.
    """

    model: Model
    chain: int
    sweep: int
    state: Array
    components: int
    headings: Floats | None = None
    labels: Ints | None = None

    @cached_property
    def flock(self) -> Flock:
        return Flock.from_state(self.model, self.state)


class Observer(ABC):
    """It is shown each chain's flock whenever the count of sweeps is a multiple of its period.

    If it has a `name`, what it returns becomes that observable of the run, with an error bar, and
    `edges` are then the bins of an array. Several chains may call it at once, on their threads.
    """

    name: str | None = None
    edges: Floats | None = None
    wants_headings = False

    @abstractmethod
    def period(self, age: int) -> int:
        """Sweeps between looks, after `age` sweeps. It may change only with `block_sweeps(age)`."""

    @abstractmethod
    def observe(self, draw: Draw) -> float | Floats | None: ...


def advance_observed(
    chain: Chain, index: int, model: Model, age: int, sweeps: int, observers: Sequence[Observer]
) -> Batch:
    """Make sweeps, all within one block of the history, and add the observers' readings."""
    due: dict[int, list[Observer]] = {}
    for observer in observers:
        period = observer.period(age)
        for stop in range(period - age % period, sweeps + 1, period):
            due.setdefault(stop, []).append(observer)
    if not due:
        return chain.advance(sweeps)
    batches, done = [], 0
    readings: dict[str, Readings] = {}
    for stop in sorted({*due, sweeps}):
        batches.append(chain.advance(stop - done))
        done = stop
        for observer in due.get(stop, ()):
            k = int(batches[-1].components[-1])
            field = (chain.headings(), chain.labels()) if observer.wants_headings else ()
            value = observer.observe(Draw(model, index, age + stop, chain.state(), k, *field))
            if (name := observer.name) is None:
                continue
            if name not in readings:  # NaN marks the sweeps that are not looked at
                blank = np.full((sweeps, *np.shape(np.asarray(value))), np.nan)
                readings[name] = Readings(blank, observer.edges)
            readings[name].values[stop - 1] = value
    return Batch.joined(batches).with_readings(readings)


class PairMeter(Observer):
    """Reads g(r), how many pairs of birds are r apart, relative to uniform birds.

    It looks seldom enough to cost little, unless it is `keen`. `edges` are in sides of the box.
    """

    name = PAIRS

    def __init__(self, model: Model, keen: bool = False, edges: Floats | None = None) -> None:
        self._model, self._edges = model, pair_edges(model) if edges is None else edges
        self.edges = self._edges / model.spacing
        self._uniform = uniform_shares(self._edges, model.dim, model.periodic)
        self._fewest, moves = _OFTEN if keen else _SELDOM
        self._most = 1 << (moves // model.birds // 2).bit_length()

    @classmethod
    def of(cls, model: Model, keen: bool = False) -> "PairMeter | None":
        """A meter, if the model's birds have positions."""
        return cls(model, keen) if model.uses("dim") else None

    def period(self, age: int) -> int:
        """A power of two, so that a long block ends with a reading."""
        return max(min(block_sweeps(age), self._most), self._fewest)

    def shares(self, draw: Draw) -> Floats:
        """The share of all pairs in each bin."""
        return pair_shares(draw.state, self._edges, self._model.periodic)

    def observe(self, draw: Draw) -> Floats:
        return np.round(self.shares(draw) / self._uniform / _GRAIN) * _GRAIN


@dataclass(frozen=True)
class PairBin:
    """One bin of g(r), in mean spacings. It has no error until g has varied often enough."""

    r_low: float
    r_high: float
    g: float
    g_error: float | None

    @property
    def r(self) -> float:
        return (self.r_low + self.r_high) / 2

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))


def pair_correlation(history: History, method: str) -> list[PairBin]:
    """g(r). It takes longer than all other estimates together, so a `Result` does not hold it."""
    names = [PAIRS] if PAIRS in history.observables else []
    bins = measure_observables(history, method == INDEPENDENT, False, names=names).get(PAIRS, ())
    return [PairBin(*each.bin, each.value, each.error) for each in bins if each.bin]
