"""Metric positions: each bird follows all within r_c."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from engine.arrays import Array, Floats
from engine.model.neighbours import search_tree
from engine.model.parameters import Model
from engine.sampling.checkpoints import checked
from engine.sampling.kinds.positions import FLIGHTS_ALONE, MAX_LINKS, OnPositions

if TYPE_CHECKING:
    from engine.sampling.field_start import FieldStart
    from engine.sampling.kernels.net import Net
    from engine.sampling.kernels.potential import Potential
    from engine.sampling.kernels.sweeps.metric_positions import Mix, Parts


class MetricPositions(OnPositions["Mix", "Parts"]):
    sheds_lone_birds = True
    nc_is_below_birds = False  # n_c only sets r_c
    nc_step = 1e-3
    move_cost = 60

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        if model.lone_bird_cost:  # its corners then hold groups, which are slower to leave
            self.torn_stay, self.unseen_tear_moves = 100.0, 1920

    @property
    def link_stiffness(self) -> float:
        return 0.0

    @property
    def surplus_links(self) -> int:
        return self.model.pairs  # a clump has more links than n_c says

    @property
    def _crowding_limit(self) -> tuple[float, int]:
        return self.model.rc, MAX_LINKS

    def first_state(self, rng: Generator, torn: bool) -> Floats:
        return self._loners_in_corners(rng) if torn else self._whole(rng)

    def _whole(self, rng: Generator) -> Floats:
        """Uniform birds, drawn towards the centre until they are connected."""
        positions = self.random_state(rng)
        while not self._is_whole(positions):
            positions = 0.5 + 0.85 * (positions - 0.5)
        return positions

    def _loners_in_corners(self, rng: Generator) -> Floats:
        """As many corners as possible hold a lone bird, and the flock fills what they leave.

        Where the alignment energy outweighs what a lone bird gains, each corner holds a pair.
        """
        model = self.model
        in_pairs = model.lone_bird_cost > math.log(model.parting_gain) > 0 and model.birds >= 4
        group = 2 if in_pairs else 1
        far = 0.5 if model.periodic else 1.0
        corners = sorted(itertools.product((far, 0.0), repeat=model.dim), key=sum, reverse=True)
        points = rng.random((4 * model.birds + 4000, model.dim))
        most = min(len(corners), model.birds // (2 * group)) if model.rc < far else 1
        for count in range(most, 0, -1):
            apart = np.repeat(corners[:count], group, axis=0)
            distances, _ = search_tree(apart, model.box).query(points)
            free = points[distances > model.rc]
            if len(free) >= model.birds - len(apart):
                return np.vstack([apart, free[: model.birds - len(apart)]])
        return np.vstack([apart, 1e-3 * points[: model.birds - group]])

    def dense_adjacency(self, state: Array) -> Floats:
        return (self._square_distances(state) <= self.model.rc**2).astype(np.float64)

    def tuned_mix(self) -> Mix:
        from engine.sampling.kernels.sweeps.metric_positions import Mix

        island = 0.0 if self.collapse.period else 0.4  # in a ball each would move every bird
        return Mix(island, jump=0.5, step=0.5, moves_per_refresh=2, relaxations=self.relaxations)

    def field_kernel(
        self, start: FieldStart, mix: Mix, checkpoint: Mapping[str, Array] | None
    ) -> tuple[Callable[..., bool], Parts]:
        from engine.sampling.kernels.moves.metric_flight import Strains
        from engine.sampling.kernels.moves.metric_island import MetricIslands
        from engine.sampling.kernels.potential import Potential
        from engine.sampling.kernels.sweeps.metric_positions import Parts, sweep_metric_positions

        birds, cost = self.model.birds, self.model.lone_bird_cost
        if checkpoint is None:
            owners = np.repeat(np.arange(birds), start.degrees)
            stretches = ((start.waves[owners] - start.waves[start.neighbours]) ** 2).sum(axis=1)
            strain: Array = np.bincount(owners, stretches, birds)
        else:  # running sums, whose rounding is part of the chain's future
            strain = checked(checkpoint, "strains", "f", (birds,), -1.0, 1e18)
        cells, potential = self._cells(start.state), Potential.of(self.model)
        parts = Parts(cells, potential, Strains.of(strain, cost), MetricIslands.of(self.model))
        return sweep_metric_positions, parts

    def field_flights(self, mix: Mix, parts: Parts) -> tuple[Mix, Potential, list[Array]]:
        return (
            mix._replace(**FLIGHTS_ALONE),
            parts.potential,
            [*parts.cells.contents(), parts.strains.strain],
        )

    def field_state(self, net: Net, parts: Parts) -> Floats:
        return self._positions(parts.cells).copy()

    def field_checkpoint(self, net: Net, parts: Parts) -> dict[str, Array]:
        return super().field_checkpoint(net, parts) | {"strains": parts.strains.strain.copy()}

    def crossover_guess(self, J: float | None) -> tuple[float, float]:
        if self.model.ensemble == "random":
            return 10.0, 2.0
        if self.model.periodic:  # there are about 4J N exp(−n_c) lone birds
            return max(1.15 * math.log(self.model.birds) + 5.7, 1.0), 1.2
        return (40.0, 6.0) if self.model.birds < 256 else (46.0, 7.0)

    def scanned_ncs(self) -> Iterable[float]:
        return 4, 8, 12, 16, 24, 32, 40, 48, 56, 64
