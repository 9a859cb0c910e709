import json
from pathlib import Path

import numpy as np
import pytest

import engine
from engine.live.run_recording import RunRecording
from engine.sampling.kinds.positions import OnPositions
from engine.sampling.run import Run
from engine.storage.frames import Plan
from engine.storage.schema import FORMAT
from engine.storage.summary import summarise
from engine.storage.tables import load_session
from flocktui.cli.main import main
from tests.engine.storage.helpers import GRAPH, GRAPH_OPTIONS, ROOT, command_json, edit, timeless

CASES = [
    "--space graphs -N 12 --nc 4",
    pytest.param("--space graphs -N 12 --nc 1 --interaction topological", marks=pytest.mark.slow),
    "-N 8 --nc 30",
    "-N 10 --nc 2 --interaction topological --dim 2 --boundary periodic",
    pytest.param("-N 6 --nc 20 --method direct", marks=pytest.mark.slow),
    "-N 8 --nc 20 --J 3 --headings unit",
    "--space graphs -N 12 --nc 3 --ensemble random",
    "-N 12 --nc 4 --J 5 --ensemble flying --speed 0.5",
    "-N 140 --nc 3 --J 5 --ensemble flying --interaction topological --dim 2",
]


@pytest.mark.parametrize("case", CASES)
def test_s_sweeps_and_s_more_are_exactly_2s(capsys, tmp_path, case):
    run, path = ["run", *case.split(), "--seed", 7, "--sweeps"], tmp_path / "a.flock"
    command_json(capsys, *run, 333, "--save", path)
    resumed = command_json(capsys, "resume", path, "--sweeps", 333)
    assert timeless(resumed) == timeless(command_json(capsys, *run, 666))
    assert timeless(command_json(capsys, "replay", path)) == timeless(resumed)


def test_without_a_checkpoint_it_catches_up_from_the_seed(capsys, tmp_path):
    path = tmp_path / "a.flock"
    command_json(capsys, "run", *GRAPH_OPTIONS, "--sweeps", 300, "--save", path)
    edit(path, "DELETE FROM checkpoint")
    resumed = command_json(capsys, "resume", path, "--sweeps", 100)
    assert timeless(resumed) == timeless(engine.sample(GRAPH, seed=5, sweeps=400))


def test_a_bias_learned_after_the_file_was_made_is_kept(capsys, tmp_path):
    bias = -0.5 * np.arange(GRAPH.birds + 1)
    recording = RunRecording.created(
        tmp_path / "a.flock", Plan(0, GRAPH, 5, "auto", 4), False, print
    )
    run = Run.start(GRAPH, seed=5, bias=bias)
    run.advance(300)
    recording.watch(run)
    recording.finish(run)
    recording.close(interrupted=False)
    run.advance(300)
    resumed = command_json(capsys, "resume", tmp_path / "a.flock", "--sweeps", 300)
    assert timeless(resumed) == timeless(run.record.result())


def test_with_no_file_it_takes_the_latest_session(capsys, tmp_path):
    assert main(["resume", "--sweeps", "5"]) == 2
    assert "no session" in capsys.readouterr().err
    command_json(capsys, "run", *GRAPH_OPTIONS, "--sweeps", 10, "--save", tmp_path / "a.flock")
    assert command_json(capsys, "resume", "--sweeps", 5)["sweeps"] == 15


@pytest.mark.parametrize("number", range(1, FORMAT + 1))
def test_each_format_still_holds_what_was_on_screen(number, monkeypatch):
    monkeypatch.setattr(OnPositions, "unseen_tear_moves", 0)  # the errors on screen had none
    session = ROOT / "sessions" / f"format-{number}.flock"
    expected = json.loads(Path(__file__).with_name(f"format-{number}.json").read_text())
    stored, loaded = summarise(session)["segments"], load_session(session)
    assert len(stored) == len(expected) == 2
    for index, (found, seen) in enumerate(zip(stored, expected, strict=True)):
        for ours, theirs in ((found, seen["result"]), (found["random"], seen["random"])):
            assert ours["model"] == engine.Model().to_dict() | theirs["model"]
            for key in ("seed", "method", "sweeps", "acceptance", "sampling_seconds"):
                assert ours[key] == theirs[key]
            for key in ("p_connected", "mean_components", "p_components"):
                assert ours[key] == pytest.approx(theirs[key], rel=1e-12)
            for key in ("c_int", "c_int_error"):
                assert ours[key] == (theirs.get(key) and pytest.approx(theirs[key], rel=1e-9))
        trace = loaded.trace["components"][loaded.trace["segment"] == index]
        assert trace.sum() == seen["trace_sum"]
        last = loaded.flocks["frame"][loaded.flocks["segment"] == index][-1]
        table, axes = ((loaded.edges, ("source", "target")), (loaded.positions, "xy"))[index]
        state = np.column_stack([table[axis][table["frame"] == last] for axis in axes])
        assert state.tolist() == seen["state"]
        spectrum = loaded.spectra["eigenvalue"][loaded.spectra["frame"] == last]
        assert spectrum.tolist() == seen["eigenvalues"]
    assert loaded.flocks["caption"][loaded.flocks["origin"] == "edited"].tolist() == [
        "bird 0 moved to the centre"
    ]


@pytest.mark.parametrize("name", ["format-1", "format-2", "metric-tears", "graphs-256"])
def test_each_example_resumes(capsys, tmp_path, name):
    path = tmp_path / "copy.flock"
    path.write_bytes((ROOT / "sessions" / f"{name}.flock").read_bytes())
    before = summarise(path)
    assert command_json(capsys, "resume", path, "--sweeps", 5)["sweeps"] == before["sweeps"] + 5
    after = summarise(path)
    assert after["segments"][:-1] == before["segments"][:-1]
    assert after["random"] == before["random"]
