import signal

import numpy as np
import pytest
from matplotlib.figure import Figure

import flocktui as ft
from engine.studies import tuning
from tests.engine.storage.helpers import ROOT
from tests.engine.studies.helpers import document, timeless

MODEL = ft.Model(ensemble="random", birds=8, nc=4, cohesion=0.3)
COMMAND = ["tune", "--ensemble", "random", "-N", 8, "--nc", 4, "--cohesion", 0.3]


def test_it_finds_the_commands_potential(capsys, tmp_path):
    out = tmp_path / "v.csv"
    printed = document(capsys, *COMMAND, "--tolerance", 0.1, "--seed", 1, "--out", out)
    with pytest.raises(ft.InputError, match="overwrite="):
        ft.tune(MODEL, out=out)
    tuned = ft.tune(MODEL, tolerance=0.1, seed=1, out=str(out), overwrite=True)
    found = tuned.to_dict()
    assert timeless([found.pop("run")]) == timeless([printed.pop("run")]) and found == printed
    assert tuned.converged and tuned.mismatch == printed["mismatch"] < 0.1
    assert tuned.model == MODEL.replace(potential=ft.read_potential(out))
    assert tuned.potential == tuned.model.potential and "converged" in repr(tuned)
    target, measured = tuned.plot(Figure().add_subplot()).lines[:2]
    assert np.allclose(target.get_ydata(), 1)
    assert list(measured.get_ydata()) == [each["g"] for each in printed["pairs"]]


def test_it_warns_when_tracked_birds_are_not_matched(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_TRIALS", 1)
    monkeypatch.setattr(tuning.Trial, "is_mixture", True)
    tracks = ft.read_tracks(ROOT / "sessions/synthetic-flock.csv")
    with pytest.warns(UserWarning) as caught:
        tuned = ft.tune(MODEL, tracks, seed=1)
    assert [str(each.message) for each in caught] == [
        f"not converged: {tuned.note}",
        tuning.MIXTURE,
    ]
    assert not tuned.converged and "tracked frames" in tuned.to_dict()["target"]
    with pytest.raises(ft.InputError, match="dim=3"):
        ft.tune(MODEL.replace(dim=2), tracks)


def test_ctrl_c_keeps_the_best_so_far(monkeypatch, tmp_path):
    monkeypatch.setattr("engine.api.progress.CallMonitor._last_press", -1e9)
    monkeypatch.setattr(tuning, "_step", lambda *_: signal.raise_signal(signal.SIGINT))
    with pytest.warns(UserWarning) as caught:
        tuned = ft.tune(MODEL, seed=1, out=tmp_path / "v.csv")
    assert "the best potential so far" in str(caught[0].message)
    assert not tuned.converged and ft.read_potential(tmp_path / "v.csv") == tuned.potential


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([ft.Model(space="graphs")], "no distances"),
        ([MODEL.replace(interaction=lambda positions: np.ones((8, 8)))], "a rule of your own"),
        ([MODEL, "tracks.csv"], "read_tracks"),
        (["metric"], "must be a Model"),
    ],
)
def test_what_cannot_be_tuned_is_refused(arguments, message):
    with pytest.raises(ft.InputError, match=message):
        ft.tune(*arguments)
