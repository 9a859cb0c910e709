"""Finding J from C_int."""

import pytest

from engine import InputError, Model
from engine.studies.matching import match_c_int
from flocktui.explorer.panels.curve_sets import folder_curves
from tests.engine.sampling.harness import SIGMAS
from tests.engine.sampling.references import mean_of
from tests.engine.studies.helpers import GRAPHS

SLOW = pytest.mark.slow
FIVE = Model(space="graphs", birds=5, nc=2)
FIVE_OPTIONS = ["--space", "graphs", "-N", 5, "--seed", 1]


@pytest.mark.parametrize(
    "model",
    [FIVE.replace(coupling=3), pytest.param(FIVE.replace(headings="unit", coupling=1), marks=SLOW)],
    ids=["waves", "unit"],
)
def test_it_finds_the_J_of_an_independent_c_int(model):
    c_int, error = mean_of("c_int", model)
    found = match_c_int(model.replace(coupling=100), c_int, seed=1, threads=1)
    assert found.model.replace(coupling=model.coupling) == model
    doubt = found.J_error / model.J + error / (c_int * (1 - c_int))
    assert abs(found.model.J / model.J - 1) < SIGMAS * doubt < 0.04


def test_a_flock_that_cannot_tear_has_its_J_exactly_and_no_error():
    found = match_c_int(GRAPHS.replace(nc=5), 0.996, seed=1, threads=1)
    assert found == (found.model, None) and pytest.approx(5 / 6 / 0.004) == found.model.J


@pytest.mark.parametrize(
    "model",
    [Model(birds=12, nc=15), pytest.param(Model(birds=16, nc=2), marks=SLOW)],
    ids=["peak", "level"],
)
def test_a_c_int_that_lone_birds_put_out_of_reach_is_explained(model):
    with pytest.raises(InputError, match=r"no J with C_int = 0.99 .*lone birds.*alignment-energy"):
        match_c_int(model, 0.99, seed=1, threads=1)


def test_run_samples_there_and_the_seed_fixes_it(command):
    words = ["run", *FIVE_OPTIONS, "--nc", 2, "--c-int", 0.95, "--sweeps", 2000, "--json"]
    status, found, said = command(*words)
    assert (status, found["c_int_target"]) == (0, 0.95) and "C_int is 0.95 at J = 13." in said
    assert abs(found["c_int"] - 0.95) < SIGMAS * (found["c_int_error"] + found["J_error"] / 250)
    assert command(*words, "--threads", 1)[1]["model"] == found["model"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--c-int 1", "between"),
        ("--c-int nan", "not nan"),
        ("--c-int .9 --ensemble random", "J"),
        ("--J 1e9 --nc 0.5", "J/n_c, here 1e+09/0.5,"),
    ],
)
def test_a_c_int_that_cannot_serve_is_one_line(command, words, cause):
    status, _, said = command("run", *words.split())
    assert status == 2 and cause in said and said.count("\n") == 1


def test_a_sweep_finds_each_point_its_own_J_and_reuses_it(command, tmp_path):
    words = ["sweep", *FIVE_OPTIONS, "--nc", "1.2,3.2", "--error", 0.003, "--out", tmp_path]
    _, found, _ = command(*words, "--c-int", 0.95, "--json")
    sparse, dense = (each for each in found["points"] if each["ensemble"] == "motional")
    assert sparse["model"]["J"] < 0.8 * dense["model"]["J"]
    for each in (sparse, dense):  # J is found to half a per cent, and so is 1 − C_int
        assert abs(each["c_int"] - 0.95) < SIGMAS * ((each["c_int_error"] or 0) + 0.005 * 0.05)
    assert "4 points were saved already, 0 measured" in command(*words, "--c-int", 0.95)[2]
    assert "other settings" in command(*words, "--c-int", 0.9)[2]
    assert folder_curves(tmp_path)[0][0].title.endswith("J set by C_int")
