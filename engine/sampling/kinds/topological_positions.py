"""Topological positions: each bird follows its n_c nearest."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from engine.arrays import Array, Floats
from engine.model.neighbours import nearest_birds
from engine.model.parameters import Model
from engine.sampling.checkpoints import checked
from engine.sampling.kinds.base import Topological
from engine.sampling.kinds.positions import FLIGHTS_ALONE, OnPositions

if TYPE_CHECKING:
    from engine.sampling.field_start import FieldStart
    from engine.sampling.kernels.net import Net
    from engine.sampling.kernels.potential import Potential
    from engine.sampling.kernels.sweeps.topological_positions import Mix, Parts

_LONGEST_LINE = 2048  # a longer line of birds would crowd a few cells and slow the first sweep
# Birds as close as this can tie as neighbours, and many ties take memory to settle.
_COINCIDENT = 1e-7
_MOVES_PER_REDRAW = 8192
_FEWEST_GRAINS = 4  # a flock with room for fewer passes in and out of dust by itself


class TopologicalPositions(Topological["Mix", "Parts"], OnPositions["Mix", "Parts"]):
    torn_stay = 10.0
    move_cost = 480

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        # With few neighbours, a flock and its long waves settle each other only slowly.
        if not model.has_unit_headings:  # which are over-relaxed instead
            self.sweeps_per_redraw = max(_MOVES_PER_REDRAW // model.birds, 4)

    @property
    def link_stiffness(self) -> float:
        return 0.5 * self.model.coupling / self.pin_strength

    @property
    def pin_strength(self) -> float:
        """The pin of n_c + 1 birds is then about as stiff as the last link or two to hold them."""
        return 0.75 * self.model.coupling / (self.nearest + 1)

    @property
    def _crowding_limit(self) -> tuple[float, int]:
        return _COINCIDENT, self.model.birds

    def first_state(self, rng: Generator, torn: bool) -> Floats:
        if not torn:
            return self._whole(rng)
        crumbles = self.model.coupling >= self.dust_coupling and self._grains >= _FEWEST_GRAINS
        return self.dust(rng) if crumbles else self._clique_in_corner(rng)

    @property
    def dust_coupling(self) -> float:
        """Below this, dust soon gathers into one flock. docs/estimates.md has the measurements."""
        spare = self.nearest - (4 if self.model.dim == 3 else 6)
        return 0.6 * 16 * 2.4 ** min(spare, 100)  # a large n_c would overflow

    @property
    def _grains(self) -> int:
        return int(self.model.birds / (2.5 * (self.nearest + 1)))

    def dust(self, rng: Generator) -> Floats:
        """Small tight groups, all over the box."""
        model, grains = self.model, self._grains
        width: float = 0.05 * grains ** (-1 / model.dim)
        corners = (1 - width) * rng.random((grains, model.dim))
        positions: Floats = corners[np.arange(model.birds) % grains]
        return positions + width * self.random_state(rng)

    def _whole(self, rng: Generator) -> Floats:
        """Uniform birds if they are connected; else a line, with each nearest the one before."""
        model = self.model
        positions = self.random_state(rng)
        if model.birds > _LONGEST_LINE or self._is_whole(positions):
            return positions
        along = np.arange(model.birds) / model.birds
        return np.repeat(along * (1 + along) / 2, model.dim).reshape(model.birds, model.dim)

    def _clique_in_corner(self, rng: Generator) -> Floats:
        """n_c + 1 birds huddle in a corner, and the rest keep ever farther off until they part."""
        model = self.model
        positions, huddled = self.random_state(rng), self.nearest + 1
        if not self.can_tear:
            return positions
        positions[:huddled] *= 0.1 * min(model.rc, 1.0)
        rest, farthest = positions[huddled:], 0.5 if model.periodic else 1.0
        clearance = min(model.rc, farthest / 2)
        while True:
            offsets = np.minimum(rest, 1 - rest) if model.periodic else rest
            near = offsets.max(axis=1) < clearance
            rest[near] = rng.random((int(near.sum()), model.dim))
            if near.any():
                continue
            if not self._is_whole(positions):
                return positions
            if clearance < 0.6 * farthest:
                clearance *= 1.3
            else:  # too few birds for that to be enough: draw them together as well
                rest[:] = farthest + 0.8 * (rest - farthest)

    def dense_adjacency(self, state: Array) -> Floats:
        squares = self._square_distances(state)
        linked = np.zeros_like(squares)
        np.put_along_axis(linked, squares.argsort(kind="stable")[:, : self.nearest], 1, axis=1)
        return linked

    def tuned_mix(self) -> Mix:
        from engine.sampling.kernels.sweeps.topological_positions import Mix

        island = min(self.model.birds**2 / 200_000, 0.1)  # flights alone mix a small flock well
        return Mix(island, jump=0.75, step=0.25, moves_per_refresh=2, relaxations=self.relaxations)

    def field_kernel(
        self, start: FieldStart, mix: Mix, checkpoint: Mapping[str, Array] | None
    ) -> tuple[Callable[..., bool], Parts]:
        from engine.sampling.kernels.moves.topological_flight import NearestLists
        from engine.sampling.kernels.moves.topological_island import TopologicalIslands
        from engine.sampling.kernels.potential import Potential
        from engine.sampling.kernels.sweeps import topological_positions as loop

        model, stiffness = self.model, self.link_stiffness
        follows = nearest_birds(start.state, self.nearest, model.box)
        nearest, islands = (
            NearestLists.of(follows, stiffness),
            TopologicalIslands.of(model, stiffness),
        )
        return loop.sweep_topological_positions, loop.Parts(
            self._cells(start.state), Potential.of(model), nearest, islands
        )

    def field_flights(self, mix: Mix, parts: Parts) -> tuple[Mix, Potential, list[Array]]:
        lists = parts.nearest.follows, parts.nearest.reach
        return mix._replace(**FLIGHTS_ALONE), parts.potential, [*parts.cells.contents(), *lists]

    def field_state(self, net: Net, parts: Parts) -> Floats:
        return self._positions(parts.cells).copy()

    def field_checkpoint(self, net: Net, parts: Parts) -> dict[str, Array]:
        return super().field_checkpoint(net, parts) | {"pin": np.array(self.pin_strength)}

    def field_checkpoint_pin(self, arrays: Mapping[str, Array]) -> float:
        """It is J in a checkpoint that does not say."""
        if "pin" not in arrays:
            return self.model.J
        return float(checked(arrays, "pin", "f", (), self.pin_strength / 2, self.model.J))

    def crossover_guess(self, J: float | None) -> tuple[float, float]:
        model = self.model
        if model.ensemble == "random":
            return super().crossover_guess(J)
        slope = 0.3 if model.dim == 3 else 0.55
        # One neighbour takes P_c from 0.1 to 0.9, and a flock well below that is slow to settle.
        return 3.2 - model.periodic + slope * math.log(model.birds), 0.4

    def scanned_ncs(self) -> Iterable[float]:
        return range(1, 9)
