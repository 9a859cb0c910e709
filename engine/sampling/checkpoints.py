"""Reading a checkpoint. Kernels check no index, so nothing from a file reaches one unchecked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.model.flock import Flock
from engine.model.parameters import Model
from engine.sampling.kernels.generator import WORDS, Generator


def checked(
    arrays: Mapping[str, Array], name: str, kind: str, shape: tuple[int, ...], low: Any, high: Any
) -> Array:
    """The named array, if it has this kind of type, this shape, and values from low to high."""
    array = arrays.get(name)
    if array is None or array.dtype.kind != kind or array.shape != shape:
        raise damaged(f"'{name}' is missing or has the wrong shape")
    if array.size and not (low <= array.min() and array.max() <= high):
        raise damaged(f"'{name}' is out of range")
    return array


def damaged(cause: str) -> InputError:
    return InputError(f"the checkpoint is damaged: {cause}")


def seed_words(generator: np.random.Generator) -> Array:
    """A state for the kernels' generator."""
    return generator.integers(1, 2**64, size=4, dtype=np.uint64)


def kernel_generator(words: Array) -> Generator:
    return words.astype(np.uint64).view(WORDS)[0]


def restored_generator(arrays: Mapping[str, Array]) -> Generator:
    words = checked(arrays, "generator", "u", (4,), 0, 2**64 - 1)
    if not words.any():
        raise damaged("the generator's state is zero")
    return kernel_generator(words)


def generator_words(rng: Generator) -> Array:
    return np.array(rng.item(), dtype=np.uint64)


def checked_flock(model: Model, arrays: Mapping[str, Array]) -> Flock:
    """The flock in `state`, if the model can be in it."""
    if model.on_graphs:
        state = checked(arrays, "state", "i", (model.links, 2), 0, model.birds - 1)
    else:
        state = checked(arrays, "state", "f", (model.birds, model.dim), 0, 1)
    return Flock.from_state(model, state)
