"""Consecutive frames of one flying flock, after a burn-in that is judged on several."""

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.model.parameters import Model
from engine.sampling.run import Run
from engine.studies.flock_stream import Chunk, FlockStream
from engine.studies.monitor import SILENT, Monitor

DEFAULT_EVERY, INTERVALS = 0.1, (0.001, 100_000)  # in alignment times
UNITS = {"length_unit": "side of the box", "time_unit": "alignment time"}
_BIRDS_IN_A_SLICE = 1 << 16  # flown for up to an alignment time, between looks at the monitor


def stream_of(model: Model, **options: Any) -> FlockStream:
    """The draws of any model. The `options` are `FlockStream`'s."""
    return (FlightStream if model.flies else FlockStream)(model, **options)


class FlightStream(FlockStream):
    """The first chain flies on alone, and its frames are `every` alignment times apart.

    The first frame is at time 0. The headings are the birds' own, and are never turned.
    """

    def __init__(self, model: Model, *, every: float | None = None, **options: Any) -> None:
        super().__init__(model, **options)
        self.every = DEFAULT_EVERY if every is None else _checked_interval(every)
        self.chains = 1

    def blank(self, count: int) -> Chunk:
        return super().blank(count)._replace(times=np.empty(count))

    def chunks(self, count: int | None, monitor: Monitor = SILENT) -> Iterator[Chunk]:
        from engine.sampling.methods.flying import FlyingChain, step_for  # it loads Numba

        assert self._run is not None
        chain, done = self._run.chains[0], 0
        assert isinstance(chain, FlyingChain)
        legs = math.ceil(self.every)
        leg = step_for(self.model, self.every / legs)
        legs_in_slice = max(_BIRDS_IN_A_SLICE // (self.model.birds + 100), 1)
        most = max(legs_in_slice // legs, 1)

        def report() -> None:
            if count is not None:
                monitor.advance_to(done / count, f"{done:,}/{count:,} frames".__str__)

        while count is None or done < count:
            chunk = self.blank(size := most if count is None else min(most, count - done))
            for index in range(size):
                for flown in range(0, legs, legs_in_slice):
                    if flown:
                        report()
                    batch = chain.fly(leg, min(legs_in_slice, legs - flown))
                chunk.states[index], chunk.components[index] = chain.state(), batch.components[-1]
                if chunk.headings is not None:
                    chunk.headings[index] = chain.headings()
            yield chunk._replace(times=self._times(done, size))
            done += size
            report()

    def about(self) -> dict[str, Any]:
        return super().about() | {"burn_in_chains": self._burn_in_chains, **UNITS}

    def _burn(self, run: Run, monitor: Monitor) -> None:
        """A burn-in that is given is exact, since the spacing of frames does not depend on it."""
        self._settle(run, monitor, exactly=self._asked_burn_in)

    def _times(self, first: int, count: int) -> Floats:
        """Rounded, so that the fourth frame is at 0.3."""
        return np.round(np.arange(first, first + count) * self.every, 9)


def _checked_interval(every: Any) -> float:
    low, high = INTERVALS
    if not isinstance(every, Real) or not low <= float(every) <= high:
        raise InputError(f"every must be from {low:g} to {high:,} alignment times, not {every}")
    return float(every)
