"""Flying flocks in sweeps and crossovers, beside those that do not fly."""

import csv
import json

import numpy as np
import pytest

import flocktui as ft
from engine.studies.folder import families_of, read_points, read_settings
from engine.studies.points import PointTemplate
from tests.engine.studies.helpers import timeless

STILL = ft.Model(birds=8, nc=3, J=5)
FLYING = STILL.replace(ensemble="flying")
GRID = ["-N", "8", "--nc", "2,3", "--J", "5", "--sweeps", "40", "--seed", "1", "--threads", "1"]
IMPLIED = ["--boundary", "periodic", "--headings", "unit", "--alignment-energy"]
QUICK = {"sweeps": 40, "seed": 1, "threads": 1}

pytestmark = pytest.mark.filterwarnings("ignore:of .* points")


@pytest.fixture
def sweep(command, tmp_path):
    return lambda *words, out="a": command("sweep", *GRID, "--out", tmp_path / out, *words)


def test_each_point_is_that_of_a_study_of_its_own_ensemble_in_the_same_box(sweep, tmp_path):
    found = sweep("--ensemble", "random,flying", "--speed", "2", "--json")[1]
    flying = sweep("--ensemble", "flying", "--speed", "2", "--json", out="b")[1]["points"]
    random = sweep("--ensemble", "random", *IMPLIED, "--json", out="c")[1]["points"]
    assert timeless(found["points"]) == timeless([flying[0], random[0], flying[1], random[1]])
    assert (found["ensembles"], found["speed"]) == (["flying", "random"], 2)
    with (tmp_path / "a/sweep.csv").open() as file:
        assert [row["speed"] for row in csv.DictReader(file)] == ["2.0", ""] * 2


@pytest.mark.parametrize("rule", ["metric", "both"])
def test_the_table_and_plot_name_the_flying_flocks(rule, sweep):
    out = sweep("--ensemble", "flying,random", "--interaction", rule, "--time-step", "0.05")[1]
    assert "unit headings · speed 1 · time step 0.05 · J 5" in out
    assert "P_c flying" in out
    assert ("× topological flying" if rule == "both" else "▲ flying") in out


@pytest.mark.parametrize("first", [["flying", "--speed=2"], ["random", *IMPLIED]])
def test_a_study_gains_an_ensemble_but_keeps_its_speed(first, sweep):
    sweep("--ensemble", *first)
    assert "add --extend" in sweep("--ensemble", "flying,random", "--speed=2")[2]
    said = sweep("--ensemble", "flying,random", "--speed=2", "--extend")[2]
    assert "2 points were saved already, 2 measured" in said
    status, _, said = sweep("--ensemble", "flying,random", "--speed=3", "--extend")
    assert (status, "speed 2.0, not 3.0" in said) == (2, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("sweep --nc 3 --speed 2", "a speed needs --ensemble flying"),
        ("sweep --nc 3 --ensemble flying,still", "'still' is not one of"),
        ("sweep --nc 3 --ensemble motional,flying --boundary walls", "need a periodic box"),
        ("crossover --ensemble flying --space graphs", "need positions"),
        ("tune --ensemble flying", "none to tune"),
    ],
)
def test_what_cannot_fly_is_refused_in_one_line(words, cause, command, tmp_path):
    status, _, said = command(*words.split(), "-N", "8", "--out", tmp_path / "a")
    assert (status, cause in said, said.count("\n")) == (2, True, 1), said
    assert not list(tmp_path.iterdir())


def test_flocks_that_do_not_fly_have_one_point_for_all_speeds(tmp_path):
    table = ft.sweep(STILL, ensemble=["flying", "random"], speed=[1, 2], out=tmp_path, **QUICK)
    wanted = [FLYING, FLYING.replace(speed=2), FLYING.replace(ensemble="random")]
    assert [each.model for each in table] == wanted
    np.testing.assert_array_equal(table.to_pandas().speed, [1, 2, np.nan])
    level = table.to_xarray().p_connected.sel(ensemble="random")
    assert level.values.tolist() == [table[2].p_connected] * 2
    assert table.plot().get_xlabel() == "speed"
    families = families_of(read_points(tmp_path)[0], read_settings(tmp_path))
    assert [[each.model.speed for each in family] for family in families] == [[1, None], [2, None]]


def test_a_speed_is_refused_if_no_flock_flies():
    with pytest.raises(ft.InputError, match="random flocks do not fly"):
        ft.sweep(FLYING, ensemble="random", speed=[1, 2], **QUICK)


def test_python_resumes_the_study_of_the_command(sweep, tmp_path):
    points = sweep("--ensemble", "flying,random", "--json")[1]["points"]
    ft.sweep(STILL, nc=[2, 3], J=5, ensemble=["flying", "random"], out=tmp_path / "a", **QUICK)
    assert json.loads((tmp_path / "a/sweep.json").read_text())["points"] == points


@pytest.mark.parametrize(
    ("ensemble", "speed", "sweeps"),
    [("random", 0.5, 5000), ("flying", 2, 5000), ("flying", 0.5, 8300), ("flying", 0.01, 100_000)],
)
def test_a_flock_that_mixes_slowly_has_a_larger_budget(ensemble, speed, sweeps):
    template = PointTemplate(FLYING.replace(speed=speed), seed=1, J=20)
    assert template.task(1000, 5, ensemble, 0.01).sweeps == sweeps


@pytest.mark.slow
def test_each_flying_point_finds_the_J_for_its_c_int():
    for result in ft.sweep(FLYING, birds=24, speed=[1, 4], c_int=0.9, seed=1, threads=1):
        # The search fixes J, and so 1 − C_int, to about 1%.
        assert abs(result.c_int - 0.9) < 4 * np.hypot(result.c_int_error, 0.001)


@pytest.mark.slow
def test_a_flying_flock_is_whole_half_the_time_at_its_crossover(command):
    words = ["--ensemble", "flying", "-N", "12,24", "--J", "10", "--seed", "1", "--json"]
    found = command("crossover", *words)[1]
    assert [fit["ensemble"] for fit in found["fits"]] == ["flying"]
    point = found["points"][1]
    result = ft.sample(FLYING.replace(birds=24, nc=point["nc_star"], J=10), error=0.01, seed=2)
    steepest = 0.35  # of P_c against n_c, as in random graphs
    error = np.hypot(result.p_connected_error, steepest * point["nc_star_error"])
    assert abs(result.p_connected - 0.5) < 4 * error
