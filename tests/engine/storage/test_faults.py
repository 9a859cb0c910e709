"""Signals, kills and full disks, on the real process."""

import errno
import fcntl
import json
import os
import pty
import random
import resource
import signal
import termios
import time

import pytest

import engine
from engine.storage import library
from engine.storage.export import FORMATS, export_session
from engine.storage.summary import summarise
from engine.storage.writer import Writer
from flocktui.cli.main import main
from tests.engine.storage.helpers import (
    GRAPH,
    GRAPH_OPTIONS,
    command_json,
    eventually,
    kill_in_a_commit,
    process,
    recorded_sweeps,
    timeless,
)

FOR_EVER = ["--seconds", 1000]
SIGNALS = ["SIGTERM", "SIGINT", "SIGHUP", "SIGUSR1", "SIGUSR2", "SIGXCPU"]


def recording(path, **options):
    return process("run", *GRAPH_OPTIONS, *FOR_EVER, "--save", path, "--json", **options)


def default_signals():
    """The tests themselves may be running under nohup, or in the background."""
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_DFL)


@pytest.mark.parametrize("name", SIGNALS)
@pytest.mark.slow
def test_a_signal_saves_reports_and_leaves_an_offer_to_resume(tmp_path, name):
    path, number = tmp_path / "a.flock", getattr(signal, name)
    with recording(path, preexec_fn=default_signals) as child:
        eventually(lambda: recorded_sweeps(path))
        assert library.interrupted_session() is None
        child.send_signal(number)
        out, err = child.communicate()
    assert child.returncode == 128 + number
    assert timeless(json.loads(out)) == timeless(summarise(path))
    assert f"flocktui resume {path}" in err
    assert list(tmp_path.iterdir()) == [path]
    assert library.interrupted_session().path == path
    assert main(["resume", "--sweeps", "1"]) == 0
    assert library.interrupted_session() is None


@pytest.mark.slow
def test_a_closed_terminal_saves_and_exits(tmp_path):
    def take_terminal():
        default_signals()
        fcntl.ioctl(0, termios.TIOCSCTTY, 0)

    path, (ours, theirs) = tmp_path / "a.flock", pty.openpty()
    streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs}
    with recording(path, **streams, start_new_session=True, preexec_fn=take_terminal) as child:
        os.close(theirs)
        seen = eventually(lambda: recorded_sweeps(path))
        os.close(ours)
        assert child.wait() == 128 + signal.SIGHUP
    assert recorded_sweeps(path) > seen
    assert library.interrupted_session().path == path


@pytest.mark.slow
def test_kills_at_random_moments_lose_no_committed_sweep(capsys, tmp_path):
    path, moments = tmp_path / "a.flock", random.Random(0)
    with recording(path) as child:
        eventually(path.exists)
        child.kill()
    seen = recorded_sweeps(path)
    for _ in range(2):
        with process("resume", path, *FOR_EVER, "--threads", 1) as child:
            seen = eventually(lambda before=seen: max(recorded_sweeps(path) - before, 0)) + seen
            time.sleep(moments.uniform(0, 1.2))
            child.kill()
        assert recorded_sweeps(path) >= seen
        seen = recorded_sweeps(path)
    assert library.interrupted_session().path == path
    resumed = command_json(capsys, "resume", path, "--sweeps", 100)
    assert timeless(resumed) == timeless(engine.sample(GRAPH, seed=5, sweeps=seen + 100))


@pytest.mark.parametrize("writable", [True, False])
def test_a_kill_in_the_middle_of_a_commit_is_undone(session, monkeypatch, writable):
    before = summarise(session)
    kill_in_a_commit(session)
    half_written = session.read_bytes()
    if not writable:  # root may write anywhere, so it has to be told that it may not
        session.chmod(0o444)
        monkeypatch.setattr(os, "access", lambda *_: False)
    assert summarise(session) == before
    assert (session.read_bytes() != half_written) == writable


def test_a_failed_checkpoint_is_reported_and_the_run_finishes(command, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Writer, "save", fail)
    words = ["run", *GRAPH_OPTIONS, "--sweeps", 50, "--save", tmp_path / "a.flock", "--json"]
    _, result, said = command(*words)
    assert result["sweeps"] == 50
    assert "no space left on device" in said


@pytest.mark.slow
def test_a_full_disk_is_reported_and_sampling_goes_on(tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    engine.sample(GRAPH, sweeps=1)  # the limit must not meet the cache of kernels
    path = tmp_path / "a.flock"
    with recording(path, preexec_fn=limit_files) as child:
        assert "recording has stopped" in (line := child.stderr.readline()) and "disk" in line
        written = recorded_sweeps(path)
        child.terminate()
        out, err = child.communicate()
    assert json.loads(out)["sweeps"] > written
    assert "only what was recorded before the fault" in err
    assert recorded_sweeps(path) >= written


@pytest.mark.slow
def test_readers_do_not_disturb_the_writer_and_a_second_writer_is_refused(capsys, tmp_path):
    path = tmp_path / "a.flock"
    words = ["run", "-N", 8, "--nc", 30, "--threads", 1, *FOR_EVER, "--save", path, "--json"]
    with process(*words) as child:
        eventually(lambda: path.exists() and len(engine.load_session(path).flocks["frame"]))
        seen = recorded_sweeps(path)
        for second in (["resume", path, "--sweeps", 1], [*words, "--overwrite"]):
            assert main([*map(str, second)]) == 2
            assert "being recorded by another flocktui" in capsys.readouterr().err
        assert [info.running for info in library.recent_sessions()] == [True]
        while recorded_sweeps(path) == seen:
            for name in FORMATS:
                export_session(path, tmp_path / "out", name, overwrite=True)
        child.terminate()
        out, err = child.communicate()
    assert timeless(json.loads(out)) == timeless(summarise(path))
    assert "recording has stopped" not in err
