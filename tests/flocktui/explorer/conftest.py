import pytest

from engine.live import picture_maker, publisher, sampler


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    """Bare names of sessions and exports are relative to the present folder."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def light_sampling(monkeypatch):
    """Live sources sample in short slices, and spend freely on estimates and pictures.

    Otherwise a test burns a hundred times an estimate's cost before it may see the next one.
    The tests on real terminals run with the true budgets.
    """
    sample = sampler.LiveSource._sample

    def sample_and_rest(*arguments):
        return None if sample(*arguments) is None else 0.03

    monkeypatch.setattr(sampler.LiveSource, "_sample", sample_and_rest)
    monkeypatch.setattr(sampler, "_SLICE_SECONDS", 0.01)
    monkeypatch.setattr(publisher, "_ESTIMATE_SHARE", 0.2)
    monkeypatch.setattr(picture_maker, "_FLOCK_SHARE", 0.1)
