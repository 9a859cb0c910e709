"""Turning a live run into snapshots and a recording, on threads other than the sampler's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from engine.live.picture_maker import PictureMaker, is_quick_to_draw
from engine.live.recorder import Recorder
from engine.live.snapshot import Picture
from engine.live.source import LatestSnapshot
from engine.live.worker import CpuShare, ErrorHandler, Worker
from engine.storage.frames import FlockShot, Plan, SessionFrame, SpectrumShot

if TYPE_CHECKING:
    from engine.sampling.record import Record
    from engine.sampling.run import Run

_ESTIMATE_SHARE, _HURRIED_ESTIMATE_SHARE = 0.006, 0.05
# So many draws give an error of at most 0.0025, and an error bar as far as P_c = 0.9995.
ENOUGH_DRAWS = 40_000
_RANDOM_SHARE, _HEAD_START_SECONDS, _SLICE_SECONDS = 0.005, 0.15, 0.02
# Fewer draws than this say next to nothing, so a huge flock's first ones get more of the time.
_FIRST_DRAWS, _FIRST_SHARE = 50, 0.1
_FIRST_SWEEPS = 2500  # the same, for the chains that a potential needs


class Publisher:
    """Takes records and states from the sampling thread, and does all other work elsewhere.

    Each of its threads keeps to a share of the CPU time; together the shares are about 3%, or 7%
    while birds are shown in flight.
    """

    def __init__(self, latest: LatestSnapshot, seed: int, hurried: bool = False) -> None:
        self._latest = latest
        self._asked = False
        self._paused = False
        self._pending: dict[tuple[int, str], Record] = {}
        self._estimate_time = CpuShare(_HURRIED_ESTIMATE_SHARE if hurried else _ESTIMATE_SHARE)
        self.recorder = Recorder(seed, self._show_file, partial(latest.notify, "warning"))
        self._pictures = PictureMaker(self._show_picture, latest.fail, watched=True)
        self._random = RandomBaseline(self._take_random, latest.fail)
        self._estimator = Worker("estimates", self._estimate_when_due, latest.fail)

    def request_update(self) -> None:
        """Someone is looking, so prepare a fresher picture and fresher estimates."""
        self._asked = True
        if self._pending and (self._paused or not self._estimate_time.wait()):
            self._estimator.wake()

    def watch(self, first_frame: SessionFrame, run: Run) -> None:
        """Take the latest from a running segment. Call it between sweeps."""
        self._paused = False
        self._take(first_frame, run)
        self._random.follow(first_frame)
        # A flight goes on only as it is looked at, or it would skip between two frames.
        is_flight = self._pictures.shows_flight(run.model)
        if self._asked or (self.recorder.wants_flock and not is_flight):
            force = self.recorder.needs_flock(first_frame.plan)
            if self._pictures.offer(first_frame.plan, run, force=force):
                self._asked = False

    def show_paused(self, first_frame: SessionFrame, run: Run) -> None:
        """Show and record exactly where a run has stopped."""
        self._paused = True
        self._random.follow(None)
        self._pictures.show_paused(first_frame.plan, run)
        self._take(first_frame, run, checkpoint=is_quick_to_draw(run.model))
        self.recorder.add_frame()
        self._estimate()

    def idle(self) -> None:
        self._random.follow(None)

    def save(self, first_frame: SessionFrame, run: Run) -> None:
        """Record all that is needed to resume from here."""
        self._paused = True
        self._take(first_frame, run, checkpoint=True)
        self._pictures.finish(first_frame.plan, run)

    def stop(self) -> None:
        self._random.stop()
        self._pictures.stop()
        self._estimator.stop()

    def _take(self, first_frame: SessionFrame, run: Run, checkpoint: bool = False) -> None:
        if run.sweeps < first_frame.sweeps:
            return  # still catching up with what the session already holds
        with self._latest.lock:
            if first_frame.plan.index != self._latest.snapshot.segment.index:
                return
            self._pending[first_frame.plan.index, "result"] = run.record
            self.recorder.note(first_frame.plan, run.record)
        self.recorder.offer_checkpoint(first_frame.plan, run, force=checkpoint and run.sweeps > 0)

    def _take_random(self, plan: Plan, record: Record) -> None:
        with self._latest.lock:
            if plan.index == self._latest.snapshot.segment.index and not self._paused:
                self._pending[plan.index, "random"] = record
                self.recorder.note_random(plan, record)

    def _estimate_when_due(self) -> None:
        with self._estimate_time.timed():
            self._estimate()

    def _estimate(self) -> None:
        with self._latest.lock:
            pending = dict(self._pending)
        for (index, field), record in pending.items():
            history = {"history": record.history} if field == "result" else {}
            result = record.result()
            with self._latest.lock:
                shown = getattr(self._latest.snapshot.segments[index], field)
                if shown is None or shown.sweeps < result.sweeps:
                    self._latest.update_segment(index, **{field: result}, **history)
                if self._pending.get((index, field)) is record:
                    del self._pending[index, field]

    def _show_picture(self, plan: Plan, shot: FlockShot | None, modes: SpectrumShot | None) -> None:
        with self._latest.lock:
            snapshot = self._latest.snapshot
            if plan.index != snapshot.segment.index:
                return
            picture = snapshot.picture
            if shot is not None:
                earlier = None if picture is None else picture.spectrum
                picture = Picture.of(plan.index, plan.seed, shot, earlier)
            if picture is not None and modes is not None:
                picture = replace(picture, spectrum=modes.spectrum)
            self._latest.update(picture=picture)
            self.recorder.note_picture(plan, shot, modes)

    def _show_file(self, path: Path | None, problem: str) -> None:
        with self._latest.lock:
            self._latest.update(file=path)
            if problem:
                self._latest.notify("error", f"Recording has stopped: {problem}. Save elsewhere.")


class RandomBaseline:
    """Samples the random ensemble for comparison with any other segment, up to `ENOUGH_DRAWS`.

    It calls `deliver(plan, record)` from its own thread, and only while it follows a segment.
    """

    def __init__(self, deliver: Callable[[Plan, Record], None], on_error: ErrorHandler) -> None:
        self._deliver = deliver
        self._wanted: SessionFrame | None = None
        self._drawing: tuple[SessionFrame, Run] | None = None
        self._time = CpuShare(_RANDOM_SHARE, _HEAD_START_SECONDS)
        self._first_time = CpuShare(_FIRST_SHARE, _HEAD_START_SECONDS)
        self._worker = Worker("random", self._draw, on_error)

    def follow(self, first_frame: SessionFrame | None) -> None:
        """Draw for the segment that opens with this frame, or with None, stop drawing."""
        if first_frame is not self._wanted:
            self._wanted = first_frame
            self._worker.wake()

    def stop(self) -> None:
        self._worker.stop()

    def _draw(self) -> float | None:
        from engine.sampling.run import Run

        wanted = self._wanted
        if wanted is None or wanted.plan.model.ensemble == "random":
            return None
        known = 0 if wanted.random is None else wanted.random.history.sweeps
        if known >= ENOUGH_DRAWS:
            return None
        if self._drawing is None or self._drawing[0] is not wanted:
            model = wanted.plan.model.replace(ensemble="random")
            seed, chains = wanted.plan.seed, wanted.plan.chains if model.has_potential else 1
            self._drawing = (wanted, Run.start(model, seed=seed, chains=chains, threads=1))
            self._time.refill()
            self._first_time.refill()
            return 0.0
        run = self._drawing[1]
        first = _FIRST_SWEEPS if run.model.has_potential else _FIRST_DRAWS
        time = self._first_time if run.sweeps < first else self._time
        if run.sweeps < ENOUGH_DRAWS and not time.wait():
            with time.timed():
                run.advance_for(_SLICE_SECONDS, ENOUGH_DRAWS - run.sweeps)
            if run.sweeps > known:  # after a resume, the same draws come first
                self._deliver(wanted.plan, run.record)
        return time.wait() if run.sweeps < ENOUGH_DRAWS else None
