import csv
import json
import signal
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import engine
from engine.studies import executors, study
from engine.studies.crossover import crossover_job
from engine.studies.folder import (
    Folder,
    locked_folder,
    read_points,
    read_settings,
    result_from_dict,
)
from engine.studies.monitor import StudyProgress, time_left
from engine.studies.points import Effort, PointTemplate
from engine.studies.study import Forecast, Study
from engine.studies.sweep import grid, run_sweep
from flocktui.cli.shared.options import numbers
from flocktui.cli.shared.progress import ProgressBar
from tests.engine.studies.helpers import (
    GRAPHS,
    SWEEP,
    Watching,
    contents,
    document,
    made_up,
    run,
    timeless,
)
from tests.flocktui.terminal.pty_terminal import Terminal

pytestmark = pytest.mark.usefixtures("blank_figures")


def test_points_match_exact_enumeration_in_json_and_csv(capsys, tmp_path):
    printed = document(capsys, *SWEEP[:-1], 0.01, "--seed", 1, "--out", tmp_path)
    points = {(p["birds"], p["nc"], p["ensemble"]): p for p in printed["points"]}
    assert len(points) == 12
    for ensemble, exact in (("motional", 0.644797), ("random", 0.988012)):
        point = points[6, 3, ensemble]
        assert point["converged"]
        assert point["p_connected"] == pytest.approx(exact, abs=4 * 0.01)
    assert json.loads((tmp_path / "sweep.json").read_text()) == printed
    with (tmp_path / "sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["p_connected"]) for row in rows] == [
        p["p_connected"] for p in points.values()
    ]


@pytest.mark.slow
def test_a_point_depends_on_neither_the_workers_nor_the_grid(capsys, tmp_path):
    one, three = (
        timeless(
            document(capsys, *SWEEP, "--seed", 4, "--workers", w, "--out", tmp_path / w)["points"]
        )
        for w in "13"
    )
    assert one == three
    assert len({point["seed"] for point in one}) == len(one)
    alone = document(capsys, *SWEEP, "-N", 12, "--nc", 4, "--seed", 4, "--out", tmp_path / "alone")
    assert timeless(alone["points"]) == one[-2:]
    other = document(
        capsys, *SWEEP, "-N", 6, "--nc", "2:3", "--seed", 5, "--out", tmp_path / "other"
    )
    assert other["points"][2]["p_connected"] != one[2]["p_connected"]
    again = engine.sample(GRAPHS, seed=one[2]["seed"], error=0.03)
    assert again.p_connected == one[2]["p_connected"]


@pytest.mark.parametrize(
    "number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)]
)
def test_after_a_signal_only_what_is_missing_is_done(
    capsys, tmp_path, monkeypatch, measured, number
):
    save, folder = Folder.save, tmp_path / "cut"

    def save_then_signal(self, task, result):
        save(self, task, result)
        if len(list(folder.glob("points/*.json"))) == 5:
            signal.raise_signal(number)

    with monkeypatch.context() as patch:
        patch.setattr(Folder, "save", save_then_signal)
        assert run(*SWEEP, "--out", folder) == 128 + number
    assert "run it again" in capsys.readouterr().err
    partial = json.loads((folder / "sweep.json").read_text())
    assert not partial["complete"]

    next(folder.glob("points/*.json")).write_text('{"p_conn')
    measured.clear()
    resumed = document(capsys, *SWEEP, "--out", folder)
    assert len(measured) == 12 - 4
    whole = document(capsys, *SWEEP, "--seed", partial["seed"], "--out", tmp_path / "whole")
    assert timeless(resumed["points"]) == timeless(whole["points"])


def test_other_settings_are_refused_and_a_grid_grows_only_when_asked(capsys, tmp_path, measured):
    words = [*SWEEP, "--seed", 1, "--out", tmp_path]
    document(capsys, *words)
    before = contents(tmp_path)
    for change, named in [
        (["--seed", 2], "seed 1, not 2"),
        (["--coupling", 3, "--extend"], "coupling"),
        (["--error", 0.02], "error"),
        (["--sweeps", 99], "sweeps"),
        (["--interaction", "topological"], "interaction"),
        (["--nc", "2:5"], "--extend"),
        (["--nc", "2:3", "--extend"], "nc"),
    ]:
        assert run(*words, *change) == 2
        assert named in capsys.readouterr().err
    assert run("crossover", "-N", 6, "--out", tmp_path) == 2
    assert contents(tmp_path) == before
    measured.clear()
    assert len(document(capsys, *words, "--nc", "2:5", "--extend")["points"]) == 16
    assert {task.model.nc for task in measured} == {5}


