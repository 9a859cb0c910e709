"""Other programs' locks on a session, and disks that have no locks at all."""

import errno
import fcntl
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import pytest

import engine
from engine.live import recording_file
from engine.live.sampler import LiveSource
from engine.storage import database
from engine.storage.lock import STALE_SECONDS, is_running, sole_writer
from engine.storage.summary import summarise
from tests.engine.storage.helpers import (
    GRAPH,
    GRAPH_OPTIONS,
    command_json,
    eventually,
    kill_in_a_commit,
    paused,
    process,
    recorded_sweeps,
    refusal,
    shown,
    sweeps_of,
    timeless,
)
from tests.engine.studies.helpers import SWEEP

HOLDS = {"reading": "BEGIN; SELECT count(*) FROM frames", "writing": "BEGIN EXCLUSIVE"}
HOLDER = """
import sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None, timeout=100)
for statement in sys.argv[2].split(";"):
    database.execute(statement)
print("held", flush=True)
sys.stdin.read()
"""
# What such a mount answers, to Python and to SQLite alike.
NO_LOCKS = """
#define _GNU_SOURCE
#include <errno.h>
#include <linux/fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>
int flock(int file, int how) { errno = ENOSYS; return -1; }
int fcntl(int file, int command, long argument) {
    if (command == F_GETLK || command == F_SETLK || command == F_SETLKW) return flock(file, 0);
    return syscall(SYS_fcntl, file, command, argument);
}
int fcntl64(int file, int command, long argument) { return fcntl(file, command, argument); }
"""


@contextmanager
def held(path, how="reading"):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, path, HOLDS[how]], **pipes) as holder:
        assert holder.stdout.readline() == b"held\n"
        yield


@pytest.mark.slow
def test_run_waits_once_says_so_and_saves_beside_the_locked_file(capsys, tmp_path):
    path, spare = tmp_path / "r.flock", tmp_path / "r-2.flock"
    with process("run", *GRAPH_OPTIONS, "--seconds", 1000, "--save", path, "--json") as child:
        before = eventually(lambda: recorded_sweeps(path))
        with held(path):
            assert any(f"keeping {path} locked: waiting" in line for line in child.stderr)
            child.terminate()
            rest, out = child.stderr.read(), child.stdout.read()
            assert child.wait() == 128 + 15
    assert "waiting" not in rest and f"flocktui resume {spare}" in rest
    result = json.loads(out)
    assert timeless(result) == timeless(summarise(spare))
    assert before <= recorded_sweeps(path) < result["sweeps"]
    resumed = command_json(capsys, "resume", spare, "--sweeps", 10)
    assert resumed["sweeps"] == result["sweeps"] + 10


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setattr(recording_file, "_SILENT_SECONDS", 0.05)
    monkeypatch.setattr(database, "_BUSY_SECONDS", 1)
    with closing(LiveSource(GRAPH, seed=1, threads=1, save=tmp_path / "a.flock")) as source:
        shown(source, sweeps_of)
        source.flush().result()
        yield source


@pytest.mark.parametrize("how", ["reading", pytest.param("writing", marks=pytest.mark.slow)])
def test_the_explorer_goes_on_in_a_copy_that_has_everything(source, tmp_path, monkeypatch, how):
    monkeypatch.setattr(recording_file, "_WAIT_SECONDS", 0.05)
    (tmp_path / "a-2.flock").write_text("mine")
    with held(tmp_path / "a.flock", how):
        source.set_model(GRAPH.replace(nc=4))
        shown(source, lambda snapshot: snapshot.file.name == "a-3.flock" and sweeps_of(snapshot))
        snapshot = paused(source)
        stored = summarise(source.flush().result())["segments"]
    assert list(map(timeless, stored)) == [timeless(each.result) for each in snapshot.segments]
    assert f"goes on in {tmp_path / 'a-3.flock'}" in snapshot.notices[-1].text
    assert (tmp_path / "a-2.flock").read_text() == "mine"


