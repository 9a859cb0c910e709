import shutil

import pytest

from engine.studies.paper import reproduce_paper
from tests.engine.studies.helpers import shrink_the_paper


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
