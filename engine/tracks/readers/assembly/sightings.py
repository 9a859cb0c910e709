"""What the checks look at, and what they report."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.tracks.readers.assembly.steps import Steps
from engine.tracks.readers.rows import Rows
from engine.words import named

# Fewer numbers than this can look like anything.
FEWEST = 8


class Finding(NamedTuple):
    """A grave one points to a misreading; the others, to a few faults in the tracks."""

    text: str
    is_grave: bool = True
    is_wrap: bool = False


@dataclass
class Sightings:
    """Whole rows in order of time."""

    rows: Rows
    frames: Ints

    def title(self, role: str) -> str:
        title = self.rows.titles.get(role, role)
        return role if title == role else f"{role} ({title})"

    def names(self, birds: Array) -> str:
        return named(self.rows.labels[bird] for bird in birds.tolist())

    def frame_means(self, values: Floats, frames: Ints) -> Floats:
        """For each row, the mean over its frame."""
        sums = [np.bincount(frames, column) for column in values.T]
        means: Floats = (np.array(sums) / np.bincount(frames)).T[frames]
        return means

    def own_moves(self, steps: Steps) -> Floats:
        """Less the move of the whole flock."""
        moves = np.nan_to_num(steps.moves)
        return moves - self.frame_means(moves, self.frames[steps.earlier])

    @cached_property
    def offsets(self) -> Floats:
        """From the centre of each frame."""
        return self.rows.positions - self.frame_means(self.rows.positions, self.frames)

    @cached_property
    def width(self) -> float:
        """The usual distance between two birds of one frame."""
        sizes = np.bincount(self.frames)
        squares = np.bincount(self.frames, (self.offsets**2).sum(axis=1))[sizes > 1]
        return (
            float(np.median(np.sqrt(2 * squares / (sizes[sizes > 1] - 1)))) if len(squares) else 0
        )

    @cached_property
    def ranges(self) -> tuple[Ints, Floats, Floats]:
        """How often each bird is seen, and its least and greatest coordinates."""
        birds = self.rows.birds
        birds = np.zeros(len(self.rows), dtype=np.int64) if birds is None else birds
        seen = np.bincount(birds)
        low, high = (np.full((self.rows.positions.shape[1], len(seen)), np.nan) for _ in "lh")
        for axis, values in enumerate(self.rows.positions.T):
            np.fmin.at(low[axis], birds, values)
            np.fmax.at(high[axis], birds, values)
        return seen, low.T, high.T
