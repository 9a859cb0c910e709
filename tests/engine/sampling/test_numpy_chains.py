"""The NumPy chains that stand in for the kernels pass the same harness as they do."""

import pytest

from engine import Model
from engine.sampling import numpy_islands
from engine.sampling.numpy_chains import NumpyChain, numpy_run
from tests.engine.sampling.harness import assert_exact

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


@pytest.mark.parametrize("ensemble", ["motional", "random"])
@pytest.mark.parametrize("name", MODELS)
def test_the_whole_mix(name, ensemble):
    sweeps = 400 if ensemble == "motional" else 2000
    assert_exact(numpy_run(MODELS[name].replace(ensemble=ensemble), seed=1), sweeps, power=0.035)


def only_islands(monkeypatch):
    monkeypatch.setattr(NumpyChain, "_move", lambda _: False)


def only_flights(monkeypatch):
    monkeypatch.setattr(NumpyChain, "_island_move", lambda _: None)


@pytest.mark.parametrize(
    ("name", "narrow"),
    [("metric positions", only_flights), *((name, only_islands) for name in METRIC_POSITIONS)],
)
def test_each_move_on_its_own(name, narrow, monkeypatch):
    narrow(monkeypatch)
    assert_exact(numpy_run(MODELS[name], seed=1), 600, power=0.04)


def test_the_harness_fails_a_wrong_hastings_factor(monkeypatch):
    only_islands(monkeypatch)
    monkeypatch.setattr(numpy_islands, "_site_density", lambda *_: 1.0)
    with pytest.raises(AssertionError, match=r"P\(\d\) is"):
        assert_exact(numpy_run(MODELS["metric positions"], seed=1), 600, power=0.1)
