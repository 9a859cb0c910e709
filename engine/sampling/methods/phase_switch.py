"""The phase switch: one move that can take a small flock from fragmented to collapsed, or back.

A harmonic restraint on the number of pairs in contact drags the flock through a row of anchors, and
the work done weighs each stop on the way. docs/methods/sampler.md shows why that is exact. The
other methods know nothing of it: `with_phase_switches` wraps their chains.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.model.neighbours import pair_distances
from engine.model.parameters import Model
from engine.sampling.chain import Batch, Chain, blank_batch, pauses
from engine.sampling.checkpoints import checked, checked_age
from engine.sampling.collapse import PILOT_SWITCHES, SECOND_PHASE, Collapse
from engine.sampling.kernels.constants import FIELD_SWEEP_END
from engine.sampling.kernels.generator import words_of
from engine.sampling.kernels.sweeps import PositionMix
from engine.sampling.methods.field import FieldChain
from engine.sampling.methods.random_ensemble import WalkChain
from engine.statistics.history import Readings

_SELDOM = 64  # how much less often a flock with no second phase tries a switch
# Birds take turns at the field's other moves, so those are not their own reverse.
_SINGLE_BIRD_MIX = PositionMix(0.0, jump=0.95, step=0.05, moves_per_refresh=2**62, relaxations=0)
_COUNTS_OF_THE_FLOCK = ("components", "free_label", "lone", "widest", "transfers")


class _Care(NamedTuple):
    """A second phase is a peak in log weight, behind a `dip` and within `margin` of the top."""

    sweeps_per_square: float  # a switch takes this many sweeps, times N²
    dip: float
    margin: float


# Haste makes a far peak look lower than it is, and may all but level it.
_HASTY, _CAREFUL = _Care(1, 1.0, 25.0), _Care(5, 4.0, 15.0)


def with_phase_switches(
    model: Model, chain: Chain, checkpoint: Mapping[str, Array] | None = None
) -> Chain:
    """The chain, with a phase switch now and then if its model and method call for that."""
    if Collapse(model).period and isinstance(chain, FieldChain | WalkChain):
        return PhaseSwitching(model, chain, checkpoint)
    return chain


class PhaseSwitching(Chain):
    """Its switches are frequent and careful only if the first few found a second phase."""

    def __init__(
        self,
        model: Model,
        chain: FieldChain[Any, Any] | WalkChain,
        checkpoint: Mapping[str, Array] | None,
    ) -> None:
        self._model, self._chain, self._collapse = model, chain, Collapse(model)
        self._mover = _WalkMover(chain) if isinstance(chain, WalkChain) else _FieldMover(chain)
        self._age = checked_age(checkpoint) if checkpoint else 0
        # How many careful switches must yet miss a second phase for it to be ruled out.
        self._suspicion = int(checked(checkpoint, "suspicion", "i", (), 0, 2)) if checkpoint else 0
        # More than the 2 × depth at which a growing cluster would run ahead of the anchor.
        self._stiffness = min(max(3 * self._collapse.depth, 0.5), 4.0)
        spacing = self._stiffness**-0.5
        self._anchors = np.linspace(0, model.birds, math.ceil(model.birds / spacing) + 1)

    def advance(self, sweeps: int) -> Batch:
        period, batches, done = self._collapse.period, [], 0
        for pause in pauses(self._age, period, sweeps):
            batches.append(self._chain.advance(pause - done))
            self._switch_if_due((self._age + pause) // period)
            done = pause
        batches.append(self._chain.advance(sweeps - done))
        is_known = self._age + np.arange(sweeps) >= PILOT_SWITCHES * period
        self._age += sweeps
        found = Readings(np.where(is_known, self._suspicion > 0, np.nan))
        return Batch.joined(batches).with_readings({SECOND_PHASE: found})

    def state(self) -> Array:
        return self._chain.state()

    def checkpoint(self) -> dict[str, Array]:
        return self._chain.checkpoint() | {"suspicion": np.array(self._suspicion)}

    def headings(self) -> Floats | None:
        return self._chain.headings()

    def labels(self) -> Ints | None:
        return self._chain.labels()

    def abandon(self) -> None:
        self._chain.abandon()

    def _switch_if_due(self, periods: int) -> None:
        if periods <= PILOT_SWITCHES or self._suspicion or periods % _SELDOM == 0:
            found_two_phases = self._switch()
            if periods <= PILOT_SWITCHES - 2:
                self._suspicion = 2 if found_two_phases else self._suspicion
            elif periods <= PILOT_SWITCHES and self._suspicion:
                self._suspicion -= not found_two_phases

    def _switch(self) -> bool:
        """Make one switch. Returns whether its path had two phases that may both matter."""
        mover, anchors, model = self._mover, self._anchors, self._model
        care, terms = _CAREFUL if self._suspicion else _HASTY, mover.terms
        sweeps = math.ceil(care.sweeps_per_square * model.birds**2 / len(anchors))
        rng = np.random.default_rng(words_of(mover.rng))
        contacts = len(pair_distances(self.state(), self._collapse.contact, model.box))
        chances = np.exp(-self._energy(contacts, anchors))
        start = int(rng.choice(len(anchors), p=chances / chances.sum()))
        stops = {start: (0.0, contacts, mover.bookmark())}
        terms["stiffness"] = self._stiffness
        for way, end in ((-1, 0), (1, len(anchors) - 1)):
            work, terms["contacts"], go_back = stops[start]
            go_back()
            for stop in range(start, end, way):
                work += self._drag(anchors[stop], anchors[stop + way], sweeps)
                stops[stop + way] = work, int(terms["contacts"]), mover.bookmark()
        terms["stiffness"] = 0.0
        works, counts, bookmarks = zip(*(stops[stop] for stop in sorted(stops)), strict=True)
        all_chances = np.exp(-self._energy(np.array(counts)[:, None], anchors)).sum(axis=1)
        log_weights = -np.array(works) - np.log(all_chances)
        bookmarks[_opposite(log_weights, start, rng)]()
        return _has_two_peaks(log_weights, care)

    def _energy(self, contacts: int | Array, anchor: float | Floats) -> Floats:
        """The restraint's energy."""
        energy: Floats = 0.5 * self._stiffness * (np.sqrt(2 * contacts) - anchor) ** 2
        return energy

    def _drag(self, start: float, end: float, sweeps: int) -> float:
        """Returns the work done. Each move sees the anchor halfway through its own step."""
        terms, stride = self._mover.terms, (end - start) / (sweeps * self._model.birds)
        before = self._energy(terms["contacts"], start)
        terms["anchor"], terms["stride"], terms["heat"] = start + stride / 2, stride, 0.0
        self._mover.move_birds(self._model, sweeps)
        return float(self._energy(terms["contacts"], end) - before - terms["heat"])


