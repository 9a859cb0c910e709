"""What is shown while a segment's sampler is compiled. None of it is recorded or carried over."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING

from engine.live.picture_maker import QUICK_SPECTRUM_BIRDS, is_quick, shot_of, spectrum_of
from engine.live.snapshot import Picture, Segment, Snapshot
from engine.live.worker import ErrorHandler, Worker
from engine.storage.frames import Plan

if TYPE_CHECKING:
    from engine.arrays import Array
    from engine.sampling.run import Run

_SLICE_SECONDS, _RANDOM_SLICE_SECONDS = 0.08, 0.004


class StandIn:
    """Samples a small flock in plain NumPy, if Z alone weighs it; of any other, shows a start.

    It calls `deliver(snapshot)` from a thread of its own, which works for `share` of the time.
    """

    def __init__(
        self,
        plan: Plan,
        share: float,
        paused: bool,
        deliver: Callable[[Snapshot], None],
        on_error: ErrorHandler,
    ) -> None:
        self._plan, self._share, self._paused, self._deliver = plan, share, paused, deliver
        self._steps_asked = self._steps_made = 0
        self._runs: list[Run] = []
        self._still: Picture | None = None
        is_plain = not (plan.model.has_unit_headings or plan.model.has_potential)
        samples = plan.model.birds <= QUICK_SPECTRUM_BIRDS and is_plain
        self._worker = Worker("stand-in", self._sample if samples else self._show_start, on_error)
        self._worker.poke()

    def step(self, count: int) -> None:
        self._paused = True
        self._steps_asked += count
        self._worker.poke()

    def resume(self) -> None:
        self._paused, self._steps_asked = False, self._steps_made
        self._worker.poke()

    def stop(self) -> None:
        self._worker.stop(wait=0)

    def _sample(self) -> float | None:
        from engine.sampling.numpy_chains import numpy_run

        plan, paused = self._plan, self._paused
        if not self._runs:
            self._runs.append(numpy_run(plan.model, plan.seed, plan.start))
            if plan.model.ensemble == "motional":
                self._runs.append(numpy_run(plan.model.replace(ensemble="random"), plan.seed))
        (run, *beside), began = self._runs, time.thread_time()
        if not paused:
            run.advance_for(_SLICE_SECONDS)
            for random in beside:
                random.advance_for(_RANDOM_SLICE_SECONDS)
        elif self._steps_made < self._steps_asked:
            self._steps_made += 1
            run.advance(1)
        drawn = beside[0].record.result() if beside else None
        segment = Segment(plan.index, plan.model, run.record.result(), drawn, run.record.history)
        self._show(segment, self._picture(run.sweeps, run.state()), paused)
        if paused and self._steps_made >= self._steps_asked:
            return None
        return (time.thread_time() - began) * (1 / self._share - 1)

    def _show_start(self) -> None:
        import numpy as np

        from engine.model.spectrum import LARGEST_DENSE_SPECTRUM
        from engine.sampling.kinds import kind_of

        plan, model = self._plan, self._plan.model
        if self._still is None and is_quick(model) and model.birds <= LARGEST_DENSE_SPECTRUM:
            rng = np.random.default_rng(plan.seed)
            start = kind_of(model).start(rng, 0, plan.chains, plan.start)
            self._still = self._picture(0, start)
        self._show(Segment(plan.index, model), self._still, self._paused)

    def _picture(self, sweep: int, state: Array) -> Picture:
        plan, shot = self._plan, shot_of(self._plan, sweep, state)
        return Picture.of(plan.index, plan.seed, shot, spectrum_of(shot.flock))

    def _show(self, segment: Segment, picture: Picture | None, paused: bool) -> None:
        self._deliver(Snapshot("paused" if paused else "compiling", (segment,), picture))
