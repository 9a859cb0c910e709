import json

import pytest

from engine.tracks.readers import read_tracks
from flocktui.cli.main import main


@pytest.fixture
def saved(tmp_path):
    def save(content, name="birds.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    return lambda content, columns=None: read_tracks(saved(content), columns)


@pytest.fixture
def command(capsys):
    """Runs a command: its status, its output (parsed under --json) and its standard error."""

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return status, json.loads(out) if out and "--json" in words else out, err

    return run
