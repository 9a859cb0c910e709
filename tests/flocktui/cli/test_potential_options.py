"""The potential and --pairs in the commands, and in the files that they leave."""

import csv
import json

import networkx
import pytest

from engine import load_session

FLOCK = ["-N", 8, "--nc", 6, "--coupling", 1, "--seed", 1, "--threads", 1]


@pytest.mark.slow
def test_pairs_are_counted_only_when_asked_and_change_nothing_else(command):
    plain = command("run", *FLOCK, "--sweeps", 3000, "--json")[1]
    counted = command("run", *FLOCK, "--sweeps", 3000, "--json", "--pairs")[1]
    pairs = counted.pop("pairs")
    assert counted | {"sampling_seconds": 0} == plain | {"sampling_seconds": 0}
    assert all(each.keys() == {"r_low", "r_high", "g", "g_error"} for each in pairs)
    inside = next(each for each in pairs if each["r_high"] == pytest.approx(1.1273, abs=1e-3))
    assert inside["g"] < 0.5 - 3 * inside["g_error"]
    assert plain["compactness"] < -10 * plain["compactness_error"]


def test_the_report_has_the_potential_the_compactness_and_two_plots(command):
    _, out, _ = command("run", *FLOCK, "--sweeps", 500, "--pairs", "--cohesion", 2, "--core", 0.1)
    assert all(
        text in out for text in ("cohesion 2 · core 0.1", "compactness   0.", "g(r)", "ln g")
    )


@pytest.mark.parametrize("ensemble", ["motional", "random"])
@pytest.mark.slow
def test_a_session_holds_the_table_and_resumes_exactly(command, saved, tmp_path, ensemble):
    table, path = saved("r;V\n0;-0,5\n1;0\n", "v.csv"), tmp_path / "a.flock"
    run = ["run", *FLOCK, "--potential", table, "--ensemble", ensemble, "--pairs", "--json"]
    straight = command(*run, "--sweeps", 400)[1]
    command(*run, "--sweeps", 128, "--save", path)
    table.unlink()
    resumed = command("resume", path, "--sweeps", 272, "--pairs", "--json")[1]
    assert resumed | {"sampling_seconds": 0} == straight | {"sampling_seconds": 0}
    assert resumed["model"]["potential"] == [[0, -0.5], [1, 0]]

    session = load_session(path)
    assert session.potential["V"].tolist() == [-0.5, 0]
    assert session.pairs["g"].tolist() == [each["g"] for each in straight["pairs"]]
    assert command("export", path, "--out", tmp_path / "c")[0] == 0
    assert (tmp_path / "c/potential.csv").read_text().split() == [
        "segment,r,V",
        "0,0.0,-0.5",
        "0,1.0,0.0",
    ]
    assert command("export", path, "--format", "graphml", "--out", tmp_path / "g")[0] == 0
    graph = networkx.read_graphml(tmp_path / "g/segment-000.graphml")
    assert json.loads(graph.graph["potential"]) == [[0, -0.5], [1, 0]]


def test_a_sweep_takes_a_potential_and_knows_when_it_has_changed(command, saved, tmp_path):
    sweep = ["sweep", "--space", "positions", "-N", 4, "--nc", 2, "--boundary", "periodic"]
    sweep += ["--core", 0.9, "--sweeps", 200, "--workers", 1, "--out", tmp_path / "s"]
    sweep += ["--potential", saved("0,0\n1,0.1\n", "v.csv")]
    assert command(*sweep)[0] == 0
    with (tmp_path / "s/sweep.csv").open() as file:
        rows = [(row["method"], row["core"]) for row in csv.DictReader(file)]
    assert sorted(rows) == [("field", "0.9"), ("walk", "0.9")]
    assert "2 points were saved already" in command(*sweep)[2]
    saved("0,0\n1,0.2\n", "v.csv")
    assert "other settings (potential" in command(*sweep)[2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--space", "graphs", "--core", 0.1], "a graph has no distances"),
        (["--space", "graphs", "--pairs"], "--pairs needs positions"),
        (["--core", 3], "no room"),
        (["--potential", "missing.csv"], "missing.csv: cannot read it"),
    ],
)
def test_bad_options(command, options, cause):
    status, out, err = command("run", *options)
    assert (status, out) == (2, "") and cause in err and err.count("\n") == 1
