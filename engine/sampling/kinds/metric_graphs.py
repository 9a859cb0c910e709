"""Metric graphs: M undirected edges among N birds."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.random import Generator

from engine.arrays import Array, Ints
from engine.model.parameters import Model
from engine.sampling.kinds.graphs import OnGraphs

if TYPE_CHECKING:
    from engine.sampling.field_start import FieldStart
    from engine.sampling.kernels.net import Net
    from engine.sampling.kernels.sweeps.metric_graphs import Mix, Parts

_LONE_BIRDS = 3


def random_graph_law(birds: float) -> float:
    """n_c* from P_c → exp(−N e^(−n_c)), the limit for large random graphs (Erdős and Rényi)."""
    return math.log(birds / math.log(2))


class MetricGraphs(OnGraphs["Mix", "Parts"]):
    obeys_random_graph_law = True
    move_cost = 3

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.nc_step = 2 / model.birds  # one edge

    def first_state(self, rng: Generator, torn: bool) -> Ints:
        """A path through the birds, or through all but a few, and random edges besides."""
        model = self.model
        linked, fewest, edges = model.birds, model.birds - _LONE_BIRDS, model.edges
        while torn and linked > fewest and (linked - 1) * (linked - 2) >= 2 * edges:
            linked = max(linked - 1, 2)
            if linked == 2:
                break
        path = np.arange(min(linked - 1, edges))
        # The other pairs, i < j − 1, are numbered row by row in a triangle.
        numbers = rng.choice((linked - 1) * (linked - 2) // 2, edges - len(path), replace=False)
        rows = ((np.sqrt(8.0 * numbers + 1) - 1) / 2).astype(np.int64)
        links = np.empty((edges, 2), dtype=np.int32)
        links[: len(path), 0], links[: len(path), 1] = path, path + 1
        links[len(path) :, 0], links[len(path) :, 1] = numbers - rows * (rows + 1) // 2, rows + 2
        return links

    def random_state(self, rng: Generator) -> Ints:
        pairs = np.column_stack(np.triu_indices(self.model.birds, 1))
        return rng.choice(pairs, self.model.edges, replace=False)

    def tuned_mix(self) -> Mix:
        from engine.sampling.kernels.sweeps.metric_graphs import Mix

        birds = self.model.birds
        # A few hundred whole-bird moves a sweep are enough; more would only slow a large flock.
        whole_bird = min(1 / 4, max(1 / 64, 256 / birds))
        is_possible = birds > 2 and 2 * self.model.edges >= birds
        return Mix(whole_bird * is_possible, moves_per_refresh=4, relaxations=self.relaxations)

    def field_kernel(
        self, start: FieldStart, mix: Mix, checkpoint: Mapping[str, Array] | None
    ) -> tuple[Callable[..., bool], Parts]:
        from engine.sampling.kernels.moves.whole_bird import Degrees
        from engine.sampling.kernels.sweeps.metric_graphs import Parts, sweep_metric_graphs

        return sweep_metric_graphs, Parts(Degrees.of(self.model))

    def field_state(self, net: Net, parts: Parts) -> Ints:
        return _edges(net.birds["degree"], net.neighbours())

    def field_checkpoint(self, net: Net, parts: Parts) -> dict[str, Array]:
        return {}  # the graph is all in its rows

    def field_checkpoint_state(self, arrays: Mapping[str, Array]) -> Array:
        return self.checked_state({"state": _edges(arrays["degrees"], arrays["neighbours"])})

    def crossover_guess(self, J: float | None) -> tuple[float, float]:
        guess = random_graph_law(self.model.birds)
        if self.model.ensemble == "motional":  # a lone bird gains a factor of about J
            guess += max(math.log(1.2 * (J or self.model.coupling * (guess + 5))), 0)
        return guess, 1.0

    def scanned_ncs(self) -> Iterable[float]:
        start = max(1, round(math.log(self.model.birds)) - 2)
        return range(start, start + 12, 1 if self.model.birds < 16 else 2)


def _edges(degrees: Ints, neighbours: Ints) -> Ints:
    """The pairs i < j in rows of links."""
    birds = np.repeat(np.arange(len(degrees), dtype=np.int32), degrees)
    upward = birds < neighbours
    return np.column_stack([birds[upward], neighbours[upward]])
