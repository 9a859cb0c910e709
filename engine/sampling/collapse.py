"""What an attraction can do to a flock, and so what its chains must guard against."""

import math
from functools import cached_property

import numpy as np

from engine.model.pair_distances import uniform_mean_square, uniform_shares
from engine.model.parameters import Model
from engine.model.potential import WALL, potential_of
from engine.statistics.estimate import COMPACTNESS
from engine.statistics.history import History
from engine.statistics.measurements import measure_observables

SURVEYED_CROSSINGS = 4
RIVAL = "rival"  # an observable: 1 if those crossings found a second phase that may matter
# A crossing costs N⁴, and a sweep of a ball N², so larger flocks do without.
MOST_BIRDS_TO_CROSS, MOST_BIRDS_IN_A_BALL = 64, 512
_SHORTEST_PERIOD, _PERIODS_IN_A_STAY = 64, 4
_DENSEST_PACKING = {2: 0.7, 3: 0.5}  # of a fluid of discs, or of spheres


class Collapse:
    """`depth` is that of the potential's well, or 0; birds are in `contact` within it."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.depth, self.contact = potential_of(model).well() if model.has_potential else (0.0, 0.0)

    @property
    def period(self) -> int:
        """Sweeps between crossings; or 0 if a bird could gain too little for a second phase."""
        birds = self.model.birds
        may_jump = birds <= MOST_BIRDS_TO_CROSS and birds * self.depth >= 1
        return max(birds**2 // 8, _SHORTEST_PERIOD) if may_jump else 0

    @property
    def tether_stiffness(self) -> float:
        """More than the 2 × depth at which a growing ball would run ahead of it."""
        return min(max(3 * self.depth, 0.5), 4.0)

    @property
    def ball_width(self) -> float:
        """The side of the cube that is likeliest to hold a collapsed flock."""
        return self._best_ball[0]

    def rival_stay(self, history: History) -> float:
        """How many sweeps a second phase would last, if any chain's survey found one."""
        found = history.observables.get(RIVAL)
        return _PERIODS_IN_A_STAY * self.period if found and found.sums[:, :, 1].any() else 0.0

    def doubt(self, history: History, method: str) -> str:
        """Why chains that agree on k may yet be trapped; or nothing."""
        model = self.model
        if not model.has_potential or COMPACTNESS not in history.observables:
            return ""
        (found,) = measure_observables(history, False, True, names=[COMPACTNESS])[COMPACTNESS]
        if not found.converged:
            return "the chains have not settled on how compact the flock is: run longer"
        if method != "direct" and history.sweeps <= SURVEYED_CROSSINGS * self.period:
            return "too few crossings between dust and a ball were tried: run longer"
        if self.depth and model.birds > MOST_BIRDS_IN_A_BALL and self._best_ball[1] > 0:
            ball = 1 - model.dim * self.ball_width**2 / 6 / uniform_mean_square(model)
            if found.value < ball / 2:
                return "a ball may outweigh this flock, but is too slow to form in one so large"
        return ""

    @cached_property
    def _best_ball(self) -> tuple[float, float]:
        """Its width, and what a bird gains in it, if birds fill it evenly. Z is left out."""
        model, dim = self.model, self.model.dim
        packing = model.core**dim * math.pi / (2 * dim)
        tightest = max(
            (packing / _DENSEST_PACKING[dim]) ** (1 / dim), potential_of(model).reach / 50
        )
        widths = np.geomspace(min(tightest, 0.5), max(min(tightest, 1.0), 0.5), 16)
        spread = self._free_energy(1.0, packing, model.periodic)
        gains = [spread - self._free_energy(width, packing, False) for width in widths]
        return float(widths[np.argmax(gains)]), max(gains)

    def _free_energy(self, width: float, packing: float, periodic: bool) -> float:
        """For a bird. The cores' part is Carnahan and Starling's, which also serves for discs."""
        model, potential = self.model, potential_of(self.model)
        edges = np.linspace(0, min(potential.reach / width, math.sqrt(model.dim)), 17)
        values = potential.at(width * (edges[1:] + edges[:-1]) / 2)
        mean = uniform_shares(edges, model.dim, periodic) @ np.where(values < WALL, values, 0)
        filled = min(packing / width**model.dim, 0.9)
        crowding = (model.dim - 1) / 2 * filled * (4 - 3 * filled) / (1 - filled) ** 2
        return float((model.birds - 1) * mean + crowding - model.dim * math.log(width))
