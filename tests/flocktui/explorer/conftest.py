import pytest

from engine.live import sampler


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    """Bare names of sessions and exports are relative to the present folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def unhurried_sampler(monkeypatch):
    """A sampler that never rests would take the interpreter's lock from the app under test."""
    sample = sampler.LiveSource._sample

    def sample_and_rest(*arguments):
        return None if sample(*arguments) is None else 0.05

    monkeypatch.setattr(sampler.LiveSource, "_sample", sample_and_rest)
    monkeypatch.setattr(sampler, "_SLICE_SECONDS", 0.01)
