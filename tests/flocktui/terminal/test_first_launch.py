"""The explorer with an empty cache of kernels."""

import os
import re
import signal
from pathlib import Path

import pytest

from engine.storage import library
from engine.storage.summary import summarise
from tests.engine.storage.helpers import eventually
from tests.flocktui.terminal.pty_terminal import FLOCKTUI

pytestmark = pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs Linux's /proc")


@pytest.fixture
def cold(launch, tmp_path):
    """The opening flock, and the process id of its compiler."""
    terminal = launch("--threads", "2", command=FLOCKTUI, env={"NUMBA_CACHE_DIR": str(tmp_path)})
    (compiler,) = terminal.wait_until(lambda: children(terminal.process.pid))
    return terminal, compiler


def children(parent):
    found = []
    for status in Path("/proc").glob("[0-9]*"):
        if fields_of(status.name)[1:2] == [str(parent)] and is_compiler(status):
            found.append(int(status.name))
    return found


def is_compiler(status):
    try:
        return b"engine.sampling.precompile" in (status / "cmdline").read_bytes()
    except OSError:
        return False


def fields_of(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
    except OSError:
        return []


def has_ended(process):
    return fields_of(process)[:1] in ([], ["Z"])


def test_every_view_fills_and_keys_work_before_anything_is_compiled(cold):
    terminal, compiler = cold
    os.kill(compiler, signal.SIGSTOP)  # so that it cannot finish
    try:
        for words in (r"P_c +0\.\d", "whole:|pieces:", r"\d+ zero", "share of", "% of resamples"):
            terminal.wait_for(words)
        terminal.wait_until(lambda: len(re.findall("preview ─", terminal.text)) == 4)
        terminal.wait_for(r"topological\s+flock\s+(over|perhaps)")
        for key, words in (
            ("2", "ln Z"),
            ("3", r"›8 +0\.\d"),
            ("4", "■ topological +─ metric"),
            ("5", r"k = \d.*k = \d"),
        ):
            terminal.send(key)
            terminal.wait_for(words)
        terminal.send("1?")
        terminal.wait_for("Help: Live")
        terminal.send("?m")
        terminal.wait_for(r"(?s)Topological flock.*P_c +[\d>a].*preview")
    finally:
        terminal.send("q")
        assert terminal.wait_for_exit() == 0 and terminal.is_restored
    assert has_ended(compiler)
    assert all(summarise(each.path)["sweeps"] == 0 for each in library.recent_sessions())


@pytest.mark.slow
def test_the_compiler_ends_even_if_the_explorer_is_killed(cold, tmp_path):
    terminal, compiler = cold
    terminal.process.kill()
    eventually(lambda: has_ended(compiler))
    assert not list(tmp_path.glob("kernels/*/sweep*"))
