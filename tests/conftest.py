import fcntl
import gc
import json
import os
from contextlib import suppress

import pytest
from hypothesis import settings

from engine.sampling.resources import allowed_cores
from flocktui.cli.main import main

# Tests run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Numba and Textual keep millions of objects, which the default would have searched all the time.
gc.set_threshold(100_000, 20)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_xdist_auto_num_workers():
    """One more than the cores, since many tests only wait for a terminal, a lock or a cluster."""
    return allowed_cores() + 1


@pytest.fixture(scope="session", autouse=True)
def kernels_shared_out(request, worker_id, tmp_path_factory):
    """Workers that will need every kernel take turns to compile one, or each would compile all.

    Then they wait for one another, since a test would start again on a kernel that is not ready.
    """
    from engine.live.background_compiler import JOBS  # NumPy must load after the setting above
    from engine.sampling.cache import is_compiled
    from engine.sampling.run import Run

    needs_all = any(item.path.parent.name == "sampling" for item in request.session.items)
    dearest_first = sorted(JOBS.items(), key=lambda job: not job[0].endswith("al_positions"))
    if not needs_all or worker_id == "master":
        return
    for manner in (fcntl.LOCK_EX | fcntl.LOCK_NB, fcntl.LOCK_SH):
        for name, (model, method) in dearest_first:
            claim = tmp_path_factory.getbasetemp().parent / name
            with claim.open("a") as file, suppress(BlockingIOError):
                fcntl.flock(file, manner)
                if not is_compiled(model, method):
                    Run.start(model, method=method, chains=1)


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """Recordings and settings go to a fresh folder. The cache of kernels stays shared."""
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("XDG_STATE_HOME", str(home / "state"))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(home / "config"))
    return home


@pytest.fixture
def saved(tmp_path):
    def save(content, name="birds.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def command(capsys):
    """Runs a command: its status, its output (parsed under --json) and its standard error."""

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        return status, json.loads(out) if out and "--json" in words else out, err

    return run
