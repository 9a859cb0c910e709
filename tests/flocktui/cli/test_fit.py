"""flocktui fit, on whole recordings."""

import csv
import json
import signal
import sys

import numpy as np
import pytest

from benchmarks.known_flocks import Known
from engine import fit_tracks, read_tracks
from engine.inference import prediction
from tests.engine.inference.test_turning import METRIC, flown
from tests.engine.tracks.readers.helpers import suggestion_in
from tests.flocktui.cli.test_tracks import EXAMPLE

BOTH = "--interaction", "both", "--max-nc", 10
HEADER = "t,id,x,y,z,vx,vy,vz\n"


def table(known, seed=0, header=HEADER):
    tracks = known.draw(np.random.default_rng(seed))
    times = np.repeat(tracks.times, known.birds)
    rows = np.column_stack([times, tracks.birds, tracks.positions, tracks.velocities])
    return header + "".join(",".join(f"{cell:.6g}" for cell in row) + "\n" for row in rows)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_the_json_is_the_api_s_and_finds_the_example_s_parameters(command):
    status, found, _ = command("fit", EXAMPLE, *BOTH, "--json")
    expected = fit_tracks({str(EXAMPLE): read_tracks(EXAMPLE)}, max_nc=10).to_dict()
    assert (status, found) == (0, expected | {"notes": found["notes"]})
    fit = found["pooled"]["topological"]
    assert (found["verdict"], fit["nc"], fit["interval"]) == ("topological", 6, [6, 6])
    assert fit["J"] == pytest.approx(100, abs=3 * fit["J_error"])
    assert {"rc", "J", "J_error"} < set(found["pooled"]["metric"]) - {"nc"}
    assert found["correlation"]["agrees"]


def first_screen(command, monkeypatch, *words):
    """What is left on a terminal of 80×24, with room for a note and the prompt."""
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "24")
    screen = command("fit", *words)[1].splitlines()
    assert len(screen) <= 22 and max(map(len, screen)) <= 80
    return " ".join(" ".join(screen).split())


def test_the_answers_and_their_plots_fill_one_screen(command, monkeypatch):
    words = first_screen(command, monkeypatch, EXAMPLE, *BOTH, "--headings", "unit")
    assert words.startswith("Which rule? TOPOLOGICAL, if headings settle")
    for part in ("C(r)", "ln L", "n_c 6 ", "YES", "C_int", "--predict", "snapshots"):
        assert part in words


def test_moving_birds_get_their_rule_with_no_option(command, monkeypatch, tmp_path):
    np.save(path := tmp_path / "birds.npy", flown(METRIC))
    words = first_screen(command, monkeypatch, path)
    assert words.startswith("Which rule? METRIC")
    for part in ("g by rank", "g by distance", "neighbours change", "UNRELIABLE", "lag 1 frame"):
        assert part in words


