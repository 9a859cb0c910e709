"""The random ensemble, drawn beside a motional segment until it is known well enough."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from engine.live.worker import CpuShare, ErrorHandler, Worker
from engine.storage.frames import Frame, Plan

if TYPE_CHECKING:
    from engine.sampling.record import Record
    from engine.sampling.run import Run

# So many draws give an error of at most 0.0025, and an error bar as far as P_c = 0.9995.
ENOUGH_DRAWS = 40_000
_SHARE, _HEAD_START_SECONDS, _SLICE_SECONDS = 0.005, 0.15, 0.02
# Fewer draws than this say next to nothing, so a huge flock's first ones get more of the time.
_FIRST_DRAWS, _FIRST_SHARE = 50, 0.1
_FIRST_SWEEPS = 2500  # the same, for the chains that a potential needs


class RandomBaseline:
    """Calls `deliver(plan, record)` from a thread of its own, and only while it is active."""

    def __init__(self, deliver: Callable[[Plan, Record], None], on_error: ErrorHandler) -> None:
        self._deliver = deliver
        self._wanted: Frame | None = None
        self._drawing: tuple[Frame, Run] | None = None
        self._time = CpuShare(_SHARE, _HEAD_START_SECONDS)
        self._first_time = CpuShare(_FIRST_SHARE, _HEAD_START_SECONDS)
        self._worker = Worker("random", self._draw, on_error)

    def follow(self, opening: Frame | None) -> None:
        """Draw for the segment that opens with this frame, or with None, rest."""
        if opening is not self._wanted:
            self._wanted = opening
            self._worker.poke()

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