def test_a_reader_that_lets_go_in_time_only_delays_the_recording(source, tmp_path, monkeypatch):
    monkeypatch.setattr(recording_file, "_WAIT_SECONDS", 100)
    with held(tmp_path / "a.flock"):
        shown(source, lambda snapshot: any("waiting" in each.text for each in snapshot.notices))
    result = paused(source).segment.result
    assert source.flush().result() == tmp_path / "a.flock"
    assert recorded_sweeps(tmp_path / "a.flock") == result.sweeps


@pytest.fixture(scope="module")
def shim(tmp_path_factory):
    if sys.platform != "linux" or shutil.which("cc") is None:
        pytest.skip("needs Linux and a C compiler")
    library = tmp_path_factory.mktemp("shim") / "no-locks.so"
    command = ["cc", "-shared", "-fPIC", "-x", "c", "-o", library, "-"]
    subprocess.run(command, input=NO_LOCKS, text=True, check=True)
    return library


@pytest.fixture
def lockless(shim):
    """Starts a real flocktui, to which every disk refuses every lock."""
    return lambda *words: process(*words, env=os.environ | {"LD_PRELOAD": str(shim)})


def finished(started):
    with started as child:
        out, err = child.communicate()
    return child.returncode, out, err


@pytest.mark.slow
def test_with_no_locks_a_session_has_one_writer_and_survives_it(lockless, tmp_path):
    path = tmp_path / "a.flock"
    with lockless("run", *GRAPH_OPTIONS, "--seconds", 1000, "--save", path):
        eventually(path.exists)
        assert (tmp_path / "a.flock-owner").exists() and is_running(path)
        status, _, err = finished(lockless("resume", path, "--sweeps", 1))
        assert status == 2 and "being recorded by another flocktui" in err
        seen = eventually(
            lambda: json.loads(finished(lockless("replay", path, "--json"))[1])["sweeps"]
        )
    status, out, _ = finished(lockless("resume", path, "--sweeps", 10, "--json"))
    result = json.loads(out)
    assert status == 0 and result["sweeps"] >= seen + 10
    assert timeless(result) == timeless(engine.sample(GRAPH, seed=5, sweeps=result["sweeps"]))
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.slow
def test_with_no_locks_a_half_made_commit_is_still_undone(lockless, session):
    before = summarise(session)
    kill_in_a_commit(session)
    status, out, _ = finished(lockless("replay", session, "--json"))
    assert status == 0 and json.loads(out) == before


@pytest.mark.slow
def test_with_no_locks_a_sweep_finishes_and_leaves_no_guard_behind(lockless, tmp_path):
    status, out, _ = finished(lockless(*SWEEP, "--out", tmp_path, "--json"))
    assert status == 0 and json.loads(out)["complete"]
    assert not list(tmp_path.glob("*-lock")) + list(tmp_path.glob("*-owner"))


@pytest.mark.parametrize("has_locks", [True, False])
def test_a_second_writer_is_refused_until_the_first_has_ended(tmp_path, monkeypatch, has_locks):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "no locks")

    if not has_locks:
        monkeypatch.setattr(fcntl, "flock", refuse)
    path = tmp_path / "a.flock"
    with sole_writer(path):
        assert is_running(path)
        assert (tmp_path / "a.flock-owner").exists() != has_locks
        assert "being recorded by another flocktui" in refusal(sole_writer(path).__enter__)
    assert not is_running(path)
    assert list(tmp_path.iterdir()) == []


def test_a_writer_on_another_machine_counts_until_it_has_long_been_silent(tmp_path):
    path, owner = tmp_path / "a.flock", tmp_path / "a.flock-owner"
    owner.write_text(f"not-{socket.gethostname()} 1\n")
    assert f"delete {owner}" in refusal(sole_writer(path).__enter__)
    os.utime(owner, (time.time() - STALE_SECONDS - 1,) * 2)
    assert not is_running(path)
