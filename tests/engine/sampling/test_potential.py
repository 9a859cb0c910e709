"""Every method and move under a pair potential, against the importance sampler."""

import numpy as np
import pytest

from engine import Model, sample
from engine.sampling.collapse import Collapse
from engine.sampling.methods import phase_switch
from engine.sampling.methods.phase_switch import PhaseSwitching, with_phase_switches
from engine.sampling.observers import PairMeter
from engine.sampling.run import Run
from tests.engine.sampling.harness import SIGMAS, assert_exact, field_chain, mostly_slow, run_of
from tests.engine.sampling.references import pair_correlation
from tests.engine.sampling.test_exactness import PaperSteps
from tests.engine.sampling.test_islands import assert_exact_alone, with_small_patches

TABLE = [(0.5, 0.3), (1.0, -0.1), (1.0, 0.1), (1.4, 0.05)]
METRIC = Model(
    birds=5, nc=6, coupling=0.3, cohesion=1.0, cohesion_range=0.8, core=0.2, potential=TABLE
)
NEAREST = Model(
    interaction="topological",
    birds=6,
    nc=1,
    coupling=1,
    dim=2,
    boundary="periodic",
    cohesion=0.7,
    cohesion_range=0.9,
    core=0.15,
)
MODELS = {"metric": METRIC, "topological": NEAREST}
each_rule = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


@pytest.fixture
def no_phase_switches(monkeypatch):
    monkeypatch.setattr(Collapse, "period", 0)


@pytest.fixture
def hasty_phase_switches(monkeypatch):
    """One after every sweep, and so fast as to be far from equilibrium."""
    monkeypatch.setattr(Collapse, "period", 1)
    monkeypatch.setattr(phase_switch, "_SELDOM", 1)
    for name in ("_HASTY", "_CAREFUL"):
        monkeypatch.setattr(phase_switch, name, phase_switch._HASTY._replace(sweeps_per_square=0.3))


def alone(model, **shares):
    shares = {"island": 0.0, "jump": 0.0, "step": 0.0} | shares
    return run_of(
        model, lambda rng, torn: with_phase_switches(model, field_chain(model, rng, torn, **shares))
    )


@each_rule
@pytest.mark.parametrize(
    ("changes", "method"),
    mostly_slow(
        [
            ({}, "field"),
            ({}, "direct"),
            ({"headings": "unit"}, "field"),
            ({"ensemble": "random"}, "auto"),
        ]
    ),
    ids=str,
)
def test_method(model, changes, method):
    run = Run.start(model.replace(**changes), method=method, seed=1, threads=1)
    assert_exact(run, 12_000, power=0.015)


@each_rule
@pytest.mark.parametrize("move", ["jump", "step"])
@pytest.mark.slow
def test_each_single_bird_move_on_its_own(model, move, no_phase_switches):
    assert_exact(alone(model, **{move: 1.0}), 15_000, power=0.015)


@pytest.mark.slow
def test_metric_islands_on_their_own(no_phase_switches):
    assert_exact_alone(METRIC, with_small_patches, power=0.03)


@pytest.mark.slow
def test_topological_islands_with_hardly_any_single_bird_moves(no_phase_switches):
    assert_exact(alone(NEAREST, island=0.95, jump=1.0), 2000, power=0.03)


@pytest.mark.parametrize("model", [METRIC, NEAREST.replace(headings="unit")], ids=MODELS)
@pytest.mark.slow
def test_phase_switches_on_their_own(model, hasty_phase_switches):
    assert_exact(alone(model), 600, power=0.04)


@pytest.mark.slow
def test_phase_switches_in_the_random_ensemble(hasty_phase_switches):
    assert_exact(Run.start(METRIC.replace(ensemble="random"), seed=1, threads=1), 400, power=0.03)


@pytest.mark.slow
def test_the_inspectors_steps():
    model = Model(birds=3, nc=1.5, coupling=0.3, dim=2, cohesion=1, core=0.3)
    assert_exact(run_of(model, lambda rng, torn: PaperSteps(model, rng, torn)), 150, power=0.08)


def test_the_harness_fails_phase_switches_that_ignore_their_work(hasty_phase_switches, monkeypatch):
    drag = PhaseSwitching._drag
    monkeypatch.setattr(PhaseSwitching, "_drag", lambda *args: 0 * drag(*args))
    with pytest.raises(AssertionError, match=r" is .*, not"):
        assert_exact(alone(METRIC), 200, power=0.08)


@pytest.mark.parametrize(("part", "factor"), [("aim_density", 0.5), ("energy", 0.8)])
@pytest.mark.slow
def test_the_harness_fails_a_wrong_potential_or_hastings_factor(part, factor, no_phase_switches):
    run = alone(METRIC, jump=1.0)
    for chain in run.chains:
        potential = chain.parts.potential
        (potential.terms if part == "aim_density" else potential.pieces)[part] *= factor
    with pytest.raises(AssertionError, match=r" is .*, not"):
        assert_exact(run, 15_000, power=0.015)


@pytest.mark.parametrize(
    ("model", "value", "error"),
    [
        (Model(birds=5, nc=6, coupling=1, cohesion=0.8), 0.1833, 0.0005),
        (Model(birds=5, nc=6, coupling=1, cohesion=0.8, core=0.4), 0.1290, 0.0005),
        (Model(interaction="topological", birds=7, nc=2, core=0.5), 0.466, 0.002),
    ],
)
@pytest.mark.slow
def test_values_that_were_computed_independently(model, value, error):
    result = sample(model, error=0.005, seed=1, threads=1)
    assert abs(result.p_connected - value) < SIGMAS * np.hypot(result.p_connected_error, error)


@pytest.mark.parametrize("model", [METRIC, NEAREST], ids=MODELS)
@pytest.mark.slow
def test_g(model):
    run = Run.start(model, seed=1, threads=1)
    run.observers.append(PairMeter(model, keen=True, edges=model.rc / 4 * np.arange(9)))
    run.advance(12_000)
    bins, (expected, errors) = run.record.pairs(), pair_correlation(model)
    assert bins[3].r_high == pytest.approx(model.rc / model.spacing)
    assert sum(each.g_error is None for each in bins) <= 1  # only within the core
    assert np.ptp(expected) > 0.5
    for found, g, error in zip(bins, expected, errors, strict=True):
        assert abs(found.g - g) < SIGMAS * np.hypot(found.g_error or 0, error) + 1e-9
