"""Turning a chain's state into a flock and its spectrum, within a small share of the CPU."""

from __future__ import annotations

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from engine.live.shown_flight import STEP_SECONDS, ShownFlight
from engine.live.worker import CpuShare, ErrorHandler, Worker
from engine.storage.frames import FlockShot, Plan, SpectrumShot, with_headings

if TYPE_CHECKING:
    from engine.arrays import Array, Floats
    from engine.model.flock import Flock
    from engine.model.parameters import Model
    from engine.model.spectrum import Spectrum
    from engine.sampling.run import Run

# Up to these sizes a spectrum, or a flock, takes a few milliseconds.
QUICK_SPECTRUM_BIRDS = 128
_QUICK_FLOCK_LINKS = 50_000
_FLOCK_SHARE, _FLIGHT_SHARE, _SPECTRUM_SHARE = 0.011, 0.05, 0.008
_STOP_TIMEOUT_SECONDS = 0.5


def is_quick_to_draw(model: Model) -> bool:
    return model.birds * model.typical_degree <= _QUICK_FLOCK_LINKS


def spectrum_of(flock: Flock) -> Spectrum:
    """The flock's spectrum. In Python 3.11, `flock.spectrum` would lock that of all flocks."""
    from engine.model.spectrum import laplacian_spectrum

    return laplacian_spectrum(flock.laplacian, flock.labels)


def shot_of(
    plan: Plan, sweep: int, state: Array, pinned: Floats | None = None, time: float | None = None
) -> FlockShot:
    """A state's flock and headings. Spin waves are drawn for a method that has no headings."""
    from engine.model.flock import Flock
    from engine.sampling.headings import free_headings
    from engine.sampling.kinds import kind_of

    if (model := plan.model).has_potential:  # a large collapsed flock has too many links to hold
        kind_of(model).checked_state({"state": state})
    flock = Flock.from_state(model, state)
    if model.flies and pinned is not None:
        flock = replace(flock, time=float(sweep) if time is None else time)
    _ = flock.component_sizes  # cached, so that no other thread pays for it
    if model.flies:  # its headings are true directions of flight, so no piece may be turned
        return FlockShot(sweep, flock, bird_arrays=with_headings(pinned, flock.time))
    has_none = model.ensemble == "random" or (model.has_unit_headings and pinned is None)
    headings = None if has_none else free_headings(flock, plan.seed, pinned)
    return FlockShot(sweep, flock, bird_arrays=with_headings(headings))


class PictureMaker:
    """Makes pictures on its own threads, and passes them to `deliver(plan, shot, modes)`.

    They come in order of sweeps, but a slow spectrum comes later, with no shot. Spectra that need
    the iterative solver are computed only if the pictures are `watched`, and only then are flying
    birds shown at a pace for the eye.
    """

    def __init__(
        self,
        deliver: Callable[[Plan, FlockShot | None, SpectrumShot | None], None],
        on_error: ErrorHandler,
        watched: bool,
    ) -> None:
        self._deliver, self._watched = deliver, watched
        self._lock = threading.Lock()
        self._plan: Plan | None = None
        self._sweep = -1
        self._paused = False
        self._waiting: tuple[Plan, Callable[[], FlockShot]] | None = None
        self._flight: ShownFlight | None = None
        self._unsolved: tuple[Plan, FlockShot] | None = None
        self._flock_time = CpuShare(_FLOCK_SHARE)
        self._spectrum_time = CpuShare(_SPECTRUM_SHARE)
        self._flocks = Worker("flocks", self._make_waiting, on_error)
        self._spectra = Worker("spectra", self._solve, on_error)

    def shows_flight(self, model: Model) -> bool:
        """Whether each picture flies on from the last. A huge flock's come too seldom for that."""
        return self._watched and model.flies and is_quick_to_draw(model)

    def offer(self, plan: Plan, run: Run, *, force: bool) -> bool:
        """Copy the run's flock for a picture, if the CPU budget allows or `force` is set."""
        self._paused = False
        has_time = force or not self._flock_time.wait()
        if plan is self._plan and (self._waiting is not None or not has_time):
            return False
        if self._take(plan, run):
            self._flocks.wake()
        return True

    def show_paused(self, plan: Plan, run: Run) -> None:
        """Make a picture of a paused run, ignoring the budget; a small one before returning."""
        is_step, self._paused = self._paused, True
        self._take(plan, run, STEP_SECONDS * is_step)
        if is_quick_to_draw(plan.model):
            self._make_waiting()
        self._flocks.wake()
        self._spectra.wake()

    def finish(self, plan: Plan, run: Run) -> None:
        """Make a picture of a run's last flock before returning, unless it would delay the exit."""
        self._paused = True
        if is_quick_to_draw(plan.model):
            self._take(plan, run)
            self._make_waiting()

    def stop(self) -> None:
        self._flocks.stop(_STOP_TIMEOUT_SECONDS)
        self._spectra.stop(_STOP_TIMEOUT_SECONDS)

    def _take(self, plan: Plan, run: Run, seconds_if_paused: float = 0.0) -> bool:
        if plan is not self._plan:
            share = _FLIGHT_SHARE if self.shows_flight(plan.model) else _FLOCK_SHARE
            self._flock_time, self._flight = CpuShare(share), None
            self._spectrum_time.clear_debt()
        elif run.sweeps == self._sweep:
            return False
        self._plan, self._sweep = plan, run.sweeps
        if not self.shows_flight(plan.model):
            self._waiting = plan, partial(shot_of, plan, run.sweeps, run.state(), run.headings())
            return True
        if self._flight is None or (self._flight.is_outdated(run) and not self._paused):
            self._flight = ShownFlight(run)
        flight, sweep = self._flight, run.sweeps
        seconds = seconds_if_paused if self._paused else flight.seconds_due()
        self._waiting = plan, lambda: shot_of(plan, sweep, *flight.after(seconds))
        return True

    def _make_waiting(self) -> None:
        with self._lock, self._flock_time.timed():
            if (waiting := self._waiting) is None:
                return
            plan, make = waiting
            try:
                shot = make()
            finally:
                if self._waiting is waiting:
                    self._waiting = None
            quick = plan.model.birds <= QUICK_SPECTRUM_BIRDS
            modes = SpectrumShot(shot.sweep, shot.flock.spectrum) if quick else None
            self._deliver(plan, shot, modes)
            self._unsolved = None if quick else (plan, shot)
        if not quick and (self._paused or not self._spectrum_time.wait()):
            self._spectra.wake()

    def _solve(self) -> None:
        from engine.model.spectrum import LARGEST_DENSE_SPECTRUM

        with self._lock:
            if self._spectrum_time.wait() and not self._paused:
                return
            unsolved, self._unsolved = self._unsolved, None
        if unsolved is None:
            return
        plan, shot = unsolved
        if self._watched or plan.model.birds <= LARGEST_DENSE_SPECTRUM:
            with self._spectrum_time.timed():
                spectrum = spectrum_of(shot.flock)
            if plan is not self._plan or self._paused:
                self._spectrum_time.clear_debt()
            self._deliver(plan, None, SpectrumShot(shot.sweep, spectrum))