@pytest.mark.slow
def test_the_files_of_moving_birds_have_the_coupling_and_every_earlier_key(command, tmp_path):
    np.save(path := tmp_path / "birds.npy", flown(METRIC))
    options = "--box", METRIC.side, "--without", "0,1", "--lag", 2, "--max-nc", 12
    _, found, _ = command("fit", path, *options, "--json", "--out", tmp_path / "out")
    assert (found["verdict"], found["verdict_from"]) == ("metric", "turning")
    assert found["recordings"][0]["birds"] == METRIC.birds - 2
    assert len(found["frames"]) == METRIC.frames and found["median_nc"] > 0
    rules, rows = found["turning"]["rules"], rows_of(tmp_path / "out/coupling.csv")
    for rule, fit in rules.items():
        own = [float(row["g"]) for row in rows if row["interaction"] == rule]
        assert own == fit["coupling"]["g"]
    ranges = [float(row["range"]) for row in rows_of(tmp_path / "out/turning.csv")]
    assert ranges == [rules["topological"]["nc"], rules["metric"]["rc"]]
    assert (tmp_path / "out/fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_swarm_is_pointed_to_unit_headings_which_fit_each_frame_too(command, saved):
    path = saved(table(Known(0.5, nc=4, frames=3)))
    assert "--headings unit" in command("fit", path, "--json")[2]
    out = command("fit", path, *BOTH)[1]
    assert "so unpolarised a group; use --headings unit." in " ".join(out.split())
    _, found, said = command("fit", path, "--headings", "unit", "--json")
    assert "polarised" not in said
    assert (len(found["frames"]), list(found["pooled"])) == (3, ["topological"])
    assert found["verdict"] is None


def test_strays_are_left_out_of_each_frame_and_a_changed_verdict_is_told(command, saved):
    strays = "".join(f"{t},60,9,9,9,0,1,0\n" for t in range(12))
    path = saved(table(Known(100, nc=5, frames=12)) + strays)
    words = " ".join(command("fit", path, *BOTH)[1].split())
    assert "UNDECIDED" in words
    assert "without them, the topological rule clearly leads: try --max-angle 45" in words
    found = command("fit", path, "--max-angle", 45, "--frame", 0, "--json")[1]
    assert (found["frames"][0]["birds"], found["strays"]["count"]) == (60, 1)


@pytest.mark.slow
def test_files_of_flocks_are_recordings_whose_names_stay_text(
    command, saved, tmp_path, monkeypatch
):
    monkeypatch.setattr(prediction, "_PREDICTION_ERROR", 0.5)
    names = ["=cmd.csv", "[bold]\x1b[2J.csv"]
    paths = [saved(table(Known(100, nc=4, frames=3, birds=12), i), n) for i, n in enumerate(names)]
    status, out, said = command("fit", *paths, "--predict", "--out", tmp_path / "out")
    assert status == 0
    assert "[bold]\\x1b[2J.csv" in out and "\x1b" not in out + said
    found = json.loads((tmp_path / "out/fit.json").read_text())
    assert [each["name"] for each in found["recordings"]] == names
    for name in ("pooled", "prediction"):
        rows = rows_of(tmp_path / f"out/{name}.csv")
        assert [row["recording"] for row in rows] == ["'=cmd.csv", "[bold] [2J.csv"]
        own = found["pooled"]["topological"]["recordings"]
        assert [float(row["J"]) for row in rows] == pytest.approx([each["J"] for each in own])
    observed = [float(row["observed"]) for row in rows_of(tmp_path / "out/correlation.csv")]
    assert observed == found["correlation"]["observed"]
    assert (tmp_path / "out/fit.png").read_bytes().startswith(b"\x89PNG")
    assert "each holds one" in command("inspect", *paths)[2]


def test_files_of_flocks_get_a_suggestion_and_do_not_mix_with_one_animal_s(command, saved):
    rng = np.random.default_rng(0)
    places = rng.random((2, 1, 8, 3)) * 9 + rng.normal([1, 0, 0], 0.05, (2, 6, 8, 3)).cumsum(1) / 9
    texts = [
        "".join(f"{t / 10},{b},{','.join(map(str, each[t, b]))}\n" for t, b in np.ndindex(6, 8))
        for each in places
    ]
    paths = [saved(text, f"{i}.csv") for i, text in enumerate(texts)]
    words = suggestion_in(command("fit", *paths)[2])
    assert len(command("fit", *paths, *words, "--json")[1]["recordings"]) == 2
    lone = saved("".join(texts[0].splitlines(keepends=True)[::8]), "lone.csv")
    assert "lone.csv: it holds one animal" in command("fit", paths[0], lone, *words)[2]


def test_out_replaces_nothing_unasked_and_does_without_figures(command, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    words = "fit", EXAMPLE, "--frames", "0:1", "--max-nc", 3, "--out"
    (kept := tmp_path / "frames.csv").write_text("mine")
    for out, cause in (tmp_path, "--overwrite"), (kept, "is a file"), (kept / "a", "not a folder"):
        status, _, said = command(*words, out)
        assert (status, cause in said, kept.read_text()) == (2, True, "mine")
    status, _, said = command(*words, tmp_path, "--overwrite")
    assert (status, "'figures' extra" in said, len(rows_of(kept))) == (0, True, 2)


@pytest.mark.parametrize(("number", "finished"), [(signal.SIGINT, 0), (signal.SIGTERM, 1)])
def test_a_signal_during_the_prediction_keeps_the_fit(
    command, tmp_path, monkeypatch, number, finished
):
    results, sample = [], prediction._sample

    def sampled(*arguments):
        if len(results) == finished:
            signal.raise_signal(number)
        results.append(sample(*arguments))
        return results[-1]

    monkeypatch.setattr(prediction, "_sample", sampled)
    monkeypatch.setattr(prediction, "_PREDICTION_ERROR", 0.5)
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    status, out, said = command("fit", EXAMPLE, *BOTH, "--predict", "--out", tmp_path)
    assert status == 128 + number and "before the prediction was finished" in said
    assert "TOPOLOGICAL" in out and "Metric: interrupted." in out
    found = json.loads((tmp_path / "fit.json").read_text())
    assert (found["pooled"]["topological"]["nc"], len(found["prediction"])) == (6, finished)
    assert len(rows_of(tmp_path / "prediction.csv")) == finished
