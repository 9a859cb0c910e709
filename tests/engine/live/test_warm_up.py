"""Before the kernels are ready: a preview that leaves no trace, and a compiler that is tidy."""

import os
import sys
import threading

import numpy as np
import pytest

import engine
from engine import Model
from engine.live import background_compiler, cores
from engine.live.background_compiler import BackgroundCompiler
from engine.live.sampler import LiveSource
from engine.sampling import cache
from engine.storage.summary import summarise
from engine.storage.tables import load_session
from tests.engine.storage.helpers import GRAPH, eventually, paused, shown, sweeps_of, timeless

DRAWS = GRAPH.replace(ensemble="random")  # the quickest to compile


@pytest.fixture
def compiled(monkeypatch):
    """An event. Until it is set, live sources take every kernel to be still in the compiler."""
    done = threading.Event()
    monkeypatch.setattr(BackgroundCompiler, "want", lambda *_: done.is_set())
    monkeypatch.setattr(BackgroundCompiler, "wait", lambda _, seconds: done.wait(seconds))
    monkeypatch.setattr(cores, "_SHARE_OF_ONLY_CORE", 0.9)
    return done


def preview_sweeps(snapshot):
    return sweeps_of(snapshot.preview) if snapshot.preview else 0


def test_the_preview_fills_every_part_and_enters_neither_file_nor_result(kept, compiled):
    source = kept(LiveSource(GRAPH, seed=1, threads=1))
    snapshot = shown(source, lambda snapshot: preview_sweeps(snapshot) > 20)
    displayed = snapshot.displayed
    assert snapshot.status == "compiling" and snapshot.segment.result is None
    assert displayed.picture.spectrum.zero_modes == displayed.picture.flock.components
    assert displayed.segment.history.sweeps > 20 and displayed.segment.random.sweeps > 0
    path = source.flush().result()
    assert summarise(path)["sweeps"] == 0 and not len(load_session(path).flocks["frame"])

    compiled.set()
    shown(source, lambda snapshot: snapshot.displayed is snapshot)
    result = paused(source).segment.result
    assert timeless(result) == timeless(engine.sample(GRAPH, seed=1, sweeps=result.sweeps))
    assert timeless(summarise(source.flush().result())) == timeless(result)


def test_the_preview_pauses_steps_and_follows_the_parameters(kept, compiled):
    source = kept(LiveSource(GRAPH, seed=1, threads=1))
    shown(source, preview_sweeps)
    source.pause()
    before = preview_sweeps(shown(source, lambda snapshot: snapshot.is_paused))
    source.step(2)
    shown(source, lambda snapshot: preview_sweeps(snapshot) == before + 2)
    source.resume()
    other = Model(interaction="topological", birds=12, nc=3)
    source.set_model(other)
    snapshot = shown(source, preview_sweeps)
    assert (
        snapshot.displayed.segment.model == other and snapshot.displayed.picture.flock.birds == 12
    )
    assert len(snapshot.segments) == 1  # the first had nothing to keep


def test_a_flock_too_large_for_the_preview_is_shown_with_no_estimate(kept, compiled):
    source = kept(LiveSource(Model(space="graphs", birds=300, nc=8), seed=1, threads=1))
    displayed = shown(source, lambda snapshot: snapshot.displayed.picture).displayed
    assert displayed.picture.flock.birds == 300 and displayed.segment.result is None


def test_a_resumed_session_shows_itself_meanwhile(kept, compiled, tmp_path, monkeypatch):
    compiled.set()
    first = kept(LiveSource(GRAPH, seed=1, threads=1, save=tmp_path / "a.flock"))
    shown(first, sweeps_of)
    last = paused(first)
    first.close()
    compiled.clear()
    monkeypatch.setattr(cache, "is_compiled", lambda *_: False)
    second = kept(LiveSource.resumed(tmp_path / "a.flock", threads=1))
    snapshot = shown(second, lambda snapshot: snapshot.status == "compiling")
    assert snapshot.preview is None and snapshot.segment.result == last.segment.result
    assert np.array_equal(snapshot.picture.flock.links, last.picture.flock.links)
    assert snapshot.segment.history.sweeps == sweeps_of(last)


@pytest.fixture
def no_kernels(tmp_path, monkeypatch):
    """No kernel is compiled, and no disk will take one."""
    (tmp_path / "file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "file"))
    monkeypatch.setattr(cache, "held", {})


@pytest.mark.slow
def test_kernels_reach_this_process_with_no_disk(kept, no_kernels):
    compiler = kept(BackgroundCompiler(ahead=False, on_error=print))
    assert not compiler.want(DRAWS, "auto")
    assert compiler.wait(200) and compiler.want(DRAWS, "auto")
    assert [entry.partition("-")[0] for entry in cache.held] == ["draw_graphs"]
    eventually(lambda: not compiler.is_busy)


@pytest.fixture
def jobs(no_kernels, monkeypatch):
    """Each kernel that a real process was asked for, and whether its priority was low."""
    asked, usual = [], os.nice(0)

    def note(process, model, method):
        if "10" in process.args:
            eventually(lambda: os.getpriority(os.PRIO_PROCESS, process.pid) > min(usual, 18))
        asked.append((cache.kernel_of(model, method), "10" in process.args))
        return True

    monkeypatch.setattr(background_compiler, "_compile_in", note)
    return asked


@pytest.mark.parametrize("threads", [1, 2])
def test_the_rest_are_compiled_at_low_priority_unless_there_is_one_thread(kept, jobs, threads):
    source = kept(LiveSource(GRAPH, seed=1, threads=threads))
    shown(source, sweeps_of)
    eventually(
        lambda: len(jobs) >= (9 if threads > 1 else 2) and not source._cores._compiler.is_busy
    )
    assert jobs[:2] == [("sweep_metric_graphs", False), ("draw_graphs", False)]
    rest = {"sweep_metric_positions", "sweep_topological_positions", "sweep_topological_graphs"}
    rest |= {"sweep_direct", "draw_positions", "walk_positions", "fly"}
    assert sorted(jobs[2:]) == [(kernel, True) for kernel in sorted(rest) if threads > 1]


@pytest.mark.parametrize("python", ["/bin/false", "/no/such/python"])
def test_if_the_compiler_fails_the_sampler_does_without(kept, no_kernels, monkeypatch, python):
    monkeypatch.setattr(sys, "executable", python)
    snapshot = shown(kept(LiveSource(DRAWS, seed=1, threads=1)), sweeps_of)
    assert snapshot.notices == ()
