"""Unit headings through the harness: every kind, and each move, at weak and strong coupling."""

import math

import numpy as np
import pytest

from engine import Flock, InputError, Model, sample
from engine.sampling.kernels.compiler import kernel
from engine.sampling.kernels.islands.block import draw_block, log_block_integral
from engine.sampling.run import Run
from engine.statistics.coupling import against_coupling
from tests.engine.sampling.harness import SIGMAS, assert_exact, field_chain, mostly_slow, run_of
from tests.engine.sampling.references import distribution_of_k, mean_of
from tests.engine.sampling.test_islands import assert_exact_alone, with_small_patches

METRIC = Model(headings="unit", birds=5)
NEAREST = METRIC.replace(interaction="topological", nc=1)
GRAPH = METRIC.replace(space="graphs", nc=2)
# The island move keeps the weak cases' headings, and redraws the others' on the map.
MODELS = {
    "metric graphs, weak": GRAPH.replace(coupling=0.25),
    "metric graphs, ordering": GRAPH.replace(coupling=1),
    "metric graphs, strong": GRAPH,
    "topological graphs, weak": NEAREST.replace(space="graphs", coupling=0.5),
    "topological graphs, strong": NEAREST.replace(space="graphs", coupling=12),
    "metric positions, weak": METRIC.replace(nc=8, coupling=0.1),
    "metric positions, mapped": METRIC.replace(nc=5, coupling=0.5, alignment_energy=True),
    "metric positions, strong": METRIC.replace(nc=6, coupling=4, alignment_energy=True, dim=2),
    "topological positions, weak": NEAREST.replace(coupling=0.7, dim=2, boundary="periodic"),
    "topological positions, mapped": NEAREST.replace(birds=6, coupling=2.5),
    "topological positions, strong": NEAREST.replace(birds=6, nc=2, coupling=10),
}
KINDS = [
    GRAPH.replace(birds=40, nc=20),
    GRAPH.replace(birds=40, nc=4, interaction="topological"),
    METRIC.replace(birds=40, nc=100, alignment_energy=True),
    NEAREST.replace(birds=40, nc=20),
]


@pytest.mark.parametrize(
    ("name", "p_connected", "c_int"),
    [
        ("metric graphs, weak", 0.878964, None),
        ("metric graphs, ordering", 0.810774, 0.620),
        ("metric graphs, strong", 0.219071, 0.980),
    ],
)
def test_the_reference_gives_the_sums_of_legendre_series(name, p_connected, c_int):
    shares, errors = distribution_of_k(MODELS[name])
    assert abs(shares[1] - p_connected) < SIGMAS * errors[1] < 0.01
    found, error = mean_of("c_int", MODELS[name])
    assert c_int is None or abs(found - c_int) < SIGMAS * error + 0.0005


@pytest.mark.parametrize("name", mostly_slow(MODELS, quick=3))
def test_the_tuned_mix(name):
    assert_exact(Run.start(MODELS[name], seed=1, threads=1), 20_000, power=0.012)


SINGLE_BIRD = {"island": 0.0, "relaxations": 0}
RELAXING = {"relaxations": 3, "moves_per_refresh": 64}


@pytest.mark.parametrize(
    ("name", "shares"),
    mostly_slow(
        [
            ("metric graphs, weak", {"whole_bird": 0.0}),
            ("metric graphs, weak", {"whole_bird": 1.0}),
            ("metric graphs, strong", {"whole_bird": 1.0}),
            ("metric graphs, ordering", RELAXING),
            ("metric positions, weak", SINGLE_BIRD | {"jump": 0.0, "step": 1.0}),
            ("metric positions, mapped", SINGLE_BIRD | {"jump": 1.0}),
            ("metric positions, mapped", RELAXING),
            ("topological positions, weak", RELAXING),
        ]
    ),
    ids=str,
)
def test_each_local_move_on_its_own(name, shares):
    model = MODELS[name]
    assert_exact(run_of(model, lambda rng, torn: field_chain(model, rng, torn, **shares)), 25_000)


@pytest.mark.parametrize(
    "name",
    [f"{rule} positions, {J}" for rule in ("metric", "topological") for J in ("weak", "mapped")],
)
@pytest.mark.slow
def test_islands_on_their_own(name):
    assert_exact_alone(MODELS[name], with_small_patches, power=0.015)


