"""Making a chain of any compiled method, new or from a checkpoint."""

from collections.abc import Callable, Mapping

import numpy as np

from engine.arrays import Array, Floats
from engine.model.flock import Flock
from engine.model.parameters import Model
from engine.sampling.chain import Chain
from engine.sampling.checkpoints import checked_age, checked_words, seed_words
from engine.sampling.kinds.compiled import setup_of
from engine.sampling.methods.direct import DirectChain
from engine.sampling.methods.field import FieldChain, new_state, read_state
from engine.sampling.methods.flying import FlyingChain
from engine.sampling.methods.phase_switch import with_phase_switches
from engine.sampling.methods.random_ensemble import IndependentDraws, WalkChain
from engine.sampling.options import FLIGHT, INDEPENDENT, WALK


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
    setup = setup_of(model)
    if method == INDEPENDENT:
        return IndependentDraws(setup, seed_words(rng))
    start = setup.kind.start(rng, index, chains, state)
    if method == FLIGHT:
        return FlyingChain.started(model, rng, index, start)
    flock = Flock.from_state(model, start)
    if method == WALK:
        return with_phase_switches(model, WalkChain(setup, flock.state, seed_words(rng)))
    if method == "field":
        return with_phase_switches(model, FieldChain(setup, new_state(setup, flock, rng), bias))
    return _with_determinants(method)(setup, flock.state, seed_words(rng), bias)


def restored_chain(
    model: Model, method: str, arrays: Mapping[str, Array], bias: Floats | None = None
) -> Chain:
    """The chain that wrote this checkpoint. Raises `InputError` if none could have."""
    setup, words = setup_of(model), checked_words(arrays)
    if method == INDEPENDENT:
        return IndependentDraws(setup, words)
    if method == FLIGHT:
        return FlyingChain(model, arrays)
    if method == "field":
        chain: Chain = FieldChain(setup, read_state(setup, arrays), bias, checkpoint=arrays)
    elif method == WALK:
        chain = WalkChain(setup, setup.kind.checked_state(arrays), words, checked_age(arrays))
    else:
        chain = _with_determinants(method)(setup, setup.kind.checked_state(arrays), words, bias)
    return with_phase_switches(model, chain, arrays)


def _with_determinants(method: str) -> Callable[..., Chain]:
    if method == "ldl":
        from engine.sampling.methods.ldl import LdlChain  # needs the cholmod extra

        return LdlChain
    return DirectChain
