"""The sampler in plain NumPy passes the same harness as the kernels, under any rule."""

from itertools import islice

import numpy as np
import pytest

from engine import Flock, InputError, Model, sample
from engine.model.neighbours import square_distances
from engine.model.rules import Rule
from engine.sampling.cache import is_compiled
from engine.sampling.kinds import kind_of
from engine.sampling.methods import plain
from engine.sampling.methods.plain import PlainChain, paper_moves
from engine.sampling.run import Run
from tests.engine.sampling.harness import assert_exact, mostly_slow

MODELS = {
    "metric graphs": Model(space="graphs", birds=5, nc=2, coupling=2),
    "topological graphs": Model(
        space="graphs", interaction="topological", birds=4, nc=1, coupling=4
    ),
    "metric positions": Model(birds=5, nc=8, coupling=0.15),
    "metric, 2-D periodic": Model(birds=6, nc=2.5, coupling=0.3, dim=2, boundary="periodic"),
    "metric, alignment energy": Model(birds=5, nc=5, coupling=0.5, alignment_energy=True),
    "topological positions": Model(
        interaction="topological", birds=6, nc=1, coupling=1, dim=2, boundary="periodic"
    ),
}
METRIC_POSITIONS = [name for name in MODELS if name.startswith("metric") and "graphs" not in name]


def plain_run(model, **options):
    chains = 1 if model.ensemble == "random" and not model.has_potential else None
    return Run.start(model, seed=1, chains=chains, threads=1, plain=True, **options)


@pytest.mark.parametrize("ensemble", ["motional", "random"])
@pytest.mark.parametrize("name", mostly_slow(MODELS))
def test_the_whole_mix(name, ensemble):
    sweeps = 400 if ensemble == "motional" else 2000
    assert_exact(plain_run(MODELS[name].replace(ensemble=ensemble)), sweeps, power=0.035)


def only_islands(monkeypatch):
    monkeypatch.setattr(PlainChain, "move", lambda _: False)


def no_islands(monkeypatch):
    monkeypatch.setattr(PlainChain, "_island_move", lambda _: None)


@pytest.mark.parametrize(
    ("name", "narrow"),
    [("metric positions", no_islands), *((name, only_islands) for name in METRIC_POSITIONS)],
)
@pytest.mark.slow
def test_each_move_on_its_own(name, narrow, monkeypatch):
    narrow(monkeypatch)
    assert_exact(plain_run(MODELS[name]), 600, power=0.04)


@pytest.mark.slow
def test_the_harness_fails_a_wrong_hastings_factor(monkeypatch):
    only_islands(monkeypatch)
    monkeypatch.setattr(plain, "_site_density", lambda *_: 1.0)
    with pytest.raises(AssertionError, match=r"P\(\d\) is"):
        assert_exact(plain_run(MODELS["metric positions"]), 600, power=0.1)


@pytest.mark.parametrize("ensemble", ["motional", "random"])
@pytest.mark.slow
def test_a_potential(ensemble):
    model = Model(birds=4, nc=3, coupling=0.3, dim=2, cohesion=0.6, core=0.3, ensemble=ensemble)
    assert_exact(plain_run(model), 400, power=0.04)


def test_a_bias():
    bias = np.array([0.0, 0.8, -0.6, 0.5, 0.0, 0.0])
    assert_exact(plain_run(MODELS["metric graphs"], bias=bias), 400, power=0.035)


class NearestInRange(Rule):
    """Each bird follows its nearest with weight 1 and its next with 0.3, if within 0.45."""

    name = "nearest in range"

    def matrix(self, positions, box=None):
        squares = square_distances(positions, box)
        ranks = squares.argsort(axis=1).argsort(axis=1)
        return np.select([ranks == 0, ranks == 1], [1.0, 0.3]) * (squares <= 0.45**2)

    @staticmethod
    def reference(distances):
        """n_ij of (flocks, N, N) distances, for the harness."""
        nearest = np.sort(distances)[:, :, :2, None]
        weights = (distances == nearest[:, :, 0]) + 0.3 * (distances == nearest[:, :, 1])
        return weights * (distances <= 0.45)


THIRD = Model(interaction=NearestInRange(), birds=5, nc=2, coupling=0.4, dim=2)


@pytest.mark.parametrize(
    "changes",
    [{}, {"boundary": "periodic"}, {"alignment_energy": True}, {"ensemble": "random"}],
    ids=str,
)
@pytest.mark.slow
def test_a_third_rule_is_sampled_exactly(changes):
    assert_exact(Run.start(THIRD.replace(**changes), seed=1, threads=1), 1000, power=0.02)


@pytest.mark.slow
def test_the_harness_fails_a_third_rule_that_loses_its_weights(monkeypatch):
    weighted = NearestInRange.matrix
    monkeypatch.setattr(NearestInRange, "matrix", lambda *given: np.sign(weighted(*given)))
    with pytest.raises(AssertionError, match=r" is .*, not"):
        assert_exact(Run.start(THIRD, seed=1, threads=1), 1000, power=0.02)


def test_a_third_rule_starts_whole_and_torn_and_needs_no_kernel():
    rng, kind = np.random.default_rng(1), kind_of(THIRD)
    whole, torn = (Flock.from_state(THIRD, kind.first_state(rng, each)) for each in (False, True))
    assert whole.components == 1 < torn.components
    result = sample(THIRD, sweeps=20, seed=1).to_dict()
    assert (result["method"], result["model"]["interaction"]) == ("NumPy", "nearest in range")
    assert is_compiled(THIRD)


def test_what_needs_a_kernel_refuses_a_third_rule():
    with pytest.raises(InputError, match="needs positions"):
        THIRD.replace(space="graphs")
    for model, method in ((THIRD, "field"), (THIRD.replace(headings="unit"), "auto")):
        with pytest.raises(InputError, match="'nearest in range' has no compiled kernel"):
            sample(model, sweeps=1, method=method)


@pytest.mark.parametrize("most_dense", [0, 200], ids=["sparse", "dense"])
@pytest.mark.parametrize(
    "model",
    [*MODELS.values(), THIRD.replace(alignment_energy=True, cohesion=0.5, boundary="periodic")],
    ids=lambda model: model.kind,
)
def test_each_move_reports_the_ratio_of_its_flocks_weights(model, most_dense, monkeypatch):
    monkeypatch.setattr(plain, "_MOST_DENSE_BIRDS", most_dense)
    model, rng = model.replace(coupling=3), np.random.default_rng(1)
    start = Flock.from_state(model, kind_of(model).random_state(rng))
    moves = [move for move in islice(paper_moves(model, start, rng), 30) if move.proposed]
    ratios = [move.proposed.log_weight(model) - move.before.log_weight(model) for move in moves]
    assert np.ptp(ratios) > 0.1
    assert [move.log_ratio for move in moves] == pytest.approx(ratios, abs=1e-9)
