"""Fragmented and collapsed flocks: their starts, the phase switch, and runs that are trapped."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from engine import Flock, InputError, Model, sample
from engine.model.neighbours import pair_distances
from engine.model.potential_limits import widest_core
from engine.sampling.collapse import Collapse
from engine.sampling.methods import field
from engine.sampling.run import Run
from tests.engine.sampling.harness import mostly_slow

# The two phases weigh about the same, and single-bird moves never get from one to the other.
JUMP = Model(birds=16, nc=3, cohesion=0.86)


@pytest.mark.parametrize("chains", [2, 4])
def test_chains_start_fragmented_and_collapsed(chains):
    run = Run.start(JUMP, seed=1, chains=chains)
    assert Flock.from_state(JUMP, run.state(1)).components == JUMP.birds
    assert np.mean(pdist(run.state(chains - 2)) < JUMP.rc) > 0.75
    if chains == 4:
        assert np.mean(pdist(run.state(0)) < JUMP.rc) < 0.6


@pytest.mark.parametrize("boundary", ["walls", "periodic"])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("birds", mostly_slow([2, 9, 33, 700], quick=3))
def test_no_start_has_a_bird_within_a_core_however_wide(birds, dim, boundary):
    for core in (0.3, widest_core(birds, dim, boundary == "periodic")):
        model = Model(birds=birds, nc=4, dim=dim, boundary=boundary, core=core, cohesion=1)
        run = Run.start(model, seed=1, chains=3, state=np.full((birds, dim), 0.5))
        for chain in range(3):
            assert not len(pair_distances(run.state(chain), core * model.spacing, model.box))


@pytest.mark.slow
def test_phase_switches_carry_every_chain_to_and_fro():
    run = Run.start(JUMP, seed=1, threads=1)
    run.advance(2000)
    is_fragmented = run.record.history.trace.components > JUMP.birds / 2
    assert np.count_nonzero(np.diff(is_fragmented), axis=1).min() >= 3


@pytest.mark.parametrize("method", ["field", "direct"])
def test_without_them_the_run_says_that_it_is_trapped(method, monkeypatch):
    monkeypatch.setattr(Collapse, "period", 0)
    assert not sample(JUMP, sweeps=2000, seed=1, method=method, threads=1).converged


@pytest.mark.slow
def test_chains_that_agree_on_k_but_not_on_compactness_have_not_converged(monkeypatch):
    """A topological flock is whole both collapsed and spread out."""
    monkeypatch.setattr(Collapse, "period", 0)
    model = Model(interaction="topological", birds=32, nc=16, cohesion=0.6, cohesion_range=0.25)
    result = sample(model, sweeps=400, seed=1, method="direct", threads=1)
    assert result.p_connected == 1 and not result.converged and "compact" in result.note


def test_a_run_has_not_converged_before_its_pilot_moves_are_over():
    model = Model(birds=5, nc=30, cohesion=0.5, ensemble="random")
    early, late = (sample(model, sweeps=sweeps, seed=1, threads=1) for sweeps in (250, 500))
    assert "phase switches" in early.note and not early.converged and late.converged


def test_a_second_phase_widens_the_error(monkeypatch):
    run = Run.start(JUMP.replace(cohesion=0.93), seed=1, threads=1)
    run.advance(600)
    wary = run.record.result()
    monkeypatch.setattr(Collapse, "second_phase_dwell", lambda *_: 0.0)
    assert wary.uncertainty > 1.5 * run.record.result().uncertainty and not wary.converged


@pytest.mark.parametrize(("cohesion", "doubted"), [(0.003, False), (0.03, True)])
@pytest.mark.slow
def test_a_large_flock_is_doubted_if_it_would_rather_collapse(cohesion, doubted):
    model = Model(birds=600, nc=2, cohesion=cohesion, ensemble="random")
    result = sample(model, sweeps=300, seed=1, threads=1)
    assert abs(result.compactness) < 0.05
    assert ("a collapsed flock may be likelier" in result.note, result.converged) == (
        doubted,
        not doubted,
    )


def test_a_collapse_that_would_fill_the_memory_is_an_error(monkeypatch):
    monkeypatch.setattr(field, "MAX_LINKS", 600 * 100)
    with pytest.raises(InputError, match="the flock has collapsed"):
        sample(Model(birds=600, nc=4, cohesion=3), sweeps=200, seed=1, threads=1)
