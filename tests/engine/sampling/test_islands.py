"""The island move: alone and in the mix, with patches smaller than the box."""

import numpy as np
import pytest

from engine import Flock, Model
from engine.sampling.kernels.compiler import kernel
from engine.sampling.kernels.islands import cross_links
from engine.sampling.kinds.compiled import TopologicalPositionSetup, setup_of
from engine.sampling.methods.factory import restored_chain
from engine.sampling.methods.field import FieldChain, new_state
from tests.engine.sampling.harness import (
    assert_alike,
    assert_exact,
    assert_matches,
    field_chain,
    mostly_slow,
    run_of,
)

FLAT = {"dim": 2, "boundary": "periodic"}
NEAREST = {"interaction": "topological"}
MODELS = {
    "metric": Model(birds=5, nc=8, coupling=0.15),
    "metric, short range": Model(birds=7, nc=5, coupling=0.15, dim=2),
    "metric, 2-D periodic": Model(birds=6, nc=2.5, coupling=0.3, **FLAT),
    "metric, alignment energy": Model(birds=5, nc=5, coupling=0.5, alignment_energy=True),
    "topological": Model(birds=7, nc=2, coupling=2, **NEAREST),
    "topological, many pieces": Model(birds=8, nc=1, coupling=0.5, **NEAREST),
    "topological, 2-D periodic": Model(birds=6, nc=1, coupling=1, **FLAT, **NEAREST),
}


def with_small_patches(chain):
    """Such small flocks would otherwise have most of the box as their patch."""
    islands = chain.parts.islands
    if chain.setup.model.topological:
        islands.patch.radii[:] *= 0.8
    else:
        islands = islands._replace(pool=islands.pool._replace(margin=0.0))
    chain.parts = chain.parts._replace(islands=islands)
    return chain


class Stirred:
    """Island moves, and now and then a sweep of single-bird moves that keeps k and is not counted.

    In a tiny topological flock there are places from which no patch can move a bird.
    """

    def __init__(self, chain):
        self.chain, self.k_weight = chain, chain.net.k_weight.copy()

    def advance(self, sweeps):
        chain, ks = self.chain, np.arange(len(self.k_weight))
        chain.net.k_weight[:] = -1e3 * abs(ks - chain.net.counters["components"])
        chain.mix = chain.mix._replace(island=0.0)
        chain.advance(3)
        chain.net.k_weight[:], chain.mix = self.k_weight, chain.mix._replace(island=1.0)
        return chain.advance(sweeps)


