import pytest


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    """Bare names of sessions and exports are relative to the present folder."""
    monkeypatch.chdir(tmp_path)
