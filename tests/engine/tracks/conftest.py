import pytest

from engine.tracks.readers import read_tracks


@pytest.fixture
def read(saved):
    return lambda content, columns=None: read_tracks(saved(content), columns)
