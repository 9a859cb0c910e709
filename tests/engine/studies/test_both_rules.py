"""One study of the metric and the topological rule."""

import csv
import json
import shutil
import signal

import pytest

from engine.studies.folder import Folder, read_points
from engine.studies.sweep import contrasting_nc, curves_of
from tests.engine.studies.helpers import SWEEP, document, made_up, run, timeless
from tests.engine.studies.test_old_folders import FORMAT_1
from tests.engine.studies.test_old_folders import SWEEP as OLD_SWEEP

pytestmark = pytest.mark.usefixtures("blank_figures")
SMALL = [*SWEEP, "-N", 6, "--nc", "2,3", "--seed", 1, "--threads", 1]
BOTH = ["--interaction", "both"]


def under(rule, entries):
    return timeless(entry for entry in entries if entry["interaction"] == rule)


def test_a_sweep_gives_each_rule_the_points_that_it_would_have_alone(capsys, tmp_path):
    words = [*SMALL, "--J", 40]
    both = document(capsys, *words, *BOTH, "--out", tmp_path / "both")
    assert (both["interaction"], len(both["points"])) == ("both", 8)
    for rule in ("metric", "topological"):
        alone = document(capsys, *words, "--interaction", rule, "--out", tmp_path / rule)
        assert under(rule, both["points"]) == timeless(alone["points"])
    curves = curves_of(read_points(tmp_path / "both")[0])
    assert [curve.model.interaction for curve in curves] == ["metric"] * 2 + ["topological"] * 2


def test_a_search_gives_each_rule_the_roots_and_fit_that_it_would_have_alone(capsys, tmp_path):
    words = ["crossover", "-N", "64,96", "--ensemble", "random", "--error", 0.3, "--seed", 1]
    words += ["--threads", 1]
    both = document(capsys, *words, *BOTH, "--out", tmp_path)
    assert len(both["fits"]) == 2
    for rule in ("metric", "topological"):
        alone = document(capsys, *words, "--interaction", rule)
        assert [under(rule, both[key]) for key in ("points", "fits")] == [
            alone["points"],
            alone["fits"],
        ]
    with (tmp_path / "crossover.csv").open() as file:
        laws = {(row["interaction"], bool(row["random_graph_law"])) for row in csv.DictReader(file)}
    assert laws == {("metric", True), ("topological", False)}
    assert run(*words, *BOTH, "--out", tmp_path) == 0
    printed = capsys.readouterr()
    assert printed.out.startswith("graphs · both rules ·")
    assert "crossover.png and crossover.pdf" in printed.err


def test_an_interrupted_study_resumes(capsys, tmp_path, monkeypatch, measured):
    save, words = Folder.save, [*SMALL, *BOTH, "--out", tmp_path]

    def save_then_signal(self, task, result):
        save(self, task, result)
        if len(list(tmp_path.glob("points/*.json"))) == 3:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(Folder, "save", save_then_signal)
    assert run(*words) == 130
    assert not json.loads((tmp_path / "sweep.json").read_text())["complete"]
    assert not (tmp_path / "sweep.png").exists()
    measured.clear()
    assert len(document(capsys, *words)["points"]) == 8
    assert (len(measured), (tmp_path / "sweep.png").exists()) == (5, True)


def test_an_old_folder_gains_the_other_rule_when_asked_and_never_loses_it(
    capsys, tmp_path, measured
):
    words = [*OLD_SWEEP, "--out", shutil.copytree(FORMAT_1, tmp_path / "study")]
    assert run(*words, *BOTH) == 2
    assert "add --extend" in capsys.readouterr().err
    assert len(document(capsys, *words, *BOTH, "--extend")["points"]) == 8
    assert [task.model.interaction for task in measured] == ["topological"] * 4
    assert run(*words, "--extend") == 2
    assert "interaction both, not metric" in capsys.readouterr().err


def test_an_nc_that_cannot_be_topological_is_measured_only_as_metric(capsys, tmp_path):
    words = ["sweep", "-N", 6, "--nc", "2,2.5,6", "--ensemble", "random", "--error", 0.05]
    assert run(*words, *BOTH, "--threads", 1, "--out", tmp_path) == 0
    printed = capsys.readouterr()
    assert "leaving out 2 points, since the topological rule" in printed.err
    assert [row.endswith("-") for row in printed.out.splitlines()[4:7]] == [False, True, True]


@pytest.mark.parametrize(
    ("metric", "topological", "expected"),
    [
        ({}, {}, 3),
        ({"p": 0.2, "samples": 50}, {}, 2),
        ({}, {"p": 0.8, "samples": 50}, 2),
        ({"converged": False}, {}, 2),
        ({"ensemble": "random"}, {"ensemble": "random"}, 2),
    ],
)
def test_the_rules_are_said_to_differ_only_where_that_is_sure(metric, topological, expected):
    whole = {"p": 0.99, "interaction": "topological"}
    results = [made_up(0.01, nc=2), made_up(**whole, nc=2), made_up(0.01, nc=4)]
    results += [made_up(**{"p": 0.01} | metric), made_up(**whole | topological)]
    assert contrasting_nc(curves_of(results)) == expected
