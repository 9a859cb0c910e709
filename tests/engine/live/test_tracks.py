"""Tracked birds as a source of snapshots."""

import time

import numpy as np
import pytest

from engine.live import tracks
from engine.live.tracks import FrameSettings, TracksSource
from engine.tracks.frames import Tracks
from tests.engine.storage.helpers import eventually, shown

FRAMES, BIRDS = 5, 6
TRACKS = Tracks(
    times=np.arange(FRAMES) / 2,
    starts=np.arange(FRAMES + 1) * BIRDS,
    birds=np.tile(np.arange(BIRDS), FRAMES),
    labels=tuple("abcdef"),
    positions=np.random.default_rng(0).random((FRAMES * BIRDS, 2)),
)


@pytest.fixture
def source(kept, monkeypatch):
    monkeypatch.setattr(tracks, "FRAME_SECONDS", 0.0)
    return kept(TracksSource(TRACKS, "birds", FrameSettings(nc=2)))


def ready(source):
    eventually(lambda: not source.is_busy)
    return source.snapshot()


def test_it_steps_either_way_within_the_frames_and_keeps_still_between(source):
    for count, frame in ((2, 2), (-1, 1), (99, FRAMES - 1), (-99, 0)):
        source.step(count)
        snapshot = ready(source)
        assert (snapshot.status, snapshot.tracked.index) == ("paused", frame)
        assert np.array_equal(snapshot.picture.flock.positions, TRACKS.frame(frame).positions)
        assert source.snapshot() is snapshot


def test_playing_skips_no_frame_however_seldom_it_is_looked_at_and_rewinds_at_the_end(source):
    ready(source)
    for _ in range(2):
        source.resume()
        frames = []
        while (snapshot := ready(source)).status == "playing":
            frames.append(snapshot.tracked.index)
            time.sleep(0.02)
        assert list(dict.fromkeys(frames)) == list(range(FRAMES))


def test_a_metric_range_is_chosen_once_and_kept_for_other_frames(source):
    source.change(interaction="metric")
    first = ready(source).picture.flock
    assert len(first.links) == BIRDS  # two neighbours each, on average
    source.step()
    assert ready(source).picture.flock.rc == first.rc


def test_a_frame_that_cannot_be_linked_says_why(source):
    source.change(interaction="metric", rc=-1.0)
    snapshot = ready(source)
    assert snapshot.picture is None and "r_c must be a positive" in snapshot.tracked.problem


def test_an_internal_error_is_a_notice_and_leaves_nobody_waiting(source, monkeypatch):
    ready(source)
    monkeypatch.setattr(tracks, "fit_frame", lambda *_: 1 / 0)
    source.step()
    assert "ZeroDivisionError" in shown(source, lambda s: s.status == "failed").notices[-1].text
    assert not source.is_busy
    monkeypatch.undo()
    source.change(nc=3)
    assert ready(source).status == "paused"  # the failure does not outlast its frame
