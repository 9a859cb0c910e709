import shutil

import pytest

from engine.studies import executors
from engine.studies.paper import reproduce_paper
from tests.engine.studies.helpers import shrink_the_paper


@pytest.fixture
def measured(monkeypatch):
    """The tasks that were really sampled."""
    tasks, measure = [], executors.measure
    monkeypatch.setattr(executors, "measure", lambda t, *rest: tasks.append(t) or measure(t, *rest))
    return tasks


@pytest.fixture
def blank_figures(monkeypatch):
    """Figures that are laid out but not rendered, which takes most of a small study's time."""
    monkeypatch.setattr("flocktui.drawing.figures.encoded", lambda _: {"png": b"", "pdf": b""})


@pytest.fixture(scope="session")
def measured_paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    with pytest.MonkeyPatch.context() as patch:
        shrink_the_paper(patch)
        reproduce_paper(folder, quick=True, seed=1, workers=1)
    return folder


@pytest.fixture
def paper_folder(measured_paper, tmp_path, monkeypatch):
    """A small paper whose points and tunings are saved, but none of its outputs."""
    shrink_the_paper(monkeypatch)
    outputs = shutil.ignore_patterns("*.csv", "paper.json", "figure2-*")
    return shutil.copytree(measured_paper, tmp_path, ignore=outputs, dirs_exist_ok=True)
