"""Making a chain of any method, new or from a checkpoint."""

from collections.abc import Mapping

import numpy as np

from engine.arrays import Array, Floats
from engine.model.flock import Flock
from engine.model.parameters import Model
from engine.sampling.chain import Chain
from engine.sampling.checkpoints import seed_words
from engine.sampling.direct import DirectChain
from engine.sampling.field import FieldChain
from engine.sampling.field_start import check_arrays, starting_arrays
from engine.sampling.independent import IndependentDraws
from engine.sampling.methods import INDEPENDENT
from engine.sampling.starts import first_state


def new_chain(
    model: Model,
    method: str,
    rng: np.random.Generator,
    torn: bool,
    state: Array | None = None,
    bias: Floats | None = None,
) -> Chain:
    """A chain that starts from `state`, or else from a whole or a torn flock."""
    if method == INDEPENDENT:
        return IndependentDraws(model, {"generator": seed_words(rng)})
    flock = Flock.from_state(model, first_state(model, rng, torn) if state is None else state)
    if method == "field":
        return FieldChain(model, starting_arrays(model, flock, rng), bias)
    return restored_chain(model, method, {"state": flock.state, "generator": seed_words(rng)}, bias)


def restored_chain(
    model: Model, method: str, arrays: Mapping[str, Array], bias: Floats | None = None
) -> Chain:
    """The chain that wrote this checkpoint. Raises `InputError` if none could have."""
    if method == INDEPENDENT:
        return IndependentDraws(model, arrays)
    if method == "field":
        check_arrays(model, arrays)
        return FieldChain(model, arrays, bias)
    if method == "ldl":
        from engine.sampling.ldl import LdlChain  # needs the cholmod extra

        return LdlChain(model, arrays, bias)
    return DirectChain(model, arrays, bias)
