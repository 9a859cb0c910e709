"""The time that each chain spent at each k, in successive spans of a run, counting every move."""

from dataclasses import dataclass

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.statistics.analysis import burn_in_blocks
from engine.statistics.history import History

# Two chains are apart if their distributions of k have less than this in common. Over a few
# sweeps even chains that mix well may, so short spans are judged together.
_LEAST_OVERLAP, _FEWEST_SWEEPS = 0.1, 64


@dataclass(frozen=True, eq=False)
class Occupancy:
    """`shares[c, s, i]` is the fraction of span s that chain c spent at `k_values[i]`.

    The spans cover the first `sweeps` sweeps, and `in_burn_in` marks those that begin in it.
    """

    sweeps: int
    k_values: Ints
    shares: Floats
    in_burn_in: Array

    @classmethod
    def of(cls, history: History, spans: int) -> "Occupancy":
        """Divide the history into spans of whole blocks. If those are too few, spans repeat."""
        counts = history.finished_blocks
        blocks = counts.shape[1]
        firsts = np.arange(spans) * blocks // spans
        totals = np.add.reduceat(counts, firsts, axis=1)
        shares = totals / totals.sum(axis=2, keepdims=True)
        in_burn_in = firsts < burn_in_blocks(history)
        return cls(blocks * history.block_sweeps, history.k_values, shares, in_burn_in)

    @property
    def means(self) -> Floats:
        """(chains, spans): the mean of k."""
        return self.shares @ self.k_values

    @property
    def unchanged(self) -> Array:
        """(chains, spans): whether k stayed constant."""
        return np.asarray(np.count_nonzero(self.shares, axis=2) == 1)

    @property
    def apart(self) -> Array:
        """(spans,): whether some two chains were hardly ever at the same values of k."""
        spans = self.shares.shape[1]
        groups = min(max(self.sweeps // _FEWEST_SWEEPS, 1), spans)
        firsts = np.arange(groups) * spans // groups
        lengths = np.diff(firsts, append=spans)
        shares = np.add.reduceat(self.shares, firsts, axis=1) / lengths[:, None]
        overlaps = [np.minimum(shares, own).sum(axis=2).min(axis=0) for own in shares]
        return np.repeat(np.min(overlaps, axis=0) < _LEAST_OVERLAP, lengths)

    def usual_range(self, tail: float) -> tuple[int, int]:
        """The lowest and highest k after the burn-in, leaving out this share of each tail."""
        below = self.shares[:, ~self.in_burn_in].mean(axis=(0, 1)).cumsum()
        low, high = np.searchsorted(below / below[-1], [tail, 1 - tail])
        return int(self.k_values[low]), int(self.k_values[high])
