"""What both kinds of graph share: a state is (E, 2) links."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.random import Generator

from engine.arrays import Array, Floats, Ints
from engine.model.parameters import Model
from engine.sampling.checkpoints import checked
from engine.sampling.edits import Rewiring
from engine.sampling.kinds.base import Kind, MixT, PartsT


class OnGraphs(Kind[MixT, PartsT]):
    points_in_a_search = 4

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.can_be_whole = model.links >= model.birds - 1

    @property
    def pin_strength(self) -> float:
        return self.model.coupling

    @property
    def link_stiffness(self) -> float:
        return 0.5

    @property
    def relaxations(self) -> int:
        """A graph has a slow mode only where its headings begin to order, near J = 1.5."""
        return int(self.model.has_unit_headings and 1.25 <= self.model.J <= 2.5)

    def aligning_birds(self, lone: Ints) -> int:
        """All of them, since n_c stands for every n_i."""
        return self.model.birds if self.model.links else 0

    @property
    def state_shape(self) -> tuple[int, int]:
        return self.model.links, 2

    def checked_state(self, arrays: Mapping[str, Array]) -> Array:
        return checked(arrays, "state", "i", self.state_shape, 0, self.model.birds - 1)

    def dense_adjacency(self, state: Array) -> Floats:
        linked = np.zeros((self.model.birds, self.model.birds))
        linked[state[:, 0], state[:, 1]] = 1
        return linked if self.nearest else linked + linked.T

    def propose(self, state: Array, rng: Generator) -> Rewiring | None:
        """A uniform link goes to a uniform place; a directed one keeps its follower."""
        if len(state) == 0:
            return None
        birds, (follower, followed) = self.model.birds, state[rng.integers(len(state))].tolist()
        first = follower if self.nearest else int(rng.integers(birds))
        second = (first + int(rng.integers(1, birds))) % birds
        return Rewiring((follower, followed), (first, second))

    def draw_kernel(self) -> tuple[Callable[..., None], tuple[Any, ...], Array]:
        from engine.sampling.kernels.draws import draw_graphs

        count = self.model.links
        links = np.empty((count + 8 * math.isqrt(count) + 16, 2), dtype=np.int32)
        return draw_graphs, (links, count, self.nearest), links[:count]

    def typical_row(self) -> float:
        return self.model.typical_degree + self.nearest
