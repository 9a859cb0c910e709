"""What happens until a segment's kernels are compiled: a slow preview is shown in their place."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING

from engine.live.cores import Cores
from engine.live.picture_maker import QUICK_SPECTRUM_BIRDS, is_quick_to_draw, shot_of, spectrum_of
from engine.live.resuming import measuring_pairs
from engine.live.snapshot import Picture, Segment, Snapshot
from engine.live.source import LatestSnapshot
from engine.live.worker import Worker
from engine.storage.frames import Plan, SessionFrame

if TYPE_CHECKING:
    from engine.arrays import Array
    from engine.sampling.run import Run

_POLL_SECONDS = 0.03
_SLICE_SECONDS, _RANDOM_SLICE_SECONDS = 0.08, 0.004


class WarmUp:
    """Waits for the compiler, and runs the preview meanwhile."""

    def __init__(self, latest: LatestSnapshot, cores: Cores) -> None:
        self._latest, self._cores = latest, cores
        self.preview: Preview | None = None

    def wait(self, first_frame: SessionFrame, is_wanted: Callable[[], bool]) -> bool:
        """Wait until the segment can start or is no longer wanted. Returns whether it is."""
        import_module("engine.live.background_compiler")  # too slow to do under the lock
        with self._latest.lock:
            if not is_wanted():
                return False
            compiler = self._cores.compiler(self._latest.fail)
        if compiler.want(first_frame.plan.model, first_frame.plan.method):
            return is_wanted()
        with self._latest.lock:
            if is_wanted():
                self._latest.update(status="compiling")
                if first_frame.record is None:  # a resumed segment has better estimates to show
                    self.preview = Preview(first_frame.plan, self._latest, self._cores)
        while is_wanted() and not compiler.wait(_POLL_SECONDS):
            pass
        return is_wanted()

    def stop_preview(self) -> None:
        """Stop the preview. Its last results stay in the snapshot."""
        with self._latest.lock:
            if self.preview is not None:
                self.preview.stop()
                self.preview = None


class Preview:
    """Samples a small flock in plain NumPy, or else shows its starting state. Nothing is recorded.

    It fills in `Snapshot.preview` from a thread of its own, and obeys `Snapshot.pause_asked`.
    """

    def __init__(self, plan: Plan, latest: LatestSnapshot, cores: Cores) -> None:
        self._plan, self._latest, self._cores, self._stopped = plan, latest, cores, False
        cores.previews.add(self)
        self._steps_asked = self._steps_made = 0
        self._runs: list[Run] = []
        self._still: Picture | None = None
        is_plain = not (plan.model.has_unit_headings or plan.model.has_potential)
        samples = plan.model.birds <= QUICK_SPECTRUM_BIRDS and is_plain
        # Errors are ignored: the real sampler will meet any fault of the model too, and report it.
        job = self._sample if samples else self._show_start
        self._worker = Worker("preview", job, on_error=lambda _: None)
        self._worker.wake()

    def step(self, count: int) -> None:
        self._steps_asked += count
        self._worker.wake()

    def resume(self) -> None:
        self._steps_asked = self._steps_made
        self._worker.wake()

    def stop(self) -> None:
        self._stopped = True
        self._cores.previews.discard(self)
        self._worker.stop(wait=0)

    def _sample(self) -> float | None:
        from engine.sampling.run import Run

        plan, paused = self._plan, self._latest.snapshot.pause_asked
        if not self._runs:
            start = partial(Run.start, seed=plan.seed, threads=1, plain=True)
            self._runs.append(measuring_pairs(start(plan.model, state=plan.start), keen=True))
            if plan.model.ensemble == "motional":
                self._runs.append(start(plan.model.replace(ensemble="random"), chains=1))
        (run, *baseline), began = self._runs, time.thread_time()
        if not paused:
            run.advance_for(_SLICE_SECONDS)
            for random in baseline:
                random.advance_for(_RANDOM_SLICE_SECONDS)
        elif self._steps_made < self._steps_asked:
            self._steps_made += 1
            run.advance(1)
        drawn = baseline[0].record.result() if baseline else None
        segment = Segment(plan.index, plan.model, run.record.result(), drawn, run.record.history)
        self._show(segment, self._picture(run.sweeps, run.state()), paused)
        if paused and self._steps_made >= self._steps_asked:
            return None
        return self._cores.rest_after_preview(time.thread_time() - began)

    def _show_start(self) -> None:
        import numpy as np

        from engine.model.spectrum import LARGEST_DENSE_SPECTRUM
        from engine.sampling.kinds import kind_of

        plan, model = self._plan, self._plan.model
        is_small = is_quick_to_draw(model) and model.birds <= LARGEST_DENSE_SPECTRUM
        if self._still is None and is_small:
            rng = np.random.default_rng(plan.seed)
            start = kind_of(model).start(rng, 0, plan.chains, plan.start)
            self._still = self._picture(0, start)
        self._show(Segment(plan.index, model), self._still, self._latest.snapshot.pause_asked)

    def _picture(self, sweep: int, state: Array) -> Picture:
        plan, shot = self._plan, shot_of(self._plan, sweep, state)
        return Picture.of(plan.index, plan.seed, shot, spectrum_of(shot.flock))

    def _show(self, segment: Segment, picture: Picture | None, paused: bool) -> None:
        preview = Snapshot("paused" if paused else "compiling", (segment,), picture)
        with self._latest.lock:
            if not self._stopped:
                self._latest.update(preview=preview)
