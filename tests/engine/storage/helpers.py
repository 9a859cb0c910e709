"""Waiting on sources and processes, and a session to read."""

import json
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from engine import InputError, Model
from engine.storage.summary import summarise
from flocktui.cli.main import main

ROOT = Path(__file__).parents[3]
FORMAT_1, FORMAT_2 = (ROOT / "sessions" / f"format-{number}.flock" for number in (1, 2))
GRAPH = Model(space="graphs", birds=8, nc=3)
FLYING = Model(ensemble="flying", birds=16, nc=4, J=8, dim=2)
GRAPH_OPTIONS = ["--space", "graphs", "-N", "8", "--nc", "3", "--seed", "5", "--threads", "1"]
PATIENCE_SECONDS = 200


@dataclass(frozen=True, kw_only=True)
class LaterModel(Model):
    """As a later release might have it."""

    wind: str = "calm"


def eventually(look):
    """The first true value that `look` gives."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := look()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return found


def shown(source, condition):
    """The first snapshot that meets the condition."""

    def look():
        snapshot = source.snapshot()
        met = condition(snapshot)
        assert met or snapshot.status != "failed", snapshot.notices
        return snapshot if met else None

    return eventually(look)


def sweeps_of(snapshot):
    return snapshot.segment.result.sweeps if snapshot.segment.result else 0


def paused(source):
    source.pause()
    return shown(source, lambda snapshot: snapshot.status == "paused")


def timeless(result):
    """A result, or its JSON, without the parts that differ between equal runs."""
    document = result if isinstance(result, dict) else result.to_dict()
    varying = ("sampling_seconds", "version", "segment", "segments", "frames", "random")
    return {key: value for key, value in document.items() if key not in varying}


def recorded_sweeps(path):
    return summarise(path)["sweeps"] if path.exists() else 0


def refusal(action, *args, **options):
    """The message of the InputError that the action must raise."""
    try:
        action(*args, **options)
    except InputError as error:
        return str(error)
    raise AssertionError("it was not refused")


def edit(path, *statements):
    with closing(sqlite3.connect(path)) as database, database:
        for statement in statements:
            database.execute(*([statement] if isinstance(statement, str) else statement))


def kill_in_a_commit(path):
    """Leave the file half rewritten, with a journal beside it."""
    program = """
import os, sqlite3, sys
database = sqlite3.connect(sys.argv[1])
database.execute("PRAGMA cache_size = 1")
database.execute("UPDATE arrays SET data = zeroblob(20000)")
os.kill(os.getpid(), 9)
"""
    subprocess.run([sys.executable, "-c", program, path])
    assert Path(f"{path}-journal").exists()


def command_json(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@contextmanager
def process(*words, **options):
    """A real flocktui, which is killed if the test leaves it running."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [sys.executable, "-m", "flocktui", *map(str, words)]
    with subprocess.Popen(command, **pipes | options) as child:
        try:
            yield child
        finally:
            child.kill()
