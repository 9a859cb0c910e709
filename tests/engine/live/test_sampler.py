import subprocess
import sys
import threading

import numpy as np
import pytest

import engine
from engine import Flock, InputError, Model
from engine.live import publisher
from engine.live.sampler import LiveSource
from engine.live.worker import Worker
from engine.sampling.methods.field import FieldChain
from engine.sampling.run import Run
from engine.storage.errors import FileInTheWay
from engine.storage.summary import summarise
from tests.engine.storage.helpers import GRAPH, eventually, paused, shown, sweeps_of, timeless


def test_the_first_segment_is_the_run_of_the_same_seed(kept):
    source = kept(LiveSource(GRAPH, seed=5))
    shown(source, lambda snapshot: sweeps_of(snapshot) > 200)
    result = paused(source).segment.result
    assert timeless(result) == timeless(engine.sample(GRAPH, seed=5, sweeps=result.sweeps))


def test_steps_are_exact_and_the_picture_keeps_up(kept):
    source = kept(LiveSource(GRAPH, seed=1))
    before = sweeps_of(paused(source))
    source.step()
    source.step(3)
    snapshot = shown(source, lambda snapshot: sweeps_of(snapshot) >= before + 4)
    picture = snapshot.picture
    assert sweeps_of(snapshot) == picture.sweep == before + 4
    assert "labels" in vars(picture.flock)
    assert picture.spectrum.zero_modes == picture.flock.components


def test_paused_nothing_changes_and_no_thread_wakes(kept, monkeypatch):
    source = kept(LiveSource(GRAPH, seed=1))
    shown(source, lambda snapshot: snapshot.segment.random)
    paused(source)
    source.flush().result()
    eventually(lambda: source._recorder._idle)
    source.flush().result()
    snapshot, wakes = source.snapshot(), []
    monkeypatch.setattr(Worker, "wake", lambda worker: wakes.append(worker))
    assert all(source.snapshot() is snapshot for _ in range(50))
    monkeypatch.undo()
    assert wakes == []
    assert source._work() is None  # the sampler asks for no timer either


def test_the_random_ensemble_is_drawn_alongside_and_stops(kept, monkeypatch):
    monkeypatch.setattr(publisher, "ENOUGH_DRAWS", 500)
    source = kept(LiveSource(GRAPH, seed=3))
    random = shown(source, lambda s: s.segment.random and s.segment.random.sweeps >= 500)
    drawn = engine.sample(GRAPH.replace(ensemble="random"), seed=3, sweeps=500, chains=1)
    assert timeless(random.segment.random) == timeless(drawn)


def test_rapid_changes_make_one_segment_with_its_own_seed(kept):
    source = kept(LiveSource(GRAPH, seed=5))
    first = paused(source)
    with source._lock:  # so that even a slow machine makes the calls together
        for nc in (2, 4, 5):
            source.set_model(GRAPH.replace(nc=nc))
    second = shown(source, lambda snapshot: snapshot.status == "paused")
    assert [segment.model.nc for segment in second.segments] == [3, 5]
    assert second.segments[0] is first.segment
    assert (second.picture.segment, second.picture.sweep) == (1, 0)
    assert second.segment.result.seed != 5
    stored = summarise(source.flush().result())["segments"]
    assert [segment["model"]["nc"] for segment in stored] == [3, 5]


def test_a_given_state_starts_the_first_chain(kept):
    ring = np.array([(i, (i + hop) % 8) for hop in (1, 2) for i in range(8)][:12])
    source = kept(LiveSource(GRAPH, seed=1))
    paused(source)
    source.set_model(GRAPH, state=ring)
    picture = shown(source, lambda snapshot: snapshot.status == "paused").picture
    assert (picture.flock.adjacency != Flock.from_state(GRAPH, ring).adjacency).nnz == 0


def test_an_error_reaches_the_screen_and_new_parameters_recover(kept, monkeypatch):
    source = kept(LiveSource(GRAPH.replace(ensemble="random"), seed=1))
    shown(source, sweeps_of)
    with monkeypatch.context() as patch:
        patch.setattr(Run, "advance_for", lambda *_: 1 / 0)
        failed = shown(source, lambda snapshot: snapshot.status == "failed")
    assert "ZeroDivisionError" in failed.notices[-1].text
    source.set_model(GRAPH.replace(coupling=0.1))
    snapshot = shown(source, lambda snapshot: snapshot.status == "sampling" and sweeps_of(snapshot))
    assert snapshot.notices[-1].severity == "warning"
    assert "too weak" in snapshot.notices[-1].text


