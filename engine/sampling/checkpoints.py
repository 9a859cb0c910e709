"""Arrays from a file. Kernels check no index, so none reaches one unchecked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.errors import InputError


def checked(
    arrays: Mapping[str, Array], name: str, kind: str, shape: tuple[int, ...], low: Any, high: Any
) -> Array:
    """The named array, if it has this kind of type, this shape, and values from low to high."""
    array = arrays.get(name)
    if array is None or array.dtype.kind != kind or array.shape != shape:
        raise InputError(f"the array '{name}' is missing or has the wrong shape")
    if array.size and not (low <= array.min() and array.max() <= high):
        raise InputError(f"the array '{name}' is out of range")
    return array


def seed_words(generator: np.random.Generator) -> Array:
    """A state for the kernels' generator."""
    return generator.integers(1, 2**64, size=4, dtype=np.uint64)


def checked_words(arrays: Mapping[str, Array]) -> Array:
    words = checked(arrays, "generator", "u", (4,), 0, 2**64 - 1)
    if not words.any():
        raise InputError("the generator's state is zero")
    return words.astype(np.uint64)


def checked_age(arrays: Mapping[str, Array]) -> int:
    """How many sweeps the chain has made."""
    return int(checked(arrays, "age", "i", (), 0, 2**62))
