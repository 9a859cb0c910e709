"""A second flock and a scan beside a live run: what they sample, and where they are kept."""

import shutil
import threading
import time

import pandas as pd
import pytest

import engine
from engine import InputError
from engine.live.comparison import LiveComparison
from engine.live.replay import ReplaySource
from engine.live.sampler import LiveSource
from engine.model.parameters import with_other_rule
from engine.sampling.chain import AbandonedError
from engine.sampling.run import Run
from engine.storage import library
from engine.storage.export import export_session
from engine.storage.files import companions_of
from engine.storage.summary import summarise
from tests.engine.storage.helpers import (
    FORMAT_1,
    GRAPH,
    PATIENCE_SECONDS,
    eventually,
    shown,
    sweeps_of,
    timeless,
)

OTHER = with_other_rule(GRAPH)


def both_measured(snapshot):
    return snapshot.second and sweeps_of(snapshot) and sweeps_of(snapshot.second)


def models_of(snapshot):
    return [each.model for each in snapshot.segments]


def compared(kept, **options):
    source = kept(LiveComparison(GRAPH, seed=1, threads=1, **options))
    source.watch(True)
    shown(source, both_measured)
    return source


def test_each_flock_is_exactly_a_run_of_its_own_and_they_never_sample_at_once(kept, monkeypatch):
    sampling, overlaps, advance = threading.Lock(), [], Run.advance_for

    def alone(run, *arguments):
        if run.model.ensemble == "random":
            return advance(run, *arguments)
        overlaps.append(sampling.locked())
        with sampling:
            return advance(run, *arguments)

    monkeypatch.setattr(Run, "advance_for", alone)
    source = compared(kept)
    eventually(lambda: len(overlaps) > 6)
    source.pause()
    snapshot = shown(source, lambda now: now.status == now.second.status == "paused")
    assert not any(overlaps)
    for model, result in (
        (GRAPH, snapshot.segment.result),
        (OTHER, snapshot.second.segment.result),
    ):
        alone = engine.sample(model, seed=result.seed, sweeps=result.sweeps)
        assert timeless(result) == timeless(alone)
    assert snapshot.segment.result.seed == 1 != result.seed
    source.step(3)
    shown(source, lambda now: sweeps_of(now.second) == result.sweeps + 3)


def test_out_of_sight_the_second_flock_rests_once_known_and_leaves_no_file(kept, tmp_path):
    source = kept(LiveComparison(GRAPH, seed=1, threads=1, save=tmp_path / "a.flock"))
    second = shown(source, lambda now: now.second.status == "paused").second
    assert second.segment.result.converged and source.snapshot().status == "sampling"
    source.close()
    assert [each.name for each in tmp_path.glob("a.*")] == ["a.flock"]


def test_a_large_second_flock_waits_until_it_is_watched(kept):
    source = kept(LiveComparison(GRAPH.replace(birds=6000, nc=9), seed=1, threads=1))
    shown(source, lambda now: now.picture)
    time.sleep(0.3)
    assert source.snapshot().second.status == "preparing"
    source.watch(True)
    shown(source, lambda now: now.second.picture)


@pytest.mark.parametrize("stuck_rule", ["metric", "topological"])
def test_closing_gives_up_either_flocks_long_sweep(kept, monkeypatch, stuck_rule):
    source, stuck, abandoned = compared(kept), threading.Event(), threading.Event()
    advance = Run.advance_for

    def is_stuck(run):
        return (run.model.interaction, run.model.ensemble) == (stuck_rule, "motional")

    def endless(run, *arguments):
        if not is_stuck(run):
            return advance(run, *arguments)
        stuck.set()
        assert abandoned.wait(PATIENCE_SECONDS)
        raise AbandonedError

    monkeypatch.setattr(Run, "abandon", lambda run: is_stuck(run) and abandoned.set())
    monkeypatch.setattr(Run, "advance_for", endless)
    stuck.wait()
    source.close()
    now = source.snapshot()
    assert "failed" not in (now.status, now.second.status)


def test_the_difference_can_be_any_parameter_and_gives_way_if_it_must(kept):
    source = compared(kept)
    with pytest.raises(InputError, match="edges"):
        source.differ("birds", 3)
    source.differ("birds", 4)
    assert source.snapshot().second.segment.model == GRAPH.replace(birds=4)
    source.set_model(GRAPH.replace(birds=4))
    assert source.snapshot().second.segment.model == GRAPH
    source.set_model(GRAPH.replace(birds=16, nc=9))
    snapshot = source.snapshot()
    assert snapshot.second.segment.model == OTHER.replace(birds=16, nc=9)
    assert "differ in their rule" in snapshot.notices[-1].text
    assert len(snapshot.segments) == len(snapshot.second.segments)


