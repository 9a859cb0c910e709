"""How often a recording stores flocks, over long sessions on a fake clock and with no threads."""

import itertools
import math

import numpy as np
import pytest

from engine import Model
from engine.live import (
    picture_maker,
    publisher,
    recorder,
    recording_file,
    worker,
)
from engine.live.resuming import start_run
from engine.live.run_recording import RunRecording
from engine.live.snapshot import Segment, Snapshot
from engine.live.source import LatestSnapshot
from engine.sampling.run import Run
from engine.storage.frames import Plan, SessionFrame
from engine.storage.reader import Reader
from engine.storage.writer import Writer

SLICE = 0.1  # seconds between two looks at the chains, as in `run`


class Clock:
    """It replaces the time module, and runs each worker's job when that falls due."""

    def __init__(self):
        self.now, self.busy, self.due = 0.0, 0.0, {}

    def monotonic(self):
        return self.now

    process_time = monotonic

    def thread_time(self):
        """Every timed job seems to take 30 ms, so that no CPU share has time to spare."""
        self.busy += 0.03
        return self.busy

    def advance(self, seconds):
        end = self.now + seconds
        while self.due and (due := min(self.due.values())) <= end:
            self.now = max(self.now, due)
            min(self.due, key=self.due.get).wake()
        self.now = end


@pytest.fixture
def clock(monkeypatch):
    clock = Clock()

    class Worker:
        def __init__(self, name, job, on_error):
            self.job, self.is_running = job, False

        def wake(self):
            clock.due[self] = clock.now
            if not self.is_running:
                del clock.due[self]
                self.is_running = True
                delay = self.job()
                self.is_running = False
                if delay is not None:
                    clock.due.setdefault(self, clock.now + max(delay, 1e-3))

        def stop(self, wait=None):
            clock.due.pop(self, None)

    for module in (recorder, picture_maker, publisher):
        monkeypatch.setattr(module, "Worker", Worker)
    for module in (recorder, recording_file, worker):
        monkeypatch.setattr(module, "time", clock)
    return clock


def headless(clock, path, model, seconds, sweeps=4):
    plan = Plan(0, model, 1, "auto", 4)
    recording, run = RunRecording.created(path, plan, False, pytest.fail), start_run(plan, 1)
    for _ in range(round(seconds / SLICE)):
        run.advance(sweeps)
        recording.watch(run)
        clock.advance(SLICE)
    recording.finish(run)
    assert recording.close(interrupted=False) == path
    return run


def explored(clock, path, model, seconds, sweeps=4):
    """As the explorer does it: with a screen that asks for pictures, and random flocks beside."""
    opening, latest = (
        SessionFrame(Plan(0, model, 1, "auto", 4)),
        Snapshot("sampling", (Segment(0, model),)),
    )
    shown, run = publisher.Publisher(LatestSnapshot(latest), 1), start_run(opening.plan, 1)
    shown.recorder.create(opening.plan, path, False).result()
    for _ in range(round(seconds / SLICE)):
        run.advance(sweeps)
        shown.request_update()
        shown.watch(opening, run)
        clock.advance(SLICE)
    shown.save(opening, run)
    shown.stop()
    assert not shown.recorder.close(interrupted=False)
    return run


@pytest.fixture(autouse=True)
def brief_draws(monkeypatch):
    monkeypatch.setattr(Run, "advance_for", lambda run, *_: run.advance(1))
    monkeypatch.setattr(publisher, "_RANDOM_SHARE", 0.05)  # new counts of them for every commit


def times_of(path, part):
    """When each new record (0) or flock (2) was stored."""
    with Reader(path) as reader:
        keys = [reader.parts(frame)[part] for frame in range(reader.frames)]
        firsts = [n for n, key in enumerate(keys) if key is not None and key not in keys[n - 1 : n]]
        return np.array([reader.seconds_at(frame) for frame in firsts])


def check_rate(path, seconds):
    flocks = times_of(path, 2)
    counts = np.histogram(flocks, np.arange(0, seconds + 1, 10))[0]
    assert counts.min() >= 38 and counts.max() <= 42
    assert np.diff(flocks).max() < 0.5 and flocks[-1] > seconds - 0.5
    assert np.diff(times_of(path, 0)).max() < 1.5


UNIT, NEAREST = {"headings": "unit"}, {"interaction": "topological", "nc": 7}
SMALL = {
    "metric positions": Model(birds=64, nc=60, **UNIT),
    "topological positions": Model(birds=64, **NEAREST),
    "metric graphs": Model(space="graphs", birds=64, nc=60),
    "topological graphs": Model(space="graphs", birds=64, **NEAREST, **UNIT),
    "every observable": Model(birds=8, nc=4, cohesion=0.5, core=0.1),
    "random": Model(ensemble="random"),
}


QUICK = {("every observable", explored), ("topological graphs", headless)}


@pytest.mark.parametrize(
    ("name", "record"),
    [
        pytest.param(*case, marks=() if case in QUICK else pytest.mark.slow)
        for case in itertools.product(SMALL, (headless, explored))
    ],
)
def test_a_small_flock_is_stored_four_times_a_second(clock, tmp_path, name, record):
    run = record(clock, tmp_path / "a.flock", SMALL[name], 30, sweeps=1)
    check_rate(tmp_path / "a.flock", 30)
    with Reader(tmp_path / "a.flock") as reader:
        stored = reader.last_records(reader.segments[0])[0]
    assert (stored.result(), stored.pairs()) == (run.record.result(), run.record.pairs())
    if name == "every observable":
        assert {*stored.history.observables} == {
            *("c_int", "polarisation", "compactness", "pairs", "rival")
        }


@pytest.mark.slow
def test_the_opening_flock_keeps_its_rate_and_an_hour_of_it_is_under_50_mb(clock, tmp_path):
    """The counts are dearest at first, so a whole hour grows no faster than its first sixth."""
    explored(clock, tmp_path / "a.flock", Model(), 600, sweeps=8)
    check_rate(tmp_path / "a.flock", 600)
    assert 6 * (tmp_path / "a.flock").stat().st_size < 50e6


@pytest.mark.slow
@pytest.mark.parametrize("record", [headless, explored])
def test_a_large_flock_thins_out_evenly_from_the_start(clock, tmp_path, record):
    model = Model(birds=1400, nc=6, ensemble="random")
    record(clock, tmp_path / "a.flock", model, 40, sweeps=1)
    gaps = np.diff(times_of(tmp_path / "a.flock", 2))[:-1]  # the last is where it stopped
    due = 1400 * 3 * 8 / recorder.BYTES_PER_SECOND
    assert len(gaps) >= 4 and gaps.min() > due - 0.2 and math.isclose(*gaps[[1, -1]], rel_tol=0.1)


def test_counts_that_are_committed_during_a_checkpoint_add_no_playing_time(
    clock, tmp_path, monkeypatch
):
    plan, save = Plan(0, Model(), 1, "auto", 4), Writer.save
    recording, run = (
        RunRecording.created(tmp_path / "a", plan, False, pytest.fail),
        start_run(plan, 1),
    )

    def while_sampling(writer, checkpoint):
        run.advance(1)
        recording._recorder.note(plan, run.record)
        save(writer, checkpoint)

    monkeypatch.setattr(Writer, "save", while_sampling)
    for _ in range(100):
        run.advance(1)
        recording.watch(run)
        clock.advance(SLICE)
    recording.close(interrupted=False)
    with Reader(tmp_path / "a") as reader:
        assert reader.total_seconds == pytest.approx(100 * SLICE)