@kernel
def draw_first_birds(net, block, free):
    log_block_integral(net, block, free)
    draw_block(net, block, free)


@pytest.mark.slow
def test_the_draw_on_the_map_takes_no_notice_of_the_headings_that_it_replaces():
    """Its Hastings factor rests on that, but by too little for the harness to see."""
    model, drawn = MODELS["topological positions, mapped"], []
    for turn in (1, -1):
        chain = field_chain(model, np.random.default_rng(1), torn=True)
        birds, block = chain.net.birds, chain.parts.islands.plan.block
        birds["x"][:3] *= turn
        chain.net.groups["x"] = np.bincount(birds["label"], birds["x"], model.birds)
        block.birds[:3] = block.slots[:3] = range(3)
        draw_first_birds(chain.net, block, 3)
        drawn.append(block.drawn[:3])
    assert drawn[0].all() and drawn[1] == pytest.approx(drawn[0], abs=1e-8)


def test_the_harness_fails_spin_waves_in_their_place():
    model = MODELS["metric graphs, weak"]
    waves = model.replace(headings="waves")
    with pytest.raises(AssertionError, match=r"P\(\d\) is"):
        assert_exact(run_of(model, lambda rng, torn: field_chain(waves, rng, torn)), 20_000)


@pytest.mark.parametrize("model", KINDS, ids=lambda model: model.kind)
def test_the_strongest_headings_are_spin_waves_and_the_weakest_are_uniform(model):
    strong, weak = (
        sample(model.replace(coupling=J / model.nc), sweeps=200, seed=1, threads=1)
        for J in (1e6, 0.01)
    )
    waves = (model.birds - strong.mean_components) / (model.birds * 1e6)
    assert abs(1 - strong.c_int - waves) < SIGMAS * strong.c_int_error < 0.1 * waves
    assert abs(weak.c_int) < SIGMAS * weak.c_int_error < 0.02
    random_walk = math.sqrt(8 / (3 * math.pi * model.birds))
    assert abs(weak.polarisation - random_walk) < SIGMAS * weak.polarisation_error < 0.03


@pytest.mark.parametrize("model", KINDS, ids=lambda model: model.kind)
def test_the_readings_are_those_of_the_headings(model):
    model = model.replace(nc=1 if model.topological else 2, coupling=1.5, alignment_energy=False)
    chain = field_chain(model, np.random.default_rng(1), torn=True)
    readings = {name: each.values[-1] for name, each in chain.advance(20).observables.items()}
    flock, headings = Flock.from_state(model, chain.state()), chain.headings()
    assert flock.components > 1
    assert np.linalg.norm(headings, axis=1) == pytest.approx(1, abs=1e-8)
    c_int = (headings * (flock.couplings @ headings)).sum() / (model.birds * model.J)
    polarisation = np.linalg.norm(headings[flock.labels == 0].mean(axis=0))
    assert (readings["c_int"], readings["polarisation"]) == pytest.approx((c_int, polarisation))


def test_a_checkpoint_whose_headings_are_not_unit_vectors_is_refused():
    run = Run.start(GRAPH, seed=1, chains=1)
    (good,) = run.checkpoint()
    with pytest.raises(InputError, match="not unit vectors"):
        Run.restore(run.record, [good | {"waves": good["waves"] + 1}])


def test_whatever_needs_z_refuses_and_auto_does_without():
    for method in ("direct", "ldl"):
        with pytest.raises(InputError, match=f"^the {method} method needs Z[^\n]*field method$"):
            sample(GRAPH, sweeps=1, method=method)
    result = sample(MODELS["topological graphs, weak"], sweeps=2000, seed=1)
    curve = against_coupling(result.model, result)
    assert (result.method, result.converged, curve.points) == ("field", True, ())
    assert "needs Z" in curve.note


def test_random_flocks_are_the_same_and_have_no_c_int():
    unit, waves = (
        sample(GRAPH.replace(ensemble="random", headings=each), sweeps=100, seed=1)
        for each in ("unit", "waves")
    )
    assert unit.p_components == waves.p_components
    assert (unit.c_int, unit.polarisation) == (None, None)
