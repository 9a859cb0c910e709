"""The flying ensemble: its step against dense NumPy, and its law against other samplers."""

import os
import subprocess
import sys

import numpy as np
import pytest

from engine import Flock, InputError, Model, sample
from engine.model.headings import unit
from engine.sampling.chain import AbandonedError
from engine.sampling.headings import FixedUnitHeadings
from engine.sampling.methods.flying import FlyingChain, step_for
from engine.sampling.run import Run
from engine.statistics.uncertainty import Mean
from tests.engine.sampling.harness import SIGMAS, mostly_slow

METRIC = Model(ensemble="flying", birds=24, nc=4, J=10)
NEAREST = METRIC.replace(interaction="topological", birds=16, nc=2, J=10)


def chain_at(model, positions=None, seed=1, index=0):
    rng = np.random.default_rng(seed)
    positions = rng.random((model.birds, model.dim)) if positions is None else positions
    return FlyingChain.started(model, rng, index, positions)


def assert_close(value, error, expected, expected_error=0.0, allowance=0.0):
    error = np.hypot(error, expected_error)
    assert abs(value - expected) < SIGMAS * error + allowance, f"{value} ± {error}, not {expected}"


SHAPES = [
    Model(ensemble="flying", interaction=rule, birds=birds, nc=nc, dim=dim, J=3, speed=2)
    for dim in (2, 3)
    for rule, birds, nc in (
        *(("metric", *size) for size in ((2, 1), (17, 3), (17, 200), (700, 0.5), (700, 4))),
        *(("metric", *size) for size in ((130, 60), (900, 40))),
        *(("topological", *size) for size in ((2, 1), (17, 16), (700, 1), (700, 6), (200, 70))),
    )
]


@pytest.mark.parametrize("clumped", [False, True], ids=["even", "clumped"])
@pytest.mark.parametrize("model", SHAPES, ids=lambda m: f"{m.interaction} {m.birds} {m.nc} {m.dim}")
def test_a_step_finds_the_links_and_pulls_of_the_model(model, clumped):
    positions = np.random.default_rng(2).random((model.birds, model.dim))
    if clumped:  # across a corner of the box, with a few birds far from it
        positions[5:] = (0.2 * positions[5:] - 0.1) % 1
    chain, step = chain_at(model, positions, index=1), step_for(model, 0.1)
    for _ in range(4):
        batch = chain.fly(step)
        flock, headings = Flock.from_state(model, chain.state()), chain.headings()
        pulls = -step.time * (flock.laplacian @ headings) / model.J
        assert chain.checkpoint()["turns"] == pytest.approx(pulls, abs=2e-6)
        assert batch.components == [flock.components]
        c_int = (headings * (flock.couplings @ headings)).sum() / (model.birds * model.J)
        assert batch.observables["c_int"].values == pytest.approx([c_int], abs=1e-5)
        if (flock.component_sizes == flock.component_sizes[0]).sum() == 1:
            polarisation = np.linalg.norm(headings[flock.labels == 0].mean(axis=0))
            assert batch.observables["polarisation"].values == pytest.approx(
                [polarisation], abs=1e-5
            )


