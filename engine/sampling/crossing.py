"""The crossing: one move that can take a small flock from dust to a ball, or back.

docs/field-method.md shows why it is exact.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from engine.arrays import Array, Floats
from engine.model.neighbours import pair_distances
from engine.sampling.chain import Batch
from engine.sampling.checkpoints import checked
from engine.sampling.collapse import RIVAL, SURVEYED_CROSSINGS, Collapse
from engine.sampling.kernels.generator import Generator, words_of
from engine.sampling.kernels.potential import Potential
from engine.statistics.block_sums import Readings

_SELDOM = 64  # how much less often a flock with no rival crosses


class _Pace(NamedTuple):
    """A rival is a peak in ln of the weights, behind a `dip` and within a `margin` of the top."""

    sweeps_per_square: float  # of N
    dip: float
    margin: float


# Haste makes a far peak look lower than it is, and may all but level it.
_HASTY, _CAREFUL = _Pace(1, 1.0, 25.0), _Pace(5, 4.0, 15.0)


class Walker(Protocol):
    """What a crossing needs of a chain."""

    def state(self) -> Array: ...

    def glide(self, sweeps: int) -> None:
        """Make flights alone, each its own reverse, and count none of them."""

    def bookmark(self) -> Callable[[], None]:
        """A function that brings this flock back. The generator goes on."""


class Crossings:
    """They are frequent and careful only if a chain's first few found a rival phase."""

    def __init__(
        self,
        collapse: Collapse,
        potential: Potential,
        rng: Generator,
        checkpoint: Mapping[str, Array] | None,
    ) -> None:
        self._collapse, self._terms, self._rng = collapse, potential.terms, rng
        # How many careful crossings must yet miss a rival for it to be ruled out.
        self._suspicion = int(checked(checkpoint, "suspicion", "i", (), 0, 2)) if checkpoint else 0
        birds, spacing = collapse.model.birds, collapse.tether_stiffness**-0.5
        self._anchors = np.linspace(0, birds, math.ceil(birds / spacing) + 1)

    @property
    def _has_rival(self) -> bool:
        return self._suspicion > 0

    def checkpoint(self) -> dict[str, Array]:
        return {"suspicion": np.array(self._suspicion)}

    def noted_in(self, batch: Batch, age: int) -> Batch:
        """The batch that ended at this age, with what the survey found once that was over."""
        ages = np.arange(age - len(batch.components), age)
        is_known = ages >= SURVEYED_CROSSINGS * self._collapse.period
        return batch.with_readings(RIVAL, Readings(np.where(is_known, self._has_rival, np.nan)))

    def cross_if_due(self, walker: Walker, age: int) -> None:
        """Call it after every `period` sweeps."""
        number = age // self._collapse.period
        if number <= SURVEYED_CROSSINGS or self._has_rival or number % _SELDOM == 0:
            found_rival = self.cross(walker)
            if number <= SURVEYED_CROSSINGS - 2:
                self._suspicion = 2 if found_rival else self._suspicion
            elif number <= SURVEYED_CROSSINGS and self._has_rival:
                self._suspicion -= not found_rival

    def cross(self, walker: Walker) -> bool:
        """Returns whether the path had two phases that may both matter."""
        terms, anchors, model = self._terms, self._anchors, self._collapse.model
        pace = _CAREFUL if self._has_rival else _HASTY
        sweeps = math.ceil(pace.sweeps_per_square * model.birds**2 / len(anchors))
        rng = np.random.default_rng(words_of(self._rng))
        contacts = len(pair_distances(walker.state(), self._collapse.contact, model.box))
        pulls = np.exp(-self._energy(contacts, anchors))
        start = int(rng.choice(len(anchors), p=pulls / pulls.sum()))
        stops = {start: (0.0, contacts, walker.bookmark())}
        terms["stiffness"] = self._collapse.tether_stiffness
        for way, end in ((-1, 0), (1, len(anchors) - 1)):
            work, terms["contacts"], go_back = stops[start]
            go_back()
            for stop in range(start, end, way):
                work += self._drag(walker, anchors[stop], anchors[stop + way], sweeps)
                stops[stop + way] = work, int(terms["contacts"]), walker.bookmark()
        terms["stiffness"] = 0.0
        works, counts, bookmarks = zip(*(stops[stop] for stop in sorted(stops)), strict=True)
        all_pulls = np.exp(-self._energy(np.array(counts)[:, None], anchors)).sum(axis=1)
        log_weights = -np.array(works) - np.log(all_pulls)
        bookmarks[_opposite(log_weights, start, rng)]()
        return _has_two_peaks(log_weights, pace)

    def _energy(self, contacts: int | Array, anchor: float | Floats) -> Floats:
        stretch = np.sqrt(2 * contacts) - anchor
        energy: Floats = 0.5 * self._collapse.tether_stiffness * stretch**2
        return energy

    def _drag(self, walker: Walker, start: float, end: float, sweeps: int) -> float:
        """Returns the work done. Each flight sees the anchor halfway through its own step."""
        terms, stride = self._terms, (end - start) / (sweeps * self._collapse.model.birds)
        before = self._energy(terms["contacts"], start)
        terms["anchor"], terms["pace"], terms["heat"] = start + stride / 2, stride, 0.0
        walker.glide(sweeps)
        return float(self._energy(terms["contacts"], end) - before - terms["heat"])


def _opposite(log_weights: Floats, start: int, rng: np.random.Generator) -> int:
    """Lay the weights round a circle, and go from a uniform point of one to the point opposite."""
    ends = np.cumsum(np.exp(log_weights - log_weights.max()))
    point = ends[start] - rng.random() * (ends[start] - (ends[start - 1] if start else 0.0))
    return int(np.searchsorted(ends[:-1], (point + ends[-1] / 2) % ends[-1], side="right"))


def _has_two_peaks(log_weights: Floats, pace: _Pace) -> bool:
    rising = np.maximum.accumulate(log_weights)
    lower_peak = np.minimum(rising, np.maximum.accumulate(log_weights[::-1])[::-1])
    is_between = lower_peak - log_weights > pace.dip
    return bool((lower_peak[is_between] > rising[-1] - pace.margin).any())
