"""The free energy −ln Z that a flock would have with one of its birds somewhere else."""

import numpy as np

from engine.arrays import Floats
from engine.model.flock import Flock
from engine.sampling.edits import with_bird_at


class Landscape:
    """Z depends on the links alone, so each set of them is weighed only once."""

    def __init__(self, flock: Flock, bird: int, lone_bird_cost: float = 0.0) -> None:
        self._flock, self._bird, self._lone_bird_cost = flock, bird, lone_bird_cost
        self._here = flock.motional_log_weight(lone_bird_cost)
        self._known: dict[int, tuple[float, bool]] = {}

    def at(self, point: Floats) -> tuple[float, bool]:
        """Its rise from where the bird is; and if the bird would be alone, or split the flock."""
        moved = with_bird_at(self._flock, self._bird, point)
        key = hash(np.sort(moved.links @ np.array([moved.birds, 1])).tobytes())
        if key not in self._known:
            rise = self._here - moved.motional_log_weight(self._lone_bird_cost)
            is_alone = not (moved.links == self._bird).any()
            self._known[key] = rise, is_alone or moved.components > self._flock.components
        return self._known[key]
