"""g(r): how many pairs of birds are r apart, relative to uniform birds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.model.pair_distances import pair_edges, pair_shares, uniform_shares
from engine.model.parameters import Model
from engine.sampling.chain import Batch, Chain
from engine.sampling.methods import INDEPENDENT
from engine.statistics.block_sums import Readings
from engine.statistics.history import History, block_sweeps
from engine.statistics.measurements import measure_observables

PAIRS = "pairs"
# Between two readings: the fewest sweeps, and about the most moves.
_IN_PASSING, _KEEN = (32, 1 << 14), (1, 1 << 9)
_GRAIN = 2.0**-12  # of a reading: far below its noise, and its sums then compress in a file


class PairMeter:
    """Reads g now and then: seldom enough to cost little, unless it is `keen`."""

    def __init__(self, model: Model, keen: bool = False, edges: Floats | None = None) -> None:
        self._model, self._edges = model, pair_edges(model) if edges is None else edges
        self._uniform = uniform_shares(self._edges, model.dim, model.periodic)
        self._fewest, moves = _KEEN if keen else _IN_PASSING
        self._most = 1 << (moves // model.birds // 2).bit_length()

    @classmethod
    def of(cls, model: Model, keen: bool = False) -> "PairMeter | None":
        return cls(model, keen) if model.uses("dim") else None

    def period(self, age: int) -> int:
        """Sweeps between readings: a power of two, so that a long block ends with one."""
        return max(min(block_sweeps(age), self._most), self._fewest)

    def shares(self, chain: Chain, age: int) -> Floats:
        return pair_shares(chain.state(), self._edges, self._model.periodic)

    def advance(self, chain: Chain, age: int, sweeps: int) -> Batch:
        """Make sweeps, all within one block, and add their readings."""
        period = self.period(age)
        stops = range(period - age % period, sweeps + 1, period)
        if not stops:
            return chain.advance(sweeps)
        values, batches, done = np.full((sweeps, len(self._uniform)), np.nan), [], 0
        for stop in stops:
            batches.append(chain.advance(stop - done))
            values[stop - 1], done = self.shares(chain, age + stop) / self._uniform, stop
        batches += [chain.advance(sweeps - done)] if done < sweeps else []
        readings = Readings(np.round(values / _GRAIN) * _GRAIN, self._edges / self._model.spacing)
        return Batch.joined(batches).with_readings(PAIRS, readings)


@dataclass(frozen=True)
class PairBin:
    """Distances are in mean spacings. There is no error until g has varied often enough."""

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
    """It takes longer than all other estimates together, so a `Result` does not hold it."""
    names = [PAIRS] if PAIRS in history.observables else []
    bins = measure_observables(history, method == INDEPENDENT, False, names=names).get(PAIRS, ())
    return [PairBin(*each.bin, each.value, each.error) for each in bins if each.bin]
