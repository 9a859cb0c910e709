import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest

from engine import Flock, Model
from engine.live.frame_loader import FrameLoader
from engine.live.replay import ReplaySource
from engine.live.sampler import LiveSource
from engine.storage.contents import Contents
from engine.storage.reader import Reader
from engine.storage.tables import load_session
from tests.engine.storage.helpers import FORMAT_1, GRAPH, edit, paused, shown, sweeps_of


def at(replay, frame):
    replay.pause()
    replay.seek(frame)
    return shown(replay, lambda snapshot: snapshot.timeline.frame == frame and snapshot.picture)


def test_each_frame_shows_what_was_seen_live(kept):
    source, live = kept(LiveSource(GRAPH, seed=1)), []
    shown(source, lambda snapshot: snapshot.segment.random and sweeps_of(snapshot) > 500)
    for model in (None, None, GRAPH.replace(nc=2), None):
        before = sweeps_of(paused(source))
        if model:
            source.set_model(model)
        source.step(50)
        shown(source, lambda s, goal=50 if model else before + 50: sweeps_of(s) == goal)
        snapshot = source.snapshot()
        with Contents(source.flush().result()) as contents:
            live.append((contents.frames - 1, snapshot))

    replay = kept(ReplaySource(contents.path))
    for frame, seen in reversed(live):
        again = at(replay, frame)
        assert [s.result for s in again.segments] == [s.result for s in seen.segments]
        assert [s.random for s in again.segments] == [s.random for s in seen.segments]
        assert np.array_equal(again.segment.result.bootstrap, seen.segment.result.bootstrap)
        replayed, live = again.segment.history, seen.segment.history
        assert np.array_equal(replayed.trace.components, live.trace.components)
        assert np.array_equal(replayed.counts, live.counts)
        assert again.picture.sweep == seen.picture.sweep
        assert np.array_equal(again.picture.flock.links, seen.picture.flock.links)
        assert np.array_equal(again.picture.spectrum.values, seen.picture.spectrum.values)


def test_a_part_is_the_same_object_until_another_is_stored(tmp_path):
    path = tmp_path / "a.flock"
    path.write_bytes(FORMAT_1.read_bytes())
    for column, frame in (("record", 1), ("random", 2), ("flock", 3)):
        earlier = f"SELECT {column} FROM frames WHERE id = {frame - 1}"
        edit(path, f"UPDATE frames SET {column} = ({earlier}) WHERE id = {frame}")
    with Reader(path) as reader:
        loader, frames = FrameLoader(reader), []
        for frame in range(4):
            (segment,), picture, _ = loader.show(frame)
            frames.append((reader.parts(frame), (segment.result, segment.random, picture.flock)))
    for (old_keys, old), (new_keys, new) in pairwise(frames):
        assert [old[n] is new[n] for n in range(3)] == [
            old_keys[n] == new_keys[n] for n in range(3)
        ]


@pytest.fixture
def by_hand(kept):
    """A session whose hand-made frames have k = 1, 2, 2, 1, and the first of those frames."""
    model = Model(space="graphs", birds=4, nc=1.5)
    whole, torn = [(0, 1), (1, 2), (2, 3)], [(0, 1), (1, 2), (0, 2)]
    source = kept(LiveSource(model, seed=1))
    sweeps = sweeps_of(paused(source))
    for number, links in enumerate((whole, torn, torn, whole)):
        source.record_step(Flock.from_state(model, np.array(links)), "stepped", f"[b]{number}")
    path = source.flush().result()
    source.close()
    stored = load_session(path)
    assert stored.segments["sweeps"] == [sweeps]
    return path, int(stored.flocks["frame"][stored.flocks["origin"] == "stepped"][0])


def test_jumps_find_splits_and_merges_either_way(kept, by_hand):
    path, first = by_hand
    replay = kept(ReplaySource(path))
    at(replay, first)
    for event, backwards, number in (("split", False, 1), ("merge", False, 3), ("split", True, 1)):
        replay.jump(event, backwards)
        snapshot = shown(replay, lambda s, frame=first + number: s.timeline.frame == frame)
        assert (snapshot.picture.origin, snapshot.picture.caption) == ("stepped", f"[b]{number}")
        assert snapshot.picture.spectrum.zero_modes == (2 if event == "split" else 1)
    replay.jump("split")
    snapshot = shown(replay, lambda snapshot: snapshot.notices)
    assert snapshot.notices[0].text == "No later split was recorded."
    assert snapshot.timeline.frame == first + 1


def test_it_plays_to_the_end_steps_jumps_and_rewinds(kept):
    replay, frames = kept(ReplaySource(FORMAT_1)), []
    replay.set_speed(20)
    end = shown(replay, lambda s: frames.append(s.timeline.frame) or s.status == "paused").timeline
    assert all(a <= b for a, b in pairwise(frames))
    assert (end.frame, end.seconds, end.speed) == (end.frames - 1, end.total_seconds, 20)
    replay.step(5)
    replay.step(-2)
    shown(replay, lambda snapshot: snapshot.timeline.frame == end.frame - 2)
    replay.jump("segment", backwards=True)
    assert len(shown(replay, lambda s: s.timeline.frame == end.segment_starts[1]).segments) == 2
    at(replay, end.frame)
    replay.set_speed(1e-6)
    replay.resume()
    start = shown(replay, lambda snapshot: snapshot.timeline.frame == 0)
    assert (start.status, len(start.segments)) == ("playing", 1)


def test_seeking_passes_over_a_damaged_frame_and_a_missing_spectrum_is_found(kept, tmp_path):
    path = tmp_path / "a.flock"
    path.write_bytes(FORMAT_1.read_bytes())
    edit(path, "UPDATE frames SET record = 9999 WHERE id = 2", "UPDATE frames SET spectrum = NULL")
    replay = kept(ReplaySource(path))
    at(replay, 0)
    replay.seek(2)
    assert "damaged" in shown(replay, lambda s: s.status == "failed").notices[-1].text
    at(replay, 3)
    picture = shown(replay, lambda snapshot: snapshot.picture.spectrum).picture
    assert np.allclose(picture.spectrum.values, picture.flock.eigenvalues)


def test_a_replay_never_loads_numba():
    program = f"""
import pathlib, sys, time
from engine.live.replay import ReplaySource
replay = ReplaySource(pathlib.Path({str(FORMAT_1)!r}))
replay.set_speed(1000)
while (shown := replay.snapshot()).status == "playing":
    time.sleep(0.01)
print(shown.status, len(shown.segments), "numba" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == "paused 2 False\n", done.stderr
