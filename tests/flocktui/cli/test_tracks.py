"""flocktui inspect and flocktui fit."""

import runpy

import numpy as np
import pytest

from engine.tracks.readers import read_tracks
from tests.engine.storage.helpers import ROOT

SESSIONS = ROOT / "sessions"
EXAMPLE = SESSIONS / "synthetic-flock.csv"
# One bird in the first frame; then three in a path, and one alone.
FOUR = "t,id,x,y\n0,a,0,0\n1,a,0,0\n1,b,1,0\n1,c,2,0\n1,d,9,9\n"


def test_inspect_gives_the_four_birds_exactly(command, saved):
    status, facts, said = command("inspect", saved(FOUR), "--rc", 1, "--J", 1, "--json")
    assert (status, facts["frame"], facts["interaction"]) == (0, 1, "metric")
    assert "starting at frame 1" in said
    assert (facts["birds"], facts["components"], facts["component_sizes"]) == (4, 2, [3, 1])
    assert facts["adjacency"][1] == [1, 0, 1, 0]
    assert facts["laplacian"][1] == [-0.75, 1.5, -0.75, 0]
    assert facts["eigenvalues"] == pytest.approx([0, 0, 3 / 4, 9 / 4])
    assert facts["log_z"] == pytest.approx(np.log(256 * np.pi**4 / 9))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ([], {"nc": 3, "J": 48}),
        (["--nc", 2, "--coupling", 5], {"nc": 2, "J": 10}),
        (["--rc", 2], {"mean_degree": 1.5, "J": 24}),
        (["--rc", 0.1], {"components": 4, "eigenvalues": [0, 0, 0, 0]}),
        (["--interaction", "metric", "--nc", 1], {"rc": 1.5, "mean_degree": 1}),
    ],
)
def test_inspect_fills_in_what_is_not_given(command, saved, options, expected):
    facts = command("inspect", saved(FOUR), "--json", *options)[1]
    assert {key: facts[key] for key in expected} == expected


def test_inspect_prints_off_a_terminal_and_names_stay_text(command, saved):
    text = FOUR.replace("d", "\x1b[2J").replace("i\x1b[2J", "id")
    status, out, said = command("inspect", saved(text), "--rc", 1, "--J", 1)
    assert status == 0
    assert "eigenvalues 0 0 0.75 2.25" in out
    assert "\\x1b[2J" in out
    assert "\x1b" not in out + said


def test_inspect_of_a_large_frame_says_what_it_leaves_out(command, tmp_path):
    np.save(tmp_path / "large.npy", np.random.default_rng(0).random((1600, 2)))
    _, facts, said = command("inspect", tmp_path / "large.npy", "--json")
    assert facts["adjacency"] is facts["laplacian"] is None
    assert not facts["eigenvalues_complete"]
    assert "only the lowest eigenvalues" in said


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["inspect", "--frame", 0], "frame 0 has 1: try --frame 1"),
        (["inspect", "--frame", 2], "they run from 0 to 1"),
        (["inspect", "--frame", -1], "no frame -1"),
        (["inspect", "--nc", 4], "needs 5 birds, but no frame has more than 4"),
        (["inspect", "--nc", 1.5], "must be whole"),
        (["inspect", "--nc", 0], "n_c must be a positive"),
        (["inspect", "--rc", "nan"], "r_c must be a positive"),
        (["inspect", "--J", -1], "J must be a positive"),
        (["inspect", "--rc", 1, "--interaction", "topological"], "give --nc"),
        (["fit"], "no frame can be fitted"),
        (["fit", "--columns", "id=_"], "needs headings"),
        (["fit", "--max-nc", 0], "at least 1"),
    ],
)
def test_bad_requests_exit_2(command, saved, words, cause):
    status, out, said = command(*words, saved(FOUR))
    assert (status, out) == (2, "")
    assert cause in said.splitlines()[-1]


def test_the_example_is_what_its_script_prints(capsys, saved):
    runpy.run_path(SESSIONS / "make_synthetic_flock.py", run_name="__main__")
    made, shipped = read_tracks(saved(capsys.readouterr().out)), read_tracks(EXAMPLE)
    np.testing.assert_allclose(made.velocities, shipped.velocities, atol=2e-3)
    assert EXAMPLE.read_text().startswith("# SYNTHETIC")


def test_the_fit_finds_the_example_s_parameters(command):
    status, result, _ = command("fit", EXAMPLE, "--json")
    frames = result["frames"]
    assert (status, len(frames), result["median_nc"], result["warnings"]) == (0, 8, 6, [])
    assert result["median_J"] == pytest.approx(100, abs=4 * frames[0]["J_error"] / np.sqrt(8))
    assert {"time", "birds", "nc", "J", "c_int", "polarisation", "log_likelihood"} < set(frames[0])


@pytest.mark.parametrize(("interaction", "symbol"), [("metric", "r_c"), ("topological", "n_c")])
@pytest.mark.parametrize("only", [[], ["--frame", 2]])
def test_the_fit_prints_a_table_and_a_plot(command, interaction, symbol, only):
    status, out, _ = command("fit", EXAMPLE, "--interaction", interaction, "--max-nc", 4, *only)
    table, plot, summary = out.split("\n\n")
    assert status == 0
    assert len(table.splitlines()) == (2 if only else 9)
    assert plot.splitlines()[-1].strip() == symbol
    assert f"{symbol} = " in summary


def test_the_fit_warns_of_a_swarm_and_counts_what_it_skips(command, saved):
    rng = np.random.default_rng(0)
    rows = [[0, bird, *rng.standard_normal(4)] for bird in range(30)]
    rows += [[1, 0, 0, 0, 1, 1], [1, 1, 1, 0, 1, 2]] + [[2, b, b, 0, 1, 1] for b in range(3)]
    text = "t,id,x,y,vx,vy\n" + "\n".join(",".join(map(str, row)) for row in rows)
    _, result, said = command("fit", saved(text), "--json", "--interaction", "metric")
    assert (result["skipped_frames"], result["median_rc"]) == (2, result["frames"][0]["rc"])
    assert "not polarised in 1 of 1 frame" in said
    assert "skipped 1 frame with fewer than 3" in said
    assert "skipped 1 frame whose birds head exactly alike" in said
