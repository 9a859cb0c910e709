"""Everything that the commands compute can be had from `engine` alone."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import engine
from engine import InputError, Model
from engine.model.potential import potential_of
from engine.sampling.options import StoppingRule
from engine.studies import paper, single_run
from engine.studies.crossover import find_crossovers
from engine.studies.monitor import Monitor
from engine.studies.single_run import resume_run, run_model
from engine.studies.study import StudyOptions
from engine.studies.sweep import run_sweep
from engine.studies.tracked_frame import InspectOptions, inspect_frame
from engine.studies.tuning import TuningOptions, tune_potential
from engine.words import probability_text
from tests.engine.studies.helpers import GRAPHS, timeless


@pytest.fixture(autouse=True)
def without_flocktui(monkeypatch, capsys):
    """Importing it raises, and nothing may be printed."""
    for name in ["flocktui", *(name for name in sys.modules if name.startswith("flocktui."))]:
        monkeypatch.setitem(sys.modules, name, None)
    yield
    assert capsys.readouterr() == ("", "")


class Listener(Monitor):
    """Keeps the notes, and presses Ctrl+C once so many points are done."""

    def __init__(self, stop_at=None):
        self.notes, self._stop_at = [], stop_at
        self.note = self.log = self.notes.append

    def study_advanced(self, progress):
        if progress.done == self._stop_at:
            raise KeyboardInterrupt


def test_an_interrupted_sweep_resumes_from_its_folder(tmp_path):
    grid, options = (GRAPHS, [6], range(2, 4), 0.03), StudyOptions(out=tmp_path, workers=1)
    cut = run_sweep(*grid, options, Listener(stop_at=3))
    assert (cut.complete, len(cut.points)) == (False, 3)
    resumed = run_sweep(*grid, options, listener := Listener())
    assert resumed.complete and listener.notes == ["3 points were saved already, 1 measured"]
    written = json.loads((tmp_path / "sweep.json").read_text())
    assert written == json.loads(json.dumps(resumed.to_dict()))
    unsaved = run_sweep(*grid, StudyOptions(seed=cut.template.seed))
    assert timeless(unsaved.to_dict()["points"]) == timeless(resumed.to_dict()["points"])


def test_a_sweep_reuses_the_commands_folder_whatever_the_types_and_order_of_its_values(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format-1"), tmp_path / "study")
    model, listener = Model(space="graphs", birds=100, nc=9), Listener()
    run_sweep(model, np.array([6]), np.array([3, 2]), 0.03, StudyOptions(out=folder), listener)
    assert listener.notes == ["4 points were saved already, 0 measured"]


def test_a_crossover(tmp_path):
    options = StudyOptions(ensemble="random", seed=1, out=tmp_path)
    found = find_crossovers(GRAPHS, np.array([32, 64]), 0.1, options)
    for point, row in zip(found.points, found.to_dict()["points"], strict=True):
        assert point.converged and point.nc_star == pytest.approx(row["random_graph_law"], abs=0.5)
    assert len(json.loads((tmp_path / "crossover.json").read_text())["fits"]) == 1


def test_a_tuning_cancels_a_cohesion_and_saves_its_table(tmp_path):
    model = Model(ensemble="random", birds=8, nc=4, cohesion=0.3)
    options = TuningOptions(tolerance=0.1, seed=1, out=tmp_path / "v.csv")
    search = tune_potential(model, None, options, listener := Listener())
    assert search.converged and len(listener.notes) == search.count > 1
    assert engine.read_potential(tmp_path / "v.csv") == search.best.model.potential
    inside, outside = potential_of(search.best.model).at(model.rc * np.array([0.99, 1.01]))
    assert abs(inside - outside) < model.cohesion / 2


def test_a_saved_run_stops_when_told_and_resumes_exactly(tmp_path):
    class Impatient(Monitor):
        def run_advanced(self, run, share):
            return run.sweeps > 0

    path, endless = tmp_path / "a.flock", StoppingRule(sweeps=10**12)
    cut = run_model(GRAPHS, endless, seed=1, save=path, monitor=Impatient())
    assert cut.interrupted and cut.saved == path
    resumed = resume_run(path, StoppingRule(sweeps=200))
    straight = engine.sample(GRAPHS, seed=1, sweeps=cut.result.sweeps + 200)
    assert not resumed.interrupted
    assert timeless([resumed.to_dict()]) == timeless([straight.to_dict()])


def test_a_file_in_the_way_is_refused_before_the_search_for_J(tmp_path, monkeypatch):
    monkeypatch.setattr(single_run, "match_c_int", None)
    (tmp_path / "a.flock").touch()
    with pytest.raises(InputError, match="--overwrite"):
        run_model(GRAPHS, StoppingRule(sweeps=1), c_int=0.9, save=tmp_path / "a.flock")


@pytest.mark.slow
def test_the_paper(paper_folder):
    min(paper_folder.glob("points/*-N8-*")).unlink()

    class Impatient(Monitor):
        def study_advanced(self, progress):
            raise KeyboardInterrupt

    assert paper.reproduce_paper(paper_folder, quick=True, monitor=Impatient()) is None
    found = paper.reproduce_paper(paper_folder, quick=True)
    tuned = found.balances[0].points[1]
    text = probability_text(tuned.p_connected, tuned.p_connected_error, tuned.p_connected_interval)
    assert found.claims[0].holds and f" {text} (N = 8" in found.claims[-1].measured
    assert json.loads((paper_folder / "paper.json").read_text())["seed"] == 1


def test_a_tracked_frame(saved):
    tracks = engine.read_tracks(saved("t,id,x,y\n0,a,0,0\n1,a,0,0\n1,b,1,0\n1,c,9,9\n"))
    found = inspect_frame(tracks, InspectOptions(rc=1.5))
    assert (found.settings.frame, found.to_dict()["component_sizes"]) == (1, [2, 1])
