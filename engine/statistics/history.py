"""A run's counts of k and sums of observables, in memory that does not grow with its length."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError

MAX_BLOCKS = 128
MAX_TRACE_POINTS = 512
MAX_LATEST_SWEEPS = 512


class Readings(NamedTuple):
    """An observable's value after each sweep, or with `edges` its histogram. NaN is unmeasured."""

    values: Floats
    edges: Floats | None = None


@dataclass(frozen=True, eq=False)
class BlockSums:
    """An observable's sums, over the same blocks of sweeps as the counts of k.

    `sums[c, b]` is the weight of chain c's readings in block b, and then their weighted totals.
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


@dataclass(frozen=True, eq=False)
class Trace:
    """k at the end of every `stride`-th sweep: `components[c, i]` is chain c at `sweeps[i]`."""

    stride: int
    components: Ints

    @property
    def sweeps(self) -> Ints:
        return self.stride * np.arange(1, self.components.shape[1] + 1)


def block_sweeps(sweeps: int) -> int:
    """How long the blocks are after this many sweeps."""
    return 1 << (sweeps // MAX_BLOCKS).bit_length()


def trace_stride(sweeps: int) -> int:
    """How far apart the points of the trace are after this many sweeps."""
    return 1 << (sweeps // MAX_TRACE_POINTS).bit_length()


@dataclass(frozen=True, eq=False)
class History:
    """Exact counts of k after every move, in blocks of sweeps, and a thinned trace. Immutable.

    `counts[c, b, i]` is how many moves of chain c, in block b, ended with `k_values[i]`
    components. The last block is the unfinished one. Blocks merge in pairs as the run grows, so
    all of this depends on the number of sweeps alone, never on how they were asked for.

    `latest[c]` is chain c's k after each of the last few sweeps. Files do not hold it, so a history
    that was read has it only while the trace is unthinned.
    """

    sweeps: int
    k_values: Ints
    counts: Ints
    trace: Trace
    latest: Ints
    observables: Mapping[str, BlockSums] = field(default_factory=dict)

    @classmethod
    def empty(cls, chains: int) -> "History":
        counts, none = np.zeros((chains, 1, 0), np.int64), np.zeros((chains, 0), np.int32)
        return cls(0, np.zeros(0, dtype=np.int64), counts, Trace(1, none), none)

    @property
    def chains(self) -> int:
        return len(self.counts)

    @property
    def block_sweeps(self) -> int:
        return block_sweeps(self.sweeps)

    @property
    def finished_blocks(self) -> Ints:
        return self.counts[:, :-1]

    @property
    def sweeps_left_in_block(self) -> int:
        return self.block_sweeps - self.sweeps % self.block_sweeps

    def extended(
        self,
        tallies: Ints,
        components: Ints,
        readings: Mapping[str, Readings] | None = None,
        weights: Floats | float = 1.0,
    ) -> "History":
        """This history and a few more sweeps, which must not run past the end of the block.

        `tallies[c, k]` counts chain c's moves that ended with k components. `components[c, s]` is
        its k after each sweep, and `readings` and their `weights` are indexed in the same way.
        """
        sweeps, block = self.sweeps + components.shape[1], self.block_sweeps
        closes, merges = sweeps % block == 0, block_sweeps(sweeps) > block
        k_values, counts = self._with_new_k_values(tallies)
        last = counts[:, -1] + tallies.take(k_values, axis=1)
        counts = _next_blocks(counts, last, closes, merges)
        observables, readings = dict(self.observables), readings or {}
        for name, (_, edges) in readings.items():
            if name not in observables or not observables[name].fits(edges):
                observables[name] = BlockSums.blank(self.chains, self.counts.shape[1], edges)
        for name, each in observables.items():
            read = readings.get(name)
            sums = each.sums[:, -1] if read is None else each.plus(read.values, weights)
            observables[name] = BlockSums(_next_blocks(each.sums, sums, closes, merges), each.edges)

        stride = trace_stride(sweeps)
        thinning = stride // self.trace.stride
        kept = self.trace.components[:, thinning - 1 :: thinning]
        fresh = components[:, (-self.sweeps - 1) % stride :: stride]
        latest = np.concatenate([self.latest, components[:, -MAX_LATEST_SWEEPS:]], axis=1)
        latest = latest[:, -MAX_LATEST_SWEEPS:]
        trace = Trace(stride, np.concatenate([kept, fresh], axis=1))
        return History(sweeps, k_values, counts, trace, latest, observables)

    def _with_new_k_values(self, tallies: Ints) -> tuple[Ints, Ints]:
        """`k_values` and `counts`, with room for any k that these tallies are the first to see."""
        is_seen: Array = np.logical_or.reduce(tallies)
        if np.count_nonzero(is_seen) == np.count_nonzero(is_seen.take(self.k_values)):
            return self.k_values, self.counts
        k_values = np.union1d(self.k_values, np.flatnonzero(is_seen))
        counts = np.zeros((*self.counts.shape[:2], len(k_values)), dtype=np.int64)
        counts[:, :, np.searchsorted(k_values, self.k_values)] = self.counts
        return k_values, counts

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array], birds: int) -> "History":
        """The history in the arrays `sweeps`, `k_values`, `counts` and `trace`, once checked."""
        names = ("sweeps", "k_values", "counts", "trace")
        if not all(name in arrays and arrays[name].dtype.kind == "i" for name in names):
            raise InputError("the counts of k are missing or are not whole numbers")
        length, k_values, counts, trace = (arrays[name] for name in names)
        if length.shape != () or length < 0 or counts.ndim != 3 or k_values.ndim != 1:
            raise InputError("the counts of k have the wrong shape")
        sweeps, chains = int(length), len(counts)
        finished, rest = divmod(sweeps, block_sweeps(sweeps))
        moves = [birds * block_sweeps(sweeps)] * finished + [birds * rest]
        if (
            chains == 0
            or counts.shape[1:] != (finished + 1, len(k_values))
            or trace.shape != (chains, sweeps // trace_stride(sweeps))
            or (counts < 0).any()
            or any(totals != moves for totals in counts.sum(axis=2).tolist())
            or (np.diff(k_values, prepend=0, append=birds + 1) <= 0).any()
        ):
            raise InputError(f"the counts of k do not add up to {sweeps:,} sweeps")
        stride = trace_stride(sweeps)
        latest = trace if stride == 1 else trace[:, :0]
        return cls(sweeps, k_values, counts, Trace(stride, trace), latest)


def _next_blocks(blocks: Array, last: Array, closes: bool, merges: bool) -> Array:
    """A copy with a new last block. An empty one follows if that `closes`, and all may merge."""
    chains, count, width = blocks.shape
    following = np.zeros((chains, count + closes, width), dtype=last.dtype)
    following[:, :count] = blocks
    following[:, count - 1] = last
    return np.add.reduceat(following, np.arange(0, count + 1, 2), axis=1) if merges else following
