"""A topological flock can be stuck whole, or in fragments. A run must not hide the other state."""

import numpy as np
import pytest

from engine import Model, sample
from engine.sampling.kinds import kind_of
from engine.sampling.methods.factory import new_chain

NEAREST = Model(interaction="topological", birds=320, nc=5)


@pytest.mark.slow
def test_a_flock_that_is_stuck_whole_has_not_converged():
    result = sample(NEAREST.replace(boundary="periodic", coupling=144), sweeps=150, seed=1)
    assert not result.converged
    assert result.note.startswith("some chains are stuck with the flock in many pieces")
    assert result.p_components[1] > 0.1
    assert sum(share for k, share in result.p_components.items() if k > 15) > 0.4


@pytest.mark.slow
def test_a_fragmented_flock_is_told_to_run_longer_only_while_it_has_hardly_begun():
    early, late = (sample(Model(nc=15, coupling=1000), sweeps=n, seed=1) for n in (100, 2000))
    assert not early.converged and early.note.endswith("run longer")
    assert not late.converged and "run longer" not in late.note
    assert late.note.startswith("the chains are stuck with the flock in many pieces")


@pytest.mark.parametrize(("dim", "nc"), [(3, 4), (3, 5), (3, 7), (2, 6), (2, 8)])
@pytest.mark.slow
def test_fragments_gather_wherever_no_chain_starts_fragmented(dim, nc):
    model, rng = NEAREST.replace(dim=dim, nc=nc, boundary="periodic"), np.random.default_rng(1)
    model = model.replace(coupling=kind_of(model).fragmenting_coupling)
    chain = new_chain(model, "field", rng, True, kind_of(model).fragmented(rng))
    counts = [chain.advance(1)[1][0]]
    while counts[-1] > 1 and len(counts) < 2000:
        counts.append(chain.advance(1)[1][0])
    assert counts[0] > 8
    assert counts[-1] == 1