def run_alone(model, change, sweeps):
    def chain(rng, _torn):
        alone = change(field_chain(model, rng, island=1.0))
        return Stirred(alone) if model.topological else alone

    run = run_of(model, chain)
    for _ in range(sweeps // 4 if model.topological else 1):
        run.advance(4 if model.topological else sweeps)
    return run


def assert_exact_alone(model, change, power):
    """On its own, the metric move reaches only those flocks that have one mainland."""
    is_quick = not model.topological or change is with_small_patches
    run = run_alone(model, change, 8000 if is_quick else 2500)
    assert_matches(run.record, power, mainland=0 if model.topological else 3)


@pytest.mark.parametrize("change", [lambda chain: chain, with_small_patches], ids=["own", "small"])
@pytest.mark.parametrize("name", mostly_slow(MODELS))
def test_on_its_own(name, change):
    assert_exact_alone(MODELS[name], change, power=0.015)


@pytest.mark.parametrize("name", mostly_slow(MODELS))
def test_in_the_mix(name):
    model = MODELS[name]

    def chain(rng, torn):
        return with_small_patches(field_chain(model, rng, torn, island=0.5))

    assert_exact(run_of(model, chain), 5000 if model.topological else 15_000)


def mistake_the_sites(chain):
    chain.parts.islands.plan.sites.masses[:] *= 1.5
    return chain


def mistake_the_sizes(chain):
    chain.parts.islands.sizes[-1] *= 3  # the last is drawn as whatever the others leave
    return chain


def skip_a_stage(chain):
    chain.parts.islands.annealer.penalties[:] += 0.1  # the first step, from none, goes unpaid
    return chain


@pytest.mark.parametrize(
    ("name", "mistake"),
    mostly_slow(
        [
            ("metric", mistake_the_sites),
            ("metric, alignment energy", mistake_the_sizes),
            ("topological", mistake_the_sites),
            ("topological", skip_a_stage),
        ]
    ),
)
def test_the_harness_fails_a_wrong_hastings_factor(name, mistake):
    with pytest.raises(AssertionError, match=r"P\(\d\) is"):
        assert_exact_alone(MODELS[name], mistake, power=0.03)


@pytest.mark.parametrize(
    "model",
    [
        Model(birds=150, nc=14, coupling=0.05),
        Model(birds=150, nc=12, coupling=0.1, alignment_energy=True),
        Model(birds=100, nc=3, coupling=0.5, **NEAREST),
        Model(birds=100, nc=3, coupling=0.2, **FLAT, **NEAREST),
    ],
    ids=lambda model: f"{model.interaction}, {model.dim}-D, {model.nc:g}",
)
@pytest.mark.slow
def test_a_flock_far_larger_than_a_patch_is_as_single_bird_moves_make_it(model):
    islands = run_of(model, lambda rng, torn: field_chain(model, rng, torn, island=0.5))
    singles = run_of(model, lambda rng, torn: field_chain(model, rng, torn, island=0.0), seed=2)
    islands.advance(200)
    singles.advance(1000)
    assert_alike(islands.record.history, singles.record.history, power=0.04)


@pytest.mark.parametrize("model", [Model(birds=3000, nc=50), Model(birds=3000, nc=5, **NEAREST)])
def test_a_large_flock_tears_and_mends_many_times_in_each_sweep(model):
    """Single-bird moves would leave k as it is for a hundred sweeps."""
    chain = field_chain(model, np.random.default_rng(1))
    whole = np.array([chain.advance(1).tally[1] / model.birds for _ in range(12)])
    assert np.count_nonzero((whole > 0) & (whole < 1)) >= 6


@kernel
def lacking_after_each(table, places, tags, birds, count, judged, found):
    for bird in range(count):
        cross_links.set_bird(
            table, bird, tags[bird], (places[bird, 0], places[bird, 1], places[bird, 2])
        )
    lacking = cross_links.count_afresh(table, count, judged)
    for index in range(count, len(places)):
        place = places[index, 0], places[index, 1], places[index, 2]
        lacking += cross_links.try_bird(table, birds[index], tags[index], place)
        cross_links.keep_trial(table)
        found[index] = lacking


@pytest.mark.parametrize("wraps", [False, True])
def test_the_running_count_of_lacking_mates_is_that_of_a_fresh_one(wraps):
    rng, count, judged, nc, moves = np.random.default_rng(1), 41, 27, 3, 300
    places = (rng.random((moves, 3)) - 0.5).astype(np.float32).astype(float)
    tags, birds = (rng.random(moves) < 0.3).astype(int), rng.integers(judged, size=moves)
    tags[count - 4 : count] = cross_links.IGNORED
    found = np.zeros(moves)
    lacking_after_each(
        cross_links.CrossLinks.of(nc, count, wraps), places, tags, birds, count, judged, found
    )
    for index in range(count, moves):
        places[birds[index]], tags[birds[index]] = places[index], tags[index]
        offsets = places[:judged, None] - places[:count]
        squares = ((offsets - wraps * offsets.round()) ** 2).sum(axis=2)
        own = tags[:judged, None]
        gaps = np.where(tags[:count] == 1 - own, squares, np.inf).min(axis=1, keepdims=True)
        mates = ((tags[:count] == own) & (squares < gaps)).sum(axis=1) - 1
        assert found[index] == np.maximum(nc - mates, 0).sum()


def test_a_checkpoint_that_does_not_give_its_pin_resumes_with_the_same_energies():
    class PinnedAtJ(TopologicalPositionSetup):
        pin_strength = property(lambda setup: setup.model.J)

    def energies(chain):
        waves, flock = chain.checkpoint()["waves"], Flock.from_state(model, chain.state())
        sums = np.array([np.bincount(flock.labels, axis) for axis in waves.T])
        links = (waves * (flock.laplacian @ waves)).sum() / chain.setup.pin_strength
        return links, *(sums**2 / flock.component_sizes).sum(axis=0)

    model, rng = Model(birds=60, nc=2, **NEAREST), np.random.default_rng(1)
    setup = PinnedAtJ(model)
    flock = Flock.from_state(model, setup.kind.random_state(rng))
    old = FieldChain(setup, new_state(setup, flock, rng))
    old.advance(20)
    arrays = {name: array for name, array in old.checkpoint().items() if name != "pin"}
    resumed = restored_chain(model, "field", arrays)
    assert resumed.setup.pin_strength == setup_of(model).pin_strength < setup.pin_strength / 2
    assert len(energies(old)) > 2
    assert energies(resumed) == pytest.approx(energies(old), rel=1e-6)
