"""Drawing all φ at once: at the start of a chain, and now and then as a move."""

import numpy as np
import pytest

from engine import Flock, Model
from engine.sampling.chain import AbandonedError
from engine.sampling.kinds.compiled import setup_of
from engine.sampling.methods import field
from engine.sampling.methods.factory import restored_chain
from engine.sampling.methods.field import LARGEST_FACTORED, new_state
from tests.engine.sampling.harness import SIGMAS, assert_exact, field_chain, mostly_slow, run_of

BIRDS = LARGEST_FACTORED + 1
SMALL = Model(birds=7, nc=2, coupling=2, interaction="topological")
FLOPPY = Model(birds=4000, nc=3, coupling=0.3, interaction="topological")


@pytest.mark.parametrize(
    "model",
    mostly_slow(
        [
            Model(birds=200, nc=10),
            Model(birds=BIRDS, nc=20),
            Model(birds=BIRDS, nc=4, dim=2),
            Model(birds=BIRDS, nc=1e-6),
            Model(birds=BIRDS, nc=4, interaction="topological", boundary="periodic"),
        ]
    ),
    ids=["factored", "whole", "in pieces", "all alone", "topological"],
)
def test_every_mode_has_its_share_of_energy_on_positions(model):
    setup, rng = setup_of(model), np.random.default_rng(1)
    flock = Flock.from_state(model, setup.kind.random_state(rng))
    pins = (flock.labels[:, None] == flock.labels) / flock.component_sizes[flock.labels]
    values, modes = np.linalg.eigh(flock.laplacian.toarray() / setup.pin_strength + pins)
    draws = np.array([new_state(setup, flock, rng).waves for _ in range(20)])
    energies = values * ((modes.T @ draws) ** 2).sum(axis=2)
    means = np.array([np.diag(waves.T @ pins @ waves).sum() for waves in draws])
    assert abs(means.mean() / flock.components - 1) < SIGMAS / (20 * flock.components) ** 0.5
    for band in np.split(energies, [10, 100], axis=1):
        assert abs(band.mean() - 1) < SIGMAS / band.size**0.5


def run_redrawn_at_each_sweep():
    def chain(rng, torn):
        made = field_chain(SMALL, rng, torn)
        made.setup.sweeps_per_redraw = 1
        return made

    return run_of(SMALL, chain)


@pytest.mark.slow
def test_redrawing_is_exact():
    assert_exact(run_redrawn_at_each_sweep(), 2000, power=0.02)


@pytest.mark.slow
def test_the_harness_fails_a_redraw_that_is_too_wide(monkeypatch):
    true_field = field.iterated_field
    monkeypatch.setattr(field, "iterated_field", lambda *given: 6 * true_field(*given))
    with pytest.raises(AssertionError, match=r"P\(\d\) is"):
        assert_exact(run_redrawn_at_each_sweep(), 1000, power=0.03)


@pytest.mark.parametrize("pause", [3, 4, 5])
@pytest.mark.slow
def test_redraws_keep_their_times_when_a_chain_is_restored(pause):
    model = FLOPPY.replace(birds=2048)
    whole, first = (field_chain(model, np.random.default_rng(1)) for _ in range(2))
    whole.advance(9)
    first.advance(pause)
    second = restored_chain(model, "field", first.checkpoint())
    second.advance(9 - pause)
    assert np.array_equal(second.checkpoint()["waves"], whole.checkpoint()["waves"])


def test_a_redraw_can_be_given_up():
    chain = field_chain(FLOPPY, np.random.default_rng(1), island=0.0)
    chain.advance(chain.setup.sweeps_per_redraw)
    before = chain.checkpoint()["waves"]
    chain.abandon()
    with pytest.raises(AbandonedError):
        chain.advance(1)
    assert np.array_equal(chain.checkpoint()["waves"], before)


def test_a_redraw_gives_the_links_their_share_of_energy():
    chain = field_chain(FLOPPY, np.random.default_rng(1), island=0.0)
    chain.net.birds["x"] = chain.net.birds["y"] = chain.net.groups["x"] = chain.net.groups["y"] = 0
    chain.mix = chain.mix._replace(jump=0.0, step=0.0, moves_per_refresh=2**40)
    chain.advance(chain.setup.sweeps_per_redraw + 1)
    waves, flock = chain.checkpoint()["waves"], Flock.from_state(FLOPPY, chain.state())
    energy = (waves * (flock.laplacian @ waves)).sum() / chain.setup.pin_strength
    assert abs(energy - (FLOPPY.birds - flock.components)) < SIGMAS * FLOPPY.birds**0.5
    sums = np.bincount(chain.net.birds["label"], waves[:, 0], FLOPPY.birds)
    assert np.array_equal(chain.net.groups["x"], sums)