class _WalkMover:
    """What a switch needs of a `WalkChain`."""

    def __init__(self, chain: WalkChain) -> None:
        self._chain, self.rng, self.terms = chain, chain.rng, chain.potential.terms

    def move_birds(self, model: Model, sweeps: int) -> None:
        """Make single-bird moves alone, each its own reverse, and count none of them."""
        self._chain.walk(blank_batch(model, sweeps)[1])

    def bookmark(self) -> Callable[[], None]:
        """A function that brings the present flock back. The generator goes on."""
        return partial(np.copyto, self._chain.cells.state(), self._chain.state())


class _FieldMover:
    """What a switch needs of a `FieldChain`, in the same two methods."""

    def __init__(self, chain: FieldChain[Any, Any]) -> None:
        self._chain, self.rng, self.terms = chain, chain.net.rng, chain.parts.potential.terms

    def move_birds(self, model: Model, sweeps: int) -> None:
        counters = self._chain.net.counters
        age, counters["sweep"] = counters["age"], 0
        self._chain.sweep(_SINGLE_BIRD_MIX, *blank_batch(model, sweeps, FIELD_SWEEP_END))
        counters["age"] = age

    def bookmark(self) -> Callable[[], None]:
        chain, net = self._chain, self._chain.net
        arrays = [net.birds.view(np.uint8), net.groups.view(np.uint8), net.order, net.place]
        copies = [(array, array.copy()) for array in (*arrays, *chain.parts.moved_arrays())]
        rows, counts = net.rows.copy(), {name: net.counters[name] for name in _COUNTS_OF_THE_FLOCK}

        def go_back() -> None:
            for array, copy in copies:
                array[:] = copy
            chain.net.rows[:, : rows.shape[1]] = rows  # the table may have grown since
            for name, count in counts.items():
                net.counters[name] = count

        return go_back


def _opposite(log_weights: Floats, start: int, rng: np.random.Generator) -> int:
    """Lay the weights round a circle, and go from a uniform point of one to the point opposite."""
    ends = np.cumsum(np.exp(log_weights - log_weights.max()))
    point = ends[start] - rng.random() * (ends[start] - (ends[start - 1] if start else 0.0))
    return int(np.searchsorted(ends[:-1], (point + ends[-1] / 2) % ends[-1], side="right"))


def _has_two_peaks(log_weights: Floats, care: _Care) -> bool:
    rising = np.maximum.accumulate(log_weights)
    lower_peak = np.minimum(rising, np.maximum.accumulate(log_weights[::-1])[::-1])
    is_between = lower_peak - log_weights > care.dip
    return bool((lower_peak[is_between] > rising[-1] - care.margin).any())