def test_files_of_others_and_a_running_study_are_left_alone(capsys, tmp_path):
    (tmp_path / "sweep.csv").write_text("mine")
    for folder, cause in ((tmp_path, "in the way"), (tmp_path / "sweep.csv", "is a file")):
        assert run(*SWEEP, "--out", folder) == 2
        assert cause in capsys.readouterr().err
    assert contents(tmp_path) == {tmp_path / "sweep.csv": b"mine"}
    with locked_folder(tmp_path / "busy", {"seed": 1}, ()):
        assert run(*SWEEP, "--out", tmp_path / "busy") == 2
    assert "another flocktui" in capsys.readouterr().err


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    Folder(tmp_path).write("a", b"old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(engine.InputError, match="no space left"):
        Folder(tmp_path).write("a", b"new")
    assert contents(tmp_path) == {tmp_path / "a": b"old"}


def test_doubtful_points_are_flagged_in_the_table_the_plot_and_the_files(capsys, tmp_path):
    words = ["sweep", "--space", "graphs", "-N", 6, "--nc", "2,3", "--sweeps", 15, "--seed", 1]
    assert run(*words, "--out", tmp_path) == 0
    printed = capsys.readouterr()
    table, plot = printed.out.split("N = 6")
    rows = table.splitlines()[3:5]
    assert all(" ? " in row and row.endswith("*") for row in rows)
    assert "? not converged" in plot
    assert plot.count("?") == 3
    assert "2 of 4 points have not converged" in printed.err
    assert (tmp_path / "sweep.csv").read_text().count("False") == 2


def test_J_is_held_fixed_and_impossible_points_are_left_out(capsys, tmp_path):
    assert run(*SWEEP, "--nc", "4,8", "--J", 40, "--out", tmp_path) == 0
    assert "2 points are left out" in capsys.readouterr().err
    results, _ = read_points(tmp_path)
    assert len(results) == 6
    assert {result.model.J for result in results} == {40}


@pytest.mark.parametrize(
    "words",
    [
        "--nc 5:2",
        "--nc 2:4:0",
        "--nc 2:4:1e-9",
        "--nc 1:2:3:4",
        "--nc nan",
        "--nc 2,,3",
        "--nc 0",
        "--nc 40",
        "-N 1",
        "-N 6.5",
        "--error 0",
        "--error 2",
        "--sweeps 0",
        "--workers 0",
        "--seed -1",
        "--J 0",
        "--workers 1 --scheduler x",
        "--interaction topological --nc 2.5",
        "--interaction both --nc 2.5",
        "--interaction both --nc 2,40",
        "--interaction both --nc 1:5:0.002",
        "--threads 0",
        "--space positions --method ldl",
    ],
)
def test_bad_input_is_one_line_and_makes_no_folder(capsys, tmp_path, words):
    assert run(*SWEEP, *words.split(), "--out", tmp_path / "new") == 2
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert not (tmp_path / "new").exists()


def test_ranges_include_their_ends_and_give_the_numbers_one_would_type():
    assert numbers("0.1:0.4:0.1,6:8,7,1:2:5") == [0.1, 0.2, 0.3, 0.4, 1, 6, 7, 8]


def test_time_left_is_a_floor_and_is_rounded_down():
    def left(elapsed, outstanding):
        return time_left(StudyProgress(1, 3, 0.25, "", elapsed, outstanding))

    assert left(10, 3) == "at least 15 s left"
    assert left(600, 3.1) == "at least 18 min left"
    assert left(10, 0.1) == ""
    assert "estimating" in left(10, None)


def test_the_time_left_allows_for_the_sizes_of_the_points():
    small, large = (
        list(grid(PointTemplate(model=GRAPHS, seed=1), [birds], range(8, 18), 0.01, ["motional"]))
        for birds in (80, 99_980)
    )
    efforts = dict.fromkeys(small, Effort(seconds=1.0, sweeps=320, share=1.0))
    assert Forecast(efforts).seconds_left(large[0]) == pytest.approx(1000 * 32 / 320)
    forecast = Forecast(efforts | {large[0]: Effort(seconds=60.0, sweeps=40, share=0.1)})
    assert [forecast.seconds_left(task) for task in large[:2]] == pytest.approx([540, 600])
    # One long point is no quicker for the many workers that did the others.
    assert time_left(StudyProgress(10, 1, 0.5, "", 60, 0.1, longest=540)) == "at least 5 min left"


def test_the_floor_counts_neither_a_wait_nor_points_that_a_search_may_not_need(monkeypatch, capsys):
    seen = []
    with executors.executor_for(workers=1) as executor:
        job = crossover_job(PointTemplate(model=GRAPHS, seed=1), 32, "random", 0.3)
        job.expected_points = 1000
        Study(executor, monitor=Watching(seen.append)).run([job])
    assert all(each.outstanding <= len(job.asked) for each in seen if each.done)

    seen.clear()
    clock, delays, task = iter([0, 1000, 1040]), iter(["no worker", ""]), job.asked[0]
    results = iter([None, (task, made_up(0.5))])
    monkeypatch.setattr(study, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    executor = SimpleNamespace(
        submit=id, under_way=dict, delay=lambda: next(delays), next_result=lambda _: next(results)
    )
    Study(executor, monitor=Watching(seen.append)).run([study.single_point(task)])
    assert [each.elapsed for each in seen] == [0, 40]

    monkeypatch.setattr("flocktui.cli.shared.progress._LOG_SECONDS", 0)
    ProgressBar().study_advanced(StudyProgress(1, 1, 0.5, "", 40, 1.0))
    assert capsys.readouterr().err.endswith("1/2 points, at least 20 s left\n")


def test_a_saved_point_comes_back_and_a_spoilt_one_is_refused(tmp_path):
    result = engine.sample(GRAPHS, sweeps=400, seed=1)
    saved = json.loads(json.dumps(result.to_dict()))
    assert result_from_dict(saved) == replace(result, bootstrap=np.zeros(0))
    for name in ("p_connected", "p_connected_interval", "p_components", "model", "converged"):
        for value in ("=1+1", -1, 1e999, [3], {"1": "x"}):
            (tmp_path / "point.json").write_text(json.dumps(saved | {name: value}))
            assert Folder(tmp_path).parsed("point.json", result_from_dict) is None


@pytest.mark.parametrize("text", ["", "[]", '{"format": 1}', '{"format": 99, "seed": 1}'])
def test_unreadable_settings_are_named(tmp_path, text):
    (tmp_path / "study.json").write_text(text)
    with pytest.raises(engine.InputError, match=r"damaged|newer"):
        read_settings(tmp_path)


@pytest.mark.slow
def test_a_terminal_shows_the_time_left_and_ctrl_c_ends_it(tmp_path):
    endless = ["-N", 6, "--nc", 3, "--error", 1e-8, "--sweeps", 1e9, "--workers", 1]
    with Terminal(
        [sys.executable, "-m", "flocktui", *SWEEP, *endless, "--out", tmp_path]
    ) as screen:
        while "0/2 points" not in screen.text or "left" not in screen.text:
            assert screen.process.poll() is None
            screen.read()
        screen.send("\x03")
        while screen.read() or screen.process.poll() is None:
            pass
        assert screen.process.returncode == 130
        assert "interrupted" in screen.text
        assert "Traceback" not in screen.text


def test_an_error_midway_says_how_many_points_are_kept(tmp_path):
    def fail(progress):
        if progress.done == 2:
            raise engine.InputError("lost it")

    with pytest.raises(engine.InputError, match=r"lost it \(finished points are kept: 2 so far"):
        run_sweep(GRAPHS, [6], [2, 3], 0.1, study.StudyOptions(out=tmp_path), Watching(fail))


def test_a_signal_outside_the_sampling_gives_its_own_status(tmp_path, monkeypatch):
    monkeypatch.setattr(study, "executor_for", lambda *_: signal.raise_signal(signal.SIGTERM))
    assert run(*SWEEP, "--out", tmp_path) == 128 + signal.SIGTERM