@pytest.mark.parametrize("side", [4, 16])
def test_a_tie_for_the_last_place_displaces_no_nearer_bird(side):
    """On this lattice a bird's two nearest head its way, and the next two head across it."""
    rows, columns = np.indices((side, 3 * side // 2)).reshape(2, -1)
    model = NEAREST.replace(birds=len(rows), nc=3, dim=2)
    arrays = chain_at(model, np.column_stack([columns / 1.5, rows]) / side).checkpoint()
    chain = FlyingChain(model, arrays | {"unaligned": np.eye(3)[rows % 2]})
    batch = chain.fly(step_for(model, 0.1)._replace(stride=0.0, kick=0.0))
    assert batch.observables["c_int"].values == pytest.approx([2 / 3])


@pytest.mark.parametrize("dim", [2, 3])
def test_birds_fly_along_their_headings_at_the_speed(dim):
    model = METRIC.replace(dim=dim, speed=3, J=1e6)
    chain = chain_at(model, index=1)
    chain.fly(step_for(model, 0.01), 300)
    before, headings = chain.state(), chain.headings()
    chain.fly(step_for(model, 0.01))
    flown = ((chain.state() - before + 0.5) % 1 - 0.5) / model.spacing
    assert flown == pytest.approx(0.03 * headings[:, :dim], abs=1e-3)


def test_a_lone_bird_forgets_its_heading_in_J_alignment_times():
    model = METRIC.replace(birds=20_000, nc=1e-6, J=2)
    chain = chain_at(model)
    first = chain.checkpoint()["unaligned"]
    chain.advance(2)
    cosines = (first * chain.checkpoint()["unaligned"]).sum(axis=1)
    assert_close(cosines.mean(), cosines.std() / np.sqrt(model.birds), np.exp(-1))


def frozen_correlations(model, sweeps, kick=1.0):
    """C_int, and s_i · s_j by distance, of a flock held still: in flight, and sampled exactly."""
    chain = chain_at(model)
    step = step_for(model, 1)._replace(stride=0.0)
    step = step._replace(kick=kick * step.kick)
    chain.fly(step, 200)
    flock = Flock.from_state(model, chain.state())
    gaps = abs(flock.positions[:, None] - flock.positions)
    distances = np.linalg.norm(np.minimum(gaps, 1 - gaps), axis=2)
    together = (flock.labels[:, None] == flock.labels) & (distances > 0)
    bins = np.digitize(distances, np.quantile(distances[together], [0.25, 0.5, 0.75]))
    weights = [flock.couplings.toarray(), *(together & (bins == each) for each in range(4))]
    weights = np.array([each / each.sum() for each in weights])
    exact = FixedUnitHeadings(
        flock.couplings, np.repeat(chain.headings()[:, :, None], 50, 2), np.random.default_rng(3)
    )
    exact.advance(100)
    flown, drawn = [], []
    for _ in range(sweeps):
        chain.fly(step, 2)
        flown.append(chain.headings())
    exact.advance(sweeps // 20, lambda _: drawn.append(exact.headings.transpose(2, 0, 1).copy()))
    for weight in weights:
        yield [
            Mean.of(1 - (headings * (weight @ headings)).sum(axis=(2, 3)))
            for headings in (np.array([flown]), np.array(drawn).swapaxes(0, 1))
        ]


def assert_frozen_law(model, sweeps, power, kick=1.0):
    for flown, exact in frozen_correlations(model, sweeps, kick):
        assert np.hypot(flown.error, exact.error) < power * exact.value
        assert_close(flown.value, flown.error, exact.value, exact.error, 0.005 * exact.value)


@pytest.mark.parametrize(
    ("model", "J"), mostly_slow([(model, J) for J in (10, 1, 200) for model in (METRIC, NEAREST)])
)
def test_with_frozen_positions_the_headings_follow_the_papers_law(model, J):
    assert_frozen_law(model.replace(J=J), 20_000, power=0.02)


def test_noise_that_is_a_little_too_strong_fails_that_test():
    with pytest.raises(AssertionError, match=", not "):
        assert_frozen_law(METRIC, 20_000, power=0.02, kick=1.02)


# From dense Euler steps of 0.01: P_c and its error, the mean k and its error, and C_int.
INDEPENDENT = [
    (METRIC.replace(speed=4), 0.650, 0.002, 1.425, 0.002, 0.8884),
    (METRIC.replace(speed=0.5), 0.809, 0.003, 1.210, 0.003, 0.8948),
    (METRIC.replace(speed=0.5, J=1), 0.668, 0.002, 1.399, 0.003, 0.184),
    (METRIC.replace(birds=16, dim=2, J=8), 0.765, 0.003, 1.261, 0.003, 0.8693),
    (NEAREST.replace(speed=0.5), 0.690, 0.003, 1.365, 0.005, 0.9036),
]


@pytest.mark.parametrize(
    ("model", "p", "p_error", "k", "k_error", "c_int"), mostly_slow(INDEPENDENT)
)
def test_a_flight_matches_an_independent_integration(model, p, p_error, k, k_error, c_int):
    result = sample(model, error=0.002, seed=1)
    assert (result.converged, result.method, result.acceptance) == (True, "flight", None)
    assert_close(result.p_connected, result.p_connected_error, p, p_error)
    assert_close(result.mean_components, result.mean_components_error, k, k_error)
    assert 1 - result.c_int == pytest.approx(1 - c_int, rel=0.01)


@pytest.mark.parametrize("model", [METRIC, NEAREST.replace(birds=300, nc=4, dim=2)], ids=str)
def test_a_flight_goes_on_from_its_checkpoint_however_it_is_batched(model):
    whole, parted = Run.start(model, seed=1), Run.start(model, seed=1)
    whole.advance(40)
    parted.advance(7)
    parted = Run.restore(parted.record, parted.checkpoint())
    parted.advance(33)
    for one, other in zip(whole.checkpoint(), parted.checkpoint(), strict=True):
        assert all(np.array_equal(one[name], other[name]) for name in one)
    assert np.array_equal(whole.record.history.counts, parted.record.history.counts)


@pytest.mark.parametrize("name", ["state", "headings", "unaligned", "turns", "reaches", "order"])
def test_a_damaged_checkpoint_is_refused(name):
    arrays = chain_at(METRIC).checkpoint()
    wrong = np.zeros_like(arrays[name]) if name == "order" else arrays[name] * np.nan
    for damaged in (wrong, arrays[name][1:]):
        with pytest.raises(InputError, match=name):
            FlyingChain(METRIC, arrays | {name: damaged})


@pytest.mark.parametrize("model", [METRIC, NEAREST], ids=str)
def test_chains_start_whole_and_aligned_or_torn_and_in_disorder(model):
    for index, chain in enumerate(Run.start(model, seed=1).chains):
        is_whole = Flock.from_state(model, chain.state()).components == 1
        is_aligned = np.linalg.norm(unit(chain.headings()).mean(axis=0)) > 0.7
        assert is_whole == is_aligned == (index % 2 == 0)


def test_birds_that_have_had_no_time_to_mix_say_so_though_the_chains_agree():
    result = sample(METRIC.replace(nc=30, J=50, speed=0.5), sweeps=1900, seed=1)
    assert result.p_connected == 1
    assert not result.converged
    assert "about 2,000 sweeps to mix" in result.note


def test_a_large_flock_that_is_still_ordering_has_not_converged():
    result = sample(
        METRIC.replace(birds=3000, nc=12, J=3, dim=2, speed=1, interaction="topological"),
        sweeps=400,
        seed=1,
    )
    assert not result.converged
    assert "how aligned" in result.note


def fingerprints():
    chains = [chain_at(model.replace(birds=300)) for model in (METRIC, NEAREST)]
    for chain in chains:
        chain.advance(3)
    return [chain.state().sum() for chain in chains]


@pytest.mark.slow
def test_a_processor_with_no_wide_registers_flies_the_same_flight():
    program = f"from {__name__} import fingerprints; print(*fingerprints())"
    plain = os.environ | {"NUMBA_CPU_NAME": "generic"}
    printed = subprocess.check_output([sys.executable, "-c", program], env=plain, text=True)
    assert list(map(float, printed.split())) == fingerprints()


def test_an_abandoned_flight_stops():
    chain = chain_at(METRIC)
    chain.abandon()
    with pytest.raises(AbandonedError):
        chain.advance(1)


def test_flight_implies_the_flock_to_compare_with():
    compared = Model(
        birds=24, nc=4, J=10, headings="unit", alignment_energy=True, boundary="periodic"
    )
    assert METRIC.replace(ensemble="motional") == compared
    assert Model(birds=24, nc=4, J=10).replace(ensemble="flying") == METRIC
    assert Model.from_dict(METRIC.stored_dict()) == METRIC
    assert (METRIC.speed, compared.speed) == (1, None)
    assert not {"speed", "time_step"} & compared.stored_dict().keys()


@pytest.mark.parametrize(
    ("changes", "steps"),
    [
        ({}, 10),
        ({"J": 0.1}, 100),
        ({"speed": 20}, 46),
        ({"time_step": 0.03}, 34),
        ({"time_step": 1}, 10),
    ],
)
def test_the_step_shortens_for_weak_or_fast_birds_and_never_lengthens(changes, steps):
    assert METRIC.replace(**changes).steps_in(1) == steps


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"space": "graphs"}, "positions"),
        ({"boundary": "walls"}, "periodic"),
        ({"headings": "waves"}, "unit headings"),
        ({"alignment_energy": False}, "alignment energy"),
        ({"core": 0.1}, "core"),
        ({"cohesion_range": 2}, "cohesion"),
        ({"interaction": np.ones_like}, "your own"),
        ({"J": 0.001}, "J of 0.01"),
        *(({"speed": each}, "speed must be") for each in (0, 21, float("nan"), "1", True)),
        ({"time_step": 0}, "time step must be"),
        ({"ensemble": "random", "speed": 2}, "do not fly"),
        ({"ensemble": "motional", "time_step": 0.1}, "do not fly"),
    ],
)
def test_what_cannot_apply_to_a_flight_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        METRIC.replace(**changes)


@pytest.mark.parametrize("option", [{"method": "field"}, {"rare": True}])
def test_a_flight_has_no_other_method(option):
    with pytest.raises(InputError, match="flying"):
        sample(METRIC, sweeps=1, **option)
