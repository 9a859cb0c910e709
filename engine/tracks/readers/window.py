"""The part of a recording that --frames asks for."""

import re
from dataclasses import dataclass

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.words import counted

_ENDLESS = 10**15


@dataclass(frozen=True)
class Window:
    """Frames `first` to `last`, both included, counted from 0 in time order."""

    first: int
    last: int
    step: int

    @classmethod
    def parse(cls, text: str) -> "Window":
        found = re.fullmatch(r"(\d{0,15}):(\d{0,15})(?::(\d{0,15}))?", str(text).replace(" ", ""))
        if found is None:
            raise InputError(
                f"--frames takes FIRST:LAST or FIRST:LAST:STEP, counted from 0, not {text!r}"
            )
        window = cls(int(found[1] or 0), int(found[2] or _ENDLESS), int(found[3] or 1))
        if window.last < window.first:
            raise InputError(f"--frames {text} ends before it starts")
        if window.step < 1:
            raise InputError("the STEP of --frames must be at least 1")
        return window

    def check_start(self, frames: int) -> None:
        if self.first >= frames:
            raise InputError(
                f"--frames starts at {self.first:,}, but the recording has "
                f"{counted(frames, 'frame')}, counted from 0"
            )

    def wanted(self, times: Floats) -> Floats:
        """Those of a recording's times that were asked for."""
        self.check_start(len(times))
        return times[self.first : self.last + 1 : self.step]

    def note(self, frames: int) -> str:
        last = range(self.first, min(self.last + 1, frames), self.step)[-1]
        steps = f" in steps of {self.step:,}" * (self.step > 1)
        return f"kept frames {self.first:,} to {last:,} of {frames:,}{steps}, now counted from 0"

    def needs(self, frames: Ints | int) -> Array:
        """Whether each frame is wanted or is next to one, so that velocities come out the same."""
        near = np.add.outer(frames, (-1, 0, 1))
        wanted = (near >= self.first) & (near <= self.last) & ((near - self.first) % self.step == 0)
        return np.asarray(wanted.any(axis=-1))

    def needed(self, count: int) -> Ints:
        """The frames, of so many, that have to be read."""
        frames = np.arange(max(self.first - 1, 0), min(self.last + 2, count))
        return frames[self.needs(frames)]
