"""`flocktui tune`, and the search behind it."""

import signal

import numpy as np
import pytest

from engine import Model, read_potential, read_tracks
from engine.model.pair_distances import pair_edges
from engine.model.potential import potential_of
from engine.sampling.run import Run
from engine.studies import tuning
from engine.studies.tuning_trial import Target, Trial, clumping

RANDOM = ["tune", "--ensemble", "random", "--seed", 1, "--threads", 1]


def tracks_file(saved, flocks):
    rows = (
        f"{time},{bird},{','.join(map(str, place))}\n"
        for time, flock in enumerate(flocks)
        for bird, place in enumerate(flock.tolist())
    )
    return saved(f"t,id,{','.join('xyz'[: flocks.shape[2]])}\n{''.join(rows)}")


@pytest.mark.slow
def test_it_recovers_a_known_potential_from_flocks_sampled_with_it(command, saved, tmp_path):
    plain = Model(birds=8, nc=3, coupling=0.3, dim=2)
    model = plain.replace(cohesion=0.6, potential=[(0, 0.6), (0.6, 0)])
    chain, flocks = Run.start(model, seed=2, chains=1).chains[0], []
    for _ in range(3000):
        chain.advance(8)
        flocks.append(chain.state())
    options = ["--nc", 3, "--coupling", 0.3, "--target", tracks_file(saved, np.array(flocks))]
    options += ["--tolerance", 0.03, "--seed", 1, "--threads", 1, "--out", tmp_path / "v.csv"]
    status, found, _ = command("tune", *options, "--json")
    assert status == 0 and found["converged"] and not found["mixture"]
    assert "already fill the unit box" in found["target"]
    edges = pair_edges(plain)
    middles = (edges[1:] + edges[:-1]) / 2
    tuned = potential_of(plain.replace(potential=read_potential(tmp_path / "v.csv"))).at(middles)
    assert tuned.tolist() == [each["V"] for each in found["pairs"]]
    # V is known up to a constant, which only the few pairs beyond the last bin decide.
    known, weights = potential_of(model).at(middles), Target.uniform(plain).shares
    spreads = [np.sqrt(np.cov(each, aweights=weights)) for each in (known, tuned - known)]
    assert spreads[1] < 0.04 < spreads[0] / 3


@pytest.mark.slow
def test_a_metric_flock_matches_uniform_birds_only_as_a_mixture(command, tmp_path):
    options = ["-N", 16, "--nc", 7, "--tolerance", 0.15, "--seed", 1, "--threads", 1]
    status, out, err = command("tune", *options, "--out", tmp_path / "v.csv")
    assert status == 0 and "fragmented and collapsed" in err and "trial 2: the best g(r)" in err
    assert "converged     yes" in out and "target" in out and "r_c" in out
    model = Model(birds=16, nc=7, potential=read_potential(tmp_path / "v.csv"))
    inside, outside = potential_of(model).at(model.rc * np.array([0.99, 1.01]))
    assert inside < outside - 0.2


def test_clumping_sees_collapse_of_some_birds_and_of_some_flocks():
    model, rng = Model(birds=40, nc=4), np.random.default_rng(1)
    even = rng.random((200, 40, 3))
    beside, by_turns = even.copy(), even.copy()
    beside[:, :12] *= 0.1
    by_turns[::10] *= 0.1
    ordinary = clumping(even, model)
    assert 1 < ordinary < 1.2
    assert min(clumping(beside, model), clumping(by_turns, model)) > 1.3 * ordinary


def test_frames_are_scaled_whatever_their_units_and_place(saved):
    flocks = np.random.default_rng(1).random((60, 30, 3))
    sizes = np.linspace(5, 900, 60)[:, None, None]
    model = Model(birds=30, nc=7)
    target = Target.tracked(model, read_tracks(tracks_file(saved, sizes * (flocks + 3))))
    assert "60 tracked frames, each scaled" in target.description
    assert target.shares == pytest.approx(Target.uniform(model).shares, abs=0.006)


def test_ctrl_c_keeps_the_best_potential(command, tmp_path, monkeypatch):
    trials, try_one = [], Trial.of

    def interrupted(*args):
        if len(trials) == 2:
            signal.raise_signal(signal.SIGINT)
        trials.append(try_one(*args))
        return trials[-1]

    monkeypatch.setattr(Trial, "of", interrupted)
    options = ["-N", 8, "--cohesion", 0.3, "--nc", 4, "--out", tmp_path / "v.csv", "--json"]
    status, found, err = command(*RANDOM, *options)
    assert status == 130 and "interrupted" in err and "not converged" in err
    assert not found["converged"] and found["trials"] == 2
    assert trials[1].mismatch < trials[0].mismatch
    assert read_potential(tmp_path / "v.csv") == trials[1].model.potential


def test_a_target_that_a_core_forbids_does_not_converge(command, saved, tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "MOST_TRIALS", 3)
    flocks = np.random.default_rng(1).random((20, 8, 2))
    flocks[:, :6] *= 0.3
    options = ["--target", tracks_file(saved, flocks), "--core", 0.9, "--nc", 3, "--json"]
    status, found, _ = command(*RANDOM, *options, "--out", tmp_path / "v.csv")
    assert status == 0 and not found["converged"] and "still misses" in found["note"]
    assert all(each["V"] == 0 for each in found["pairs"] if each["r_low"] < 0.9)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--space", "graphs"], "a graph has no distances"),
        (["--out", "birds.csv"], "--overwrite"),
        (["--out", "no/v.csv"], "its folder is missing"),
        (["--target", "birds.csv", "--dim", 3], "give --dim 2"),
        (["--nc", 0.01, "--core", 0.9], "the core covers every distance"),
        (["--tolerance", 0], "the tolerance must be"),
    ],
)
def test_bad_input_writes_nothing(command, saved, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    before = tracks_file(saved, np.random.default_rng(1).random((3, 5, 2))).read_bytes()
    status, _, err = command("tune", "--out", "v.csv", *options)
    assert status == 2 and cause in err
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]


def test_too_few_seconds_for_one_trial_are_reported(command, tmp_path, monkeypatch):
    monkeypatch.setattr(tuning, "_FEWEST_SWEEPS", 10**9)
    status, _, err = command(*RANDOM, "-N", 8, "--seconds", 0.001, "--out", tmp_path / "v.csv")
    assert status == 2 and "no trial finished in 0.001 s" in err
    assert not list(tmp_path.iterdir())
