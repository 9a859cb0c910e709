"""Flying flocks in a live run and its recording: what is shown, and that it changes no chain."""

from itertools import pairwise

import numpy as np
import pytest

import engine
from engine import Model
from engine.live import shown_flight
from engine.live.background_compiler import JOBS
from engine.live.comparison import LiveComparison
from engine.live.picture_maker import PictureMaker
from engine.live.replay import ReplaySource
from engine.live.sampler import LiveSource
from engine.live.scan import is_comparable
from engine.live.shown_flight import STEP_SECONDS, ShownFlight, pace
from engine.sampling.cache import kernel_of
from engine.sampling.run import Run
from engine.storage.frames import Plan
from tests.engine.storage.helpers import FLYING, eventually, paused, shown, sweeps_of, timeless


def stepped(source):
    before = source.snapshot().picture
    source.step()
    return shown(source, lambda now: now.picture.sweep > before.sweep).picture


def test_a_watched_and_resumed_flight_is_exactly_one_that_nobody_saw(kept, tmp_path):
    source = kept(LiveSource(FLYING, seed=3, threads=1, save=tmp_path / "a.flock"))
    shown(source, lambda now: now.picture and now.picture.flock.time % 1 and now.segment.random)
    paused(source)
    stepped(source)
    source.close()
    sweeps = source.snapshot().picture.sweep
    resumed = kept(LiveSource.resumed(tmp_path / "a.flock", threads=1))
    shown(resumed, lambda now: sweeps_of(now) > sweeps)
    result = paused(resumed).segment.result
    assert timeless(result) == timeless(engine.sample(FLYING, seed=3, sweeps=result.sweeps))


def test_a_step_flies_one_frame_along_the_headings_and_a_replay_shows_the_same(kept, tmp_path):
    source = kept(LiveSource(FLYING, seed=1, threads=1, save=tmp_path / "a.flock"))
    source.pause()
    shown(source, lambda now: now.picture and now.status == "paused")
    pictures = [stepped(source) for _ in range(4)]
    for before, after in pairwise(pictures):
        span = after.flock.time - before.flock.time
        assert span == pytest.approx(STEP_SECONDS * pace(FLYING))
        steps = (after.flock.positions - before.flock.positions + 0.5) % 1 - 0.5
        headings = steps / (span * FLYING.speed * FLYING.spacing)
        assert np.abs(headings - (before.headings + after.headings)[:, :2] / 2).mean() < 0.1
    source.close()
    replay = kept(ReplaySource(tmp_path / "a.flock"))
    replay.step(10**6)
    last = shown(replay, lambda now: now.picture and now.picture.sweep == after.sweep).picture
    assert last.flock.time == after.flock.time
    np.testing.assert_array_equal(last.flock.positions, after.flock.positions)
    np.testing.assert_array_equal(last.headings, after.headings)


@pytest.mark.parametrize("speed", [0.01, 1, 20])
@pytest.mark.parametrize("J", [0.1, 8, 640])
def test_however_seldom_it_is_drawn_no_bird_jumps(monkeypatch, speed, J):
    now = [0.0]
    monkeypatch.setattr(shown_flight, "monotonic", lambda: now[0])
    flight = ShownFlight(Run.start(FLYING.replace(speed=speed, J=J), seed=1, chains=1))
    before, _, _ = flight.after(0)
    now[0] += 10
    after, _, time = flight.after(flight.seconds_due())
    assert time > 0 and 0 < np.abs((after - before + 0.5) % 1 - 0.5).max() < 0.1


def test_a_frame_of_a_large_slow_stiff_flock_takes_few_steps():
    model = FLYING.replace(birds=6000, speed=0.01, J=640)
    assert model.steps_in(STEP_SECONDS * pace(model)) < 20


def test_the_copy_is_renewed_only_until_the_flock_has_mixed():
    run = Run.start(FLYING, seed=1, chains=1)
    early = ShownFlight(run)
    run.advance(200)
    mixed = ShownFlight(run)
    run.advance(1000)
    assert early.is_outdated(run) and not mixed.is_outdated(run)


def test_unwatched_pictures_are_the_first_chain_with_its_true_headings():
    shots, run = [], Run.start(FLYING, seed=1)
    maker = PictureMaker(lambda _, shot, __: shots.append(shot), print, watched=False)
    run.advance(30)
    maker.offer(Plan(0, FLYING, 1, "auto", 4), run, force=True)
    (shot,) = eventually(lambda: shots)
    maker.stop()
    assert shot.flock.time == shot.sweep == 30
    np.testing.assert_array_equal(shot.flock.positions, run.state())
    np.testing.assert_array_equal(shot.headings, run.headings().astype(np.float32))


def test_a_requested_method_does_not_keep_a_flock_from_flying(kept):
    source = kept(LiveSource(Model(birds=8, nc=20), method="field", threads=1))
    source.set_model(FLYING)
    assert shown(source, sweeps_of).segment.result.method == "flight"
    assert kernel_of(FLYING) in JOBS


def test_a_resumed_comparison_still_differs_in_its_ensemble(kept, tmp_path):
    source = kept(LiveComparison(FLYING, threads=1, save=tmp_path / "a.flock"))
    source.differ("ensemble", "random")
    source.watch(True)
    shown(source, lambda now: sweeps_of(now) and sweeps_of(now.second))
    source.close()
    assert kept(LiveComparison.resumed(tmp_path / "a.flock", threads=1)).difference == "ensemble"


def test_only_random_birds_share_a_plot_with_flocks_of_any_speed():
    others = {"ensemble": "random"}, {"nc": 3}, {"speed": 2}, {"ensemble": "motional"}
    shares = [is_comparable(FLYING.replace(**changes), FLYING) for changes in others]
    assert shares == [True, True, False, False]
