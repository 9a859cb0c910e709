"""Whatever happens to the cache of kernels, a run goes on, and with the present source."""

import json
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import engine
from engine.sampling import cache

# The kernel that is quickest to compile. It prints P_c, and whether the kernel was there before.
PROGRAM = """
import json, engine
from engine.sampling.cache import is_compiled
model = engine.Model(space="graphs", ensemble="random", birds=8, nc=2)
was_compiled = is_compiled(model)
print(json.dumps([engine.sample(model, sweeps=200, seed=1).p_connected, was_compiled]))
"""


@pytest.fixture(scope="module")
def expected():
    model = engine.Model(space="graphs", ensemble="random", birds=8, nc=2)
    return engine.sample(model, sweeps=200, seed=1).p_connected


def sampled(folder, **options):
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, env=env, capture_output=True, text=True, **options)
    assert (done.returncode, done.stderr) == (0, "")
    return tuple(json.loads(done.stdout))


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


@pytest.mark.slow
def test_an_emptied_file_is_compiled_again_and_then_used(tmp_path, expected):
    assert sampled(tmp_path) == (expected, False)
    (file,) = files_in(tmp_path)
    file.write_bytes(b"")
    assert sampled(tmp_path) == (expected, False)
    assert sampled(tmp_path) == (expected, True)


@pytest.mark.slow
def test_a_full_disk_costs_only_time(tmp_path, expected):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))

    assert sampled(tmp_path, preexec_fn=limit_files) == (expected, False)
    assert files_in(tmp_path) == []


@pytest.mark.parametrize("writable", [True, False])
@pytest.mark.slow
def test_a_change_to_a_routine_in_another_file_is_never_missed(tmp_path, expected, writable):
    source, folder = tmp_path / "source" / "engine", tmp_path / "blocked" / "cache"
    shutil.copytree(Path(engine.__file__).parent, source)
    if not writable:  # not even by root
        folder.parent.touch()
    assert sampled(folder, cwd=source.parent) == (expected, False)
    generator = source / "sampling" / "kernels" / "generator.py"
    generator.write_text(generator.read_text().replace("rng.d, 23)", "rng.d, 24)"))
    changed, was_compiled = sampled(folder, cwd=source.parent)
    assert changed != expected and not was_compiled


@pytest.fixture
def entry(tmp_path, monkeypatch):
    """The file of a made-up kernel, which this process has forgotten."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "held", {})
    cache.keep("kernel-1", b"machine code")
    cache.held.clear()
    return cache.kernel_cache() / "kernel-1"


def test_only_the_very_bytes_that_were_kept_are_loaded(entry):
    whole = entry.read_bytes()
    for damaged in (whole[:-1], whole[:-1] + b"!", b"\0" * len(whole), whole + whole):
        entry.write_bytes(damaged)
        assert cache.fetch(entry.name) is None
    entry.with_name("kernel-2").write_bytes(whole)
    assert cache.fetch("kernel-2") is None
    entry.write_bytes(whole)
    assert cache.fetch(entry.name) == b"machine code"


def test_a_process_whose_source_was_upgraded_under_it_leaves_the_cache_alone(entry, monkeypatch):
    monkeypatch.setattr(cache, "_source_digest", lambda: "of another release")
    assert cache.fetch(entry.name) is None
    cache.keep("kernel-2", b"of either release")
    assert list(entry.parent.iterdir()) == [entry]