@pytest.fixture
def session(kept, tmp_path):
    """Two segments, the second with flocks of 8 and 6 birds, and a scan; named only at the end."""
    source = compared(kept)
    source.differ("birds", 6)
    source.scan(True)
    shown(source, lambda now: both_measured(now) and now.scan and now.scan[0].result)
    unnamed = source.flush().result()
    assert list(companions_of(unnamed)) == ["second", "scan"]
    path = source.save_as(tmp_path / "a.flock").result()
    assert not list(unnamed.parent.iterdir())
    source.close()
    return path


def test_a_comparison_is_listed_once_replayed_exported_and_resumed(kept, session, tmp_path):
    assert [each.path for each in library.recent_sessions()] == [session]
    last = summarise(companions_of(session)["second"])

    replay = kept(ReplaySource(session))
    replay.step(-(10**6))
    start = shown(replay, lambda now: now.second and now.timeline.frame == 0)
    assert models_of(start.second) == [OTHER] and start.scan[0].result.sweeps
    replay.seek(10**6)
    end = shown(replay, lambda now: now.timeline.frame == now.timeline.frames - 1)
    assert timeless(end.second.segment.result) == timeless(last)

    export_session(session, tmp_path / "out")
    table = pd.read_csv(tmp_path / "out/second/segments.csv")
    assert list(table.interaction) == ["topological", "metric"] and list(table.birds) == [8, 6]
    assert len(pd.read_csv(tmp_path / "out/scan/segments.csv")) == len(start.scan)

    resumed = kept(LiveComparison.resumed(session, threads=1))
    resumed.watch(True)
    now = shown(resumed, lambda now: sweeps_of(now.second) > last["sweeps"] and now.scan[0].result)
    assert resumed.difference == "birds" and models_of(now.second) == models_of(end.second)


def test_a_damaged_companion_is_reported_left_alone_and_not_silently_replaced(kept, session):
    second = companions_of(session)["second"]
    second.write_text("precious")
    for opened in (ReplaySource, LiveComparison.resumed):
        source = kept(opened(session))
        snapshot = shown(source, lambda now: now.notices and now.picture)
        assert "a.flock-second" in snapshot.notices[0].text and snapshot.status != "failed"
    source.watch(True)
    shown(source, both_measured)
    source.close()
    session.unlink()
    with pytest.raises(InputError, match=r"a\.flock-second"):
        LiveSource(GRAPH, save=session)
    assert second.read_text() == "precious"
    kept(LiveSource(GRAPH, threads=1, save=session, overwrite=True)).flush().result()
    assert not companions_of(session)


def test_export_refuses_a_damaged_companion_and_says_how_to_go_on(session, tmp_path):
    second = companions_of(session)["second"]
    second.write_text("precious")
    with pytest.raises(InputError, match=r"without a\.flock-second, move or rename that file"):
        export_session(session, tmp_path / "out")
    assert not (tmp_path / "out").exists()
    second.rename(tmp_path / "aside")
    folders = {file.parent.name for file in export_session(session, tmp_path / "out")}
    assert folders == {"out", "scan"}


def test_an_old_session_gains_a_second_flock_with_the_same_segments(kept, tmp_path):
    path = shutil.copy(FORMAT_1, tmp_path / "old.flock")
    source = kept(LiveComparison.resumed(path, threads=1))
    source.watch(True)
    first = shown(source, both_measured)
    source.close()
    replay = kept(ReplaySource(path))
    assert shown(replay, lambda now: now.second).second.picture is None
    replay.seek(10**6)
    end = shown(replay, lambda now: now.second.segment.result)
    assert models_of(end.second) == list(map(with_other_rule, models_of(first)))


def test_any_two_sessions_replay_together_from_start_to_end(kept, session):
    replay = kept(ReplaySource(FORMAT_1, second=session))
    replay.seek(10**6)
    end = shown(replay, lambda now: now.second and now.status == "paused")
    assert timeless(end.second.segment.result) == timeless(summarise(session))
    assert timeless(end.segment.result) == timeless(summarise(FORMAT_1)) and not end.scan