def test_a_costly_spectrum_follows_its_flock(kept):
    source = kept(LiveSource(Model(space="graphs", birds=200, nc=9), seed=1))
    flock = paused(source).picture.flock
    shown(source, lambda s: s.picture.spectrum and same(s.picture.spectrum.values, flock))


def same(values, flock):
    return np.allclose(values, flock.eigenvalues)


def test_bad_arguments_are_refused_before_any_thread_starts(tmp_path):
    taken = tmp_path / "taken.flock"
    taken.write_text("mine")
    threads = set(threading.enumerate())
    with pytest.raises(FileInTheWay):
        LiveSource(GRAPH, save=taken)
    for bad in ({"seed": -1}, {"method": "guess"}, {"threads": 0}, {"save": tmp_path}):
        with pytest.raises(InputError):
            LiveSource(GRAPH, **bad)
    assert taken.read_text() == "mine"
    assert set(threading.enumerate()) <= threads


def test_a_method_that_cannot_sample_the_model_changes_nothing(kept):
    source = kept(LiveSource(GRAPH))
    with pytest.raises(InputError, match="graphs only"):
        source.set_model(Model(), method="ldl")
    assert (source.method, source.snapshot().segment.model) == ("auto", GRAPH)


def test_closing_stops_every_thread_and_does_not_wait_for_the_compiler(monkeypatch):
    entered, release = threading.Event(), threading.Event()
    monkeypatch.setattr(Run, "start", lambda *_, **__: (entered.set(), release.wait()))
    before = set(threading.enumerate())
    source = LiveSource(GRAPH)
    entered.wait()
    source.close()
    source.close()
    release.set()
    eventually(lambda: set(threading.enumerate()) <= before)


@pytest.fixture
def in_an_endless_sweep(monkeypatch, tmp_path):
    """A source that has made three sweeps, and will not finish its next batch for hours."""
    advance, stuck = FieldChain.advance, threading.Event()

    def endless(chain, sweeps):
        if chain.net.counters["age"] < 3:
            return advance(chain, sweeps)
        stuck.set()
        return advance(chain, 5_000_000)

    monkeypatch.setattr(FieldChain, "advance", endless)
    monkeypatch.setattr(Run, "advance_for", lambda run, *_: run.advance(1))
    source = LiveSource(Model(birds=300, nc=44), seed=1, save=tmp_path / "long.flock")
    stuck.wait()
    monkeypatch.undo()
    yield source
    source.close()


@pytest.mark.slow
def test_closing_gives_up_a_long_sweep_and_the_session_still_resumes(
    in_an_endless_sweep, tmp_path, kept
):
    in_an_endless_sweep.close()
    assert in_an_endless_sweep.snapshot().status != "failed"
    assert engine.load_session(tmp_path / "long.flock").segments["sweeps"].tolist() == [3]
    source = kept(LiveSource.resumed(tmp_path / "long.flock"))
    shown(source, lambda snapshot: sweeps_of(snapshot) > 5)
    result = paused(source).segment.result
    assert timeless(result) == timeless(engine.sample(result.model, seed=1, sweeps=result.sweeps))


def test_new_parameters_do_not_wait_for_a_long_sweep(in_an_endless_sweep):
    in_an_endless_sweep.set_model(GRAPH)
    snapshot = shown(in_an_endless_sweep, lambda s: s.segment.model == GRAPH and sweeps_of(s) > 0)
    assert snapshot.status == "sampling"


def test_the_calling_thread_loads_no_numerical_library():
    program = """
import sys, threading
class Spy:
    def find_spec(self, name, *_):
        heavy = name in ("numpy", "scipy", "numba")
        assert not heavy or threading.current_thread() is not threading.main_thread(), name
sys.meta_path.insert(0, Spy())
import os, engine, engine.storage.export, engine.storage.library, engine.live.replay
from engine.live.sampler import LiveSource
source = LiveSource(engine.Model())
source.set_model(engine.Model(nc=30))
print(source.snapshot().segment.model.nc, flush=True)
os._exit(0)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "30.0\n", done.stderr
