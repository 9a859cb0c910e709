"""What a run remembers of an observable: its sums over the same blocks as the counts of k."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats


class Readings(NamedTuple):
    """A scalar for each sweep; or with `edges`, a row of bins. NaN is a sweep not measured."""

    values: Floats
    edges: Floats | None = None


@dataclass(frozen=True, eq=False)
class BlockSums:
    """`sums[c, b]` is the weight of chain c's readings in block b, and then their weighted totals.

    A reading weighs 1, unless it has a bias to undo. A block with no weight was not measured.
    """

    sums: Floats
    edges: Floats | None = None

    @classmethod
    def blank(cls, chains: int, blocks: int, edges: Floats | None) -> "BlockSums":
        return cls(np.zeros((chains, blocks, 2 if edges is None else len(edges))), edges)

    @property
    def bins(self) -> list[tuple[float, float] | None]:
        """The ends of each bin. A scalar has one bin, with none."""
        if self.edges is None:
            return [None]
        return list(zip(self.edges[:-1].tolist(), self.edges[1:].tolist(), strict=True))

    def fits(self, edges: Floats | None) -> bool:
        if edges is None or self.edges is None:
            return edges is self.edges
        return np.array_equal(edges, self.edges)

    def plus(self, values: Floats, weights: Floats | float) -> Floats:
        """The last block's sums, with (chains, sweeps) or (chains, sweeps, bins) readings added."""
        terms = np.empty((self.sums.shape[2], *values.shape[:2]))
        terms[0] = weights
        np.multiply(values if values.ndim == 2 else values.transpose(2, 0, 1), weights, terms[1:])
        np.copyto(terms, 0.0, where=np.isnan(terms[1]))
        # One by one, so that the rounding is the same however the sweeps were batched.
        terms[:, :, 0] += self.sums[:, -1].T
        return np.add.accumulate(terms, axis=2)[:, :, -1].T
