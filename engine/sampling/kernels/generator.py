"""Random numbers for kernels: xoshiro256++ (Blackman and Vigna, ACM TOMS 47, 36, 2021).

NumPy's generators are reached through a pointer, at several times the cost of a move's other
arithmetic. This one inlines, and its whole state is four words that a checkpoint can hold.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from engine.arrays import Array
from engine.sampling.kernels.compiler import inline, routine

WORDS = np.dtype([("a", "u8"), ("b", "u8"), ("c", "u8"), ("d", "u8")])
Generator: TypeAlias = Any  # one record of WORDS


def generator_of(words: Array) -> Generator:
    return words.astype(np.uint64).view(WORDS)[0]


def words_of(rng: Generator) -> Array:
    return np.array(rng.item(), dtype=np.uint64)


@inline
def _rotated(word: Any, bits: int) -> Any:
    return (word << np.uint64(bits)) | (word >> np.uint64(64 - bits))


@inline
def uniform(rng: Generator) -> float:
    """Uniform on [0, 1)."""
    a, b, c, d = rng.a, rng.b, rng.c ^ rng.a, rng.d ^ rng.b
    word = _rotated(a + rng.d, 23) + a
    rng.a, rng.b, rng.c, rng.d = a ^ d, b ^ c, c ^ (b << np.uint64(17)), _rotated(d, 45)
    return float(np.int64(word >> np.uint64(11))) * 2.0**-53


@inline
def below(rng: Generator, limit: int) -> int:
    """Uniform on 0 .. limit − 1."""
    return int(uniform(rng) * limit)


@inline
def other_than(rng: Generator, limit: int, excluded: int) -> int:
    """Uniform on 0 .. limit − 1, without `excluded`."""
    pick = below(rng, limit - 1)
    return pick + (pick >= excluded)


@inline
def metropolis(rng: Generator, log_ratio: float) -> bool:
    """True with probability min(1, exp(log_ratio)).

    It always draws, so that rounding in a ratio of exactly 1 cannot shift the stream.
    """
    chance = uniform(rng)
    # Taylor polynomials bracket the exponential, and settle nearly every case without it.
    even, odd = 1 + 0.5 * log_ratio * log_ratio, log_ratio * (1 + log_ratio * log_ratio / 6)
    if chance < even + odd:
        return True
    return chance * (even - odd) < 1 and chance < math.exp(log_ratio)


@routine
def gaussian_pair(rng: Generator) -> tuple[float, float]:
    """A point with density exp(−x² − y²)/π, by Marsaglia's polar method."""
    while True:
        x, y = 2 * uniform(rng) - 1, 2 * uniform(rng) - 1
        square = x * x + y * y
        if 0 < square < 1:
            scale = math.sqrt(-math.log(square) / square)
            return x * scale, y * scale


@inline
def copy_generator(source: Generator, target: Generator) -> None:
    target.a, target.b, target.c, target.d = source.a, source.b, source.c, source.d
