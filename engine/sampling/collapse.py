"""An attraction can collapse a flock into a dense cluster. Starts and estimates allow for that."""

import math
from functools import cached_property

import numpy as np

from engine.model.pair_distances import uniform_mean_square, uniform_shares
from engine.model.parameters import Model
from engine.model.potential import WALL, potential_of
from engine.sampling.options import PLAIN
from engine.statistics.estimate import COMPACTNESS
from engine.statistics.history import History
from engine.statistics.measurements import measure_observables

PILOT_SWITCHES = 4  # the first phase switches of a chain, which look for a second phase
SECOND_PHASE = "rival"  # the key in files of an observable: 1 if they found one that may matter
# A switch costs N⁴, and a sweep of a collapsed flock N², so larger flocks do without.
MOST_BIRDS_TO_SWITCH, MOST_BIRDS_TO_COLLAPSE = 64, 512
_SHORTEST_PERIOD, _PERIODS_IN_A_DWELL = 64, 4
_DENSEST_PACKING = {2: 0.7, 3: 0.5}  # of a fluid of discs, or of spheres


class Collapse:
    """`depth` is that of the potential's well, or 0; birds are in `contact` within it."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.depth, self.contact = potential_of(model).well() if model.has_potential else (0.0, 0.0)

    @property
    def period(self) -> int:
        """Sweeps between phase switches, or 0 if the well is too shallow for a second phase."""
        birds = self.model.birds
        may_switch = birds <= MOST_BIRDS_TO_SWITCH and birds * self.depth >= 1
        return max(birds**2 // 8, _SHORTEST_PERIOD) if may_switch else 0

    @property
    def collapsed_width(self) -> float:
        """The side of the cube that is likeliest to hold a collapsed flock."""
        return self._best_cluster[0]

    def second_phase_dwell(self, history: History) -> float:
        """How many sweeps a second phase would last, if any chain's pilot moves found one."""
        found = history.observables.get(SECOND_PHASE)
        return _PERIODS_IN_A_DWELL * self.period if found and found.sums[:, :, 1].any() else 0.0

    def doubt(self, history: History, method: str) -> str:
        """Why chains that agree on k may yet be trapped in one phase, or an empty text."""
        model = self.model
        if not model.has_potential or COMPACTNESS not in history.observables:
            return ""
        (found,) = measure_observables(history, False, True, names=[COMPACTNESS])[COMPACTNESS]
        if not found.converged:
            return "the chains have not settled on how compact the flock is: run longer"
        if method not in ("direct", PLAIN) and history.sweeps <= PILOT_SWITCHES * self.period:
            return "too few phase switches were tried to look for a second phase: run longer"
        if self.depth and model.birds > MOST_BIRDS_TO_COLLAPSE and self._best_cluster[1] > 0:
            collapsed = 1 - model.dim * self.collapsed_width**2 / 6 / uniform_mean_square(model)
            if found.value < collapsed / 2:
                return (
                    "a collapsed flock may be likelier, but is too slow to form with so many birds"
                )
        return ""

    @cached_property
    def _best_cluster(self) -> tuple[float, float]:
        """The likeliest cluster's width, and a bird's gain in it, if it is even. Z is left out."""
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
        """Per bird. The cores' part is Carnahan and Starling's, which also serves for discs."""
        model, potential = self.model, potential_of(self.model)
        edges = np.linspace(0, min(potential.reach / width, math.sqrt(model.dim)), 17)
        values = potential.at(width * (edges[1:] + edges[:-1]) / 2)
        mean = uniform_shares(edges, model.dim, periodic) @ np.where(values < WALL, values, 0)
        filled = min(packing / width**model.dim, 0.9)
        crowding = (model.dim - 1) / 2 * filled * (4 - 3 * filled) / (1 - filled) ** 2
        return float((model.birds - 1) * mean + crowding - model.dim * math.log(width))
