"""Errors from blocks of time, so that more frames of the same flight do not shrink them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from engine.arrays import Floats, Ints
from engine.statistics.autocorrelation import autocorrelation_time
from engine.statistics.intervals import student_widening

SLICES = 64  # frames are summed into so many stretches of time, so that memory does not grow
_FEWEST_BLOCKS, _MOST_BLOCKS, _MEMORIES_A_BLOCK = 4, 16, 3


@dataclass(frozen=True, eq=False)
class Blocks:
    """`starts` are the first slice of each. `memory` is the frames that are worth one."""

    starts: Ints
    memory: float
    are_too_short: bool

    @classmethod
    def of(cls, frames: int, memory: float, residuals: Iterable[Floats]) -> "Blocks":
        """Longer than the birds' `memory`, and than that of each series of slices."""
        slices = min(frames, SLICES)
        memory = max([memory, *(frames / slices * t for t in map(_memory, residuals) if t > 1)])
        room = int(frames / max(1.0, _MEMORIES_A_BLOCK * (memory - 1)))
        count = min(max(room, _FEWEST_BLOCKS), _MOST_BLOCKS, slices)
        return cls(np.arange(count) * slices // count, memory, room < count)

    def __len__(self) -> int:
        return len(self.starts)

    def summed(self, by_slice: Floats) -> Floats:
        return np.add.reduceat(by_slice, self.starts)


def centred(values: Floats, sizes: Floats) -> Floats:
    """Sums along the first axis, each less its share of the total."""
    residuals: Floats = values - np.multiply.outer(sizes / sizes.sum(), values.sum(axis=0))
    return residuals


def error_of_sum(values: Floats, sizes: Floats) -> Floats:
    """Of the total of these blocks, widened so that 1.96 errors hold 95%. One block gives 0."""
    shares = sizes / sizes.sum()
    if shares.max() == 1:
        return np.zeros(values.shape[1:])
    variance = (1 / (1 - shares)) @ centred(values, sizes) ** 2
    errors: Floats = np.sqrt(variance) * student_widening(1 / (shares @ shares) - 1)
    return errors


def _memory(series: Floats) -> float:
    """A short series would often seem to have one by chance, so it must show plainly."""
    is_plain = series[1:] @ series[:-1] > 2 / np.sqrt(len(series)) * (series @ series)
    return autocorrelation_time(series[None]) if is_plain else 1.0
