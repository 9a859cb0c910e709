"""All that watches a live run: the snapshot, the recording and the threads that feed them."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from engine.live.latest_snapshot import LatestSnapshot
from engine.live.picture_maker import PictureMaker, is_quick
from engine.live.random_baseline import RandomBaseline
from engine.live.recorder import Recorder
from engine.live.snapshot import Picture
from engine.live.worker import CpuShare, Worker
from engine.storage.frames import FlockShot, Frame, Plan, SpectrumShot

if TYPE_CHECKING:
    from engine.sampling.record import Record
    from engine.sampling.run import Run

_ESTIMATE_SHARE = 0.006


class Publisher:
    """The sampling thread hands it records and states, and pays for nothing else.

    Each of its threads keeps to a share of the CPU time; together the shares are about 3%.
    """

    def __init__(self, latest: LatestSnapshot, seed: int) -> None:
        self._latest = latest
        self._asked = False
        self._resting = False
        self._unshown: dict[tuple[int, str], Record] = {}
        self._estimate_time = CpuShare(_ESTIMATE_SHARE)
        self.recorder = Recorder(seed, self._show_file, partial(latest.notify, "warning"))
        self._pictures = PictureMaker(self._show_picture, latest.fail, watched=True)
        self._baseline = RandomBaseline(self._take_random, latest.fail)
        self._estimator = Worker("estimates", self._estimate_when_due, latest.fail)

    def ask(self) -> None:
        """Someone is looking, so prepare a fresher picture and fresher estimates."""
        self._asked = True
        if self._unshown and (self._resting or not self._estimate_time.wait()):
            self._estimator.poke()

    def watch(self, opening: Frame, run: Run) -> None:
        """Call it between sweeps, for a run that is going on."""
        self._resting = False
        self._take(opening, run)
        self._baseline.follow(opening)
        if self._asked or self.recorder.wants_flock:
            insist = self.recorder.insists_on_flock(opening.plan)
            if self._pictures.offer(opening.plan, run, insist=insist):
                self._asked = False

    def settle(self, opening: Frame, run: Run) -> None:
        """Show and record exactly where a run has stopped."""
        self._resting = True
        self._baseline.follow(None)
        self._pictures.settle(opening.plan, run)
        self._take(opening, run, checkpoint=is_quick(run.model))
        self.recorder.mark()
        self._estimate()

    def rest(self) -> None:
        self._baseline.follow(None)

    def save(self, opening: Frame, run: Run) -> None:
        """Record all that is needed to go on from here."""
        self._resting = True
        self._take(opening, run, checkpoint=True)
        self._pictures.finish(opening.plan, run)

    def stop(self) -> None:
        self._baseline.stop()
        self._pictures.stop()
        self._estimator.stop()

    def _take(self, opening: Frame, run: Run, checkpoint: bool = False) -> None:
        if opening.record is not None and run.sweeps < opening.record.history.sweeps:
            return  # still catching up with what the session already holds
        with self._latest.lock:
            if opening.plan.index != self._latest.snapshot.segment.index:
                return
            self._unshown[opening.plan.index, "result"] = run.record
            self.recorder.note(opening.plan, run.record)
        self.recorder.offer_checkpoint(opening.plan, run, insist=checkpoint and run.sweeps > 0)

    def _take_random(self, plan: Plan, record: Record) -> None:
        with self._latest.lock:
            if plan.index == self._latest.snapshot.segment.index and not self._resting:
                self._unshown[plan.index, "random"] = record
                self.recorder.note_random(plan, record)

    def _estimate_when_due(self) -> None:
        with self._estimate_time.timed():
            self._estimate()

    def _estimate(self) -> None:
        with self._latest.lock:
            unshown = dict(self._unshown)
        for (index, field), record in unshown.items():
            history = {"history": record.history} if field == "result" else {}
            result = record.result()
            with self._latest.lock:
                shown = getattr(self._latest.snapshot.segments[index], field)
                if shown is None or shown.sweeps < result.sweeps:
                    self._latest.update_segment(index, **{field: result}, **history)
                if self._unshown.get((index, field)) is record:
                    del self._unshown[index, field]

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
