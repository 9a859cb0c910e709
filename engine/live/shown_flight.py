"""The flying flock that is on screen: a copy of the first chain, flown by the clock.

The chains fly far too fast to watch. The copy enters no estimate, so looking changes no chain.
"""

from __future__ import annotations

from time import monotonic
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from engine.arrays import Floats
    from engine.model.parameters import Model
    from engine.sampling.run import Run

STEP_SECONDS = 1 / 6  # of the flight, for each step while paused
_LONGEST_SECONDS = 1 / 3  # if pictures come more seldom the flight slows down, or birds would jump
_SECONDS_TO_CROSS = 4.0
_FASTEST_TURNING = 1.5  # J alignment times a second. In J, a lone bird forgets its heading.
_BIRD_STEPS_PER_SECOND = 300_000  # a few per cent of a core
_GROWTH_BETWEEN_COPIES = 4


def pace(model: Model) -> float:
    """The alignment times shown in a second, at which the eye follows both places and headings."""
    crossing_time = 1 / (model.flight_speed * model.spacing)
    affordable = _BIRD_STEPS_PER_SECOND / (model.birds * model.steps_in(1))
    return min(crossing_time / _SECONDS_TO_CROSS, _FASTEST_TURNING * max(model.J, 1), affordable)


class ShownFlight:
    """Make it between the run's sweeps. After that, any one thread at a time may fly it."""

    def __init__(self, run: Run) -> None:
        from engine.sampling.methods.flying import FlyingChain

        self._model, self._copied_at = run.model, run.sweeps
        self._chain = FlyingChain(run.model, run.chains[0].checkpoint())
        self._time, self._clock = float(run.sweeps), monotonic()

    def is_outdated(self, run: Run) -> bool:
        """Whether it was copied before the flock had mixed, and the run has since gone far on."""
        across_the_box = self._model.mixing_time / self._model.spacing**2
        return self._copied_at < min(across_the_box, run.sweeps / _GROWTH_BETWEEN_COPIES)

    def seconds_due(self) -> float:
        """How much flight to show for the time since this was last asked."""
        before, self._clock = self._clock, monotonic()
        return min(self._clock - before, _LONGEST_SECONDS)

    def after(self, seconds: float) -> tuple[Floats, Floats, float]:
        """Fly on. Returns the positions, the headings and the time since the chain began."""
        from engine.sampling.methods.flying import step_for

        if span := seconds * pace(self._model):
            self._chain.fly(step_for(self._model, span))
            self._time += span
        return self._chain.state(), self._chain.headings(), self._time
