"""Ctrl+Z, and what a shell can then do with the explorer."""

import os
import shlex
import shutil
import signal
from contextlib import suppress

import pytest

from engine.storage import library
from tests.engine.storage.helpers import recorded_sweeps
from tests.flocktui.terminal.pty_terminal import FLOCKTUI, SAMPLED, SMALL_GRAPHS

pytestmark = pytest.mark.skipif(shutil.which("bash") is None, reason="needs bash")


@pytest.fixture
def shell(launch):
    """A shell whose one job is a suspended explorer."""
    terminal = launch(command=("bash", "--norc", "-i"), env={"PS1": "ready> ", "HISTFILE": ""})
    terminal.send(f"set -b; {shlex.join([*FLOCKTUI, *SMALL_GRAPHS])} --save a.flock\n")
    terminal.wait_for(SAMPLED)
    terminal.send("\x1a")
    terminal.wait_for("Stopped")
    terminal.send("clear; echo job $(jobs -p) here\n")
    job = int(terminal.wait_for(r"job (\d+) here")[1])
    yield terminal
    if terminal.process.poll() is None and "Exit" not in terminal.text:
        with suppress(ProcessLookupError):
            os.kill(job, signal.SIGKILL)


@pytest.mark.slow
def test_kill_ends_it_and_saves(shell, tmp_path):
    shell.send("kill %1\n")
    shell.wait_for("Exit 143")
    assert library.interrupted_session().path == tmp_path / "a.flock"
    assert recorded_sweeps(tmp_path / "a.flock") > 0


@pytest.mark.slow
def test_bg_samples_on_without_drawing_and_fg_brings_it_back(shell, tmp_path):
    shell.send("bg\n")
    for _ in range(2):  # the first commit may be of sweeps from before
        before = recorded_sweeps(tmp_path / "a.flock")
        shell.wait_until(lambda before=before: recorded_sweeps(tmp_path / "a.flock") > before)
    assert "motional" not in shell.text
    shell.send("fg; echo Exit $?\n")
    shell.wait_for(SAMPLED)
    shell.send("q")
    shell.wait_for("Exit 0")
