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
from engine.sampling.methods import INDEPENDENT, WALK
from engine.sampling.walk import WalkChain


def new_chain(
    model: Model,
    method: str,
    rng: np.random.Generator,
    index: int,
    state: Array | None = None,
    bias: Floats | None = None,
    chains: int = 4,
) -> Chain:
    """One of a run's `chains`. It starts from `state`, or else from where its `index` says."""
    kind = kind_of(model)
    if method == INDEPENDENT:
        return IndependentDraws(kind, seed_words(rng))
    flock = Flock.from_state(model, kind.start(rng, index, chains, state))
    if method == WALK:
        return WalkChain(kind, flock.state, seed_words(rng))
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
    if method == WALK:
        return WalkChain(kind, kind.checked_state(arrays), checked_words(arrays), arrays)
    if method == "field":
        return FieldChain(kind, FieldStart.read(kind, arrays), bias, checkpoint=arrays)
    return _with_determinants(method)(kind, kind.checked_state(arrays), checked_words(arrays), bias)


def _with_determinants(method: str) -> Callable[..., Chain]:
    if method == "ldl":
        from engine.sampling.ldl import LdlChain  # needs the cholmod extra

        return LdlChain
    return DirectChain
