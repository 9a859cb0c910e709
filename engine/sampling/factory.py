"""Making a chain of any method, new or from a checkpoint."""

from collections.abc import Callable, Mapping

import numpy as np

from engine.arrays import Array, Floats
from engine.model.flock import Flock
from engine.model.parameters import Model
from engine.sampling.chain import Chain
from engine.sampling.checkpoints import checked_words, seed_words
from engine.sampling.direct import DirectChain
from engine.sampling.field import FieldChain
from engine.sampling.field_start import FieldStart
from engine.sampling.independent import IndependentDraws
from engine.sampling.kinds import kind_of
from engine.sampling.methods import INDEPENDENT


def new_chain(
    model: Model,
    method: str,
    rng: np.random.Generator,
    torn: bool,
    state: Array | None = None,
    bias: Floats | None = None,
) -> Chain:
    """A chain that starts from `state`, or else from a whole or a torn flock."""
    kind = kind_of(model)
    if method == INDEPENDENT:
        return IndependentDraws(kind, seed_words(rng))
    flock = Flock.from_state(model, kind.first_state(rng, torn) if state is None else state)
    if method == "field":
        return FieldChain(kind, FieldStart.of(kind, flock, rng), bias)
    return _with_determinants(method)(kind, flock.state, seed_words(rng), bias)


def restored_chain(
    model: Model, method: str, arrays: Mapping[str, Array], bias: Floats | None = None
) -> Chain:
    """The chain that wrote this checkpoint. Raises `InputError` if none could have."""
    kind = kind_of(model)
    if method == INDEPENDENT:
        return IndependentDraws(kind, checked_words(arrays))
    if method == "field":
        return FieldChain(kind, FieldStart.read(kind, arrays), bias, checkpoint=arrays)
    return _with_determinants(method)(kind, kind.checked_state(arrays), checked_words(arrays), bias)


def _with_determinants(method: str) -> Callable[..., Chain]:
    if method == "ldl":
        from engine.sampling.ldl import LdlChain  # needs the cholmod extra

        return LdlChain
    return DirectChain
