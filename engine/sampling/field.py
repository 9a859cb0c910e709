"""The `field` method: sample the spin waves with the flock, and need no determinant.

docs/field-method.md shows why that is exact. This module owns the arrays; kernels/ moves them.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.model.neighbours import nearest_birds
from engine.model.parameters import Model
from engine.sampling.checkpoints import generator_words, restored_generator
from engine.sampling.field_start import undirected_links
from engine.sampling.kernels import sweeps
from engine.sampling.kernels.cells import Cells
from engine.sampling.kernels.dense import Dense
from engine.sampling.kernels.moves.metric_flight import Strains
from engine.sampling.kernels.moves.regroup import Pool, sweeps_between_regroups
from engine.sampling.kernels.moves.topological_flight import UNTOUCHED, NearestLists
from engine.sampling.kernels.moves.whole_bird import Degrees
from engine.sampling.kernels.net import BIRD, COUNTERS, GROUP, Mix, Net
from engine.sampling.scales import k_weights


def tuned_mix(model: Model) -> Mix:
    """Fixed shares, chosen by measurement. Nothing adapts, so no run depends on its own past."""
    metric_positions = not model.on_graphs and not model.topological
    # A few hundred whole-bird moves a sweep are enough; more would only slow a large flock.
    whole_bird = min(1 / 4, max(1 / 64, 256 / model.birds))
    jump = 0.75 if model.topological else 0.5
    return Mix(
        whole_bird=whole_bird if model.birds > 2 and 2 * model.edges >= model.birds else 0.0,
        jump=jump,
        step=1 - jump,
        regroup_every=sweeps_between_regroups(model) if metric_positions else 0,
        moves_per_refresh=4 if model.on_graphs else 2,
    )


class FieldChain:
    """A `Chain`. `arrays` come from `field_start`, which makes or checks them."""

    def __init__(
        self,
        model: Model,
        arrays: Mapping[str, Array],
        bias: Floats | None = None,
        mix: Mix | None = None,
    ) -> None:
        self.model = model
        self.mix = mix or tuned_mix(model)
        self.net = _build_net(model, arrays, bias, _first_width(model, self.mix))
        self._kernel, self.parts = _kernel_and_parts(model, arrays, self.mix)
        self.advance(np.zeros(0, dtype=np.int64), np.zeros(0, dtype=np.int32))

    def advance(self, tally: Ints, components: Ints) -> int:
        counters = self.net.counters
        counters["sweep"] = counters["accepted"] = 0
        while not self._kernel(self.net, self.mix, tally, components, *self.parts.values()):
            rows = self.net.rows
            self.net = self.net._replace(rows=np.pad(rows, ((0, 0), (0, rows.shape[1] // 2 + 1))))
        return int(counters["accepted"])

    def state(self) -> Array:
        model = self.model
        if not model.on_graphs:
            positions: Floats = self.parts["cells"].positions[:, : model.dim].copy()
            return positions
        if not model.topological:
            return undirected_links(self.net.birds["degree"], self._neighbours())
        followers = np.repeat(np.arange(model.birds, dtype=np.int32), int(model.nc))
        return np.column_stack([followers, self.parts["follows"].ravel()])

    def checkpoint(self) -> dict[str, Array]:
        net = self.net
        arrays = {
            "generator": generator_words(net.rng),
            "age": np.array(net.counters["age"]),
            "waves": np.column_stack([net.birds["x"], net.birds["y"]]),
            "degrees": net.birds["degree"].copy(),
            "neighbours": self._neighbours(),
            "order": net.order.copy(),
        }
        if "degrees" not in self.parts:  # a metric graph is all in its rows
            arrays["state"] = self.state()
        if "strains" in self.parts:
            arrays["strains"] = self.parts["strains"].strain.copy()
        return arrays

    def _neighbours(self) -> Ints:
        neighbours: Ints = self.net.rows[_in_use(self.net.rows, self.net.birds["degree"])]
        return neighbours


def _in_use(rows: Ints, degrees: Ints) -> Array:
    return np.arange(rows.shape[1]) < degrees[:, None]


def _first_width(model: Model, mix: Mix) -> int:
    """Room for a bird's links that is seldom outgrown; a flying bird briefly has two sets."""
    if mix.regroup_every:
        return model.birds
    typical = model.typical_degree * (1 + model.topological) * (1 if model.on_graphs else 2)
    return min(int(typical + 8 * math.sqrt(model.typical_degree) + 8), 4 * model.birds)


def _build_net(model: Model, arrays: Mapping[str, Array], bias: Floats | None, width: int) -> Net:
    count, degrees = model.birds, arrays["degrees"]
    birds = np.zeros(count, dtype=BIRD)
    birds["x"], birds["y"] = arrays["waves"].T
    birds["degree"] = degrees
    rows = np.zeros((count, max(width, int(degrees.max()))), dtype=np.int32)
    rows[_in_use(rows, degrees)] = arrays["neighbours"]
    counters = np.zeros(1, dtype=COUNTERS)[0]
    counters["lone"], counters["age"] = (degrees == 0).sum(), arrays["age"]
    order = arrays["order"].astype(np.int32)
    queue, adrift = np.zeros((2, count), dtype=np.int32)
    cuts, ties = np.zeros((2, 2 * count, 2), dtype=np.int32)
    return Net(
        restored_generator(arrays),
        restored_generator(arrays),
        counters,
        birds,
        rows,
        np.zeros(count, dtype=GROUP),
        order,
        np.argsort(order).astype(np.int32),
        k_weights(model, bias),
        queue,
        adrift,
        cuts,
        ties,
    )


def _kernel_and_parts(
    model: Model, arrays: Mapping[str, Array], mix: Mix
) -> tuple[Callable[..., bool], dict[str, Any]]:
    """The loop for this kind of flock, and the arguments that it takes after the shared ones."""
    birds = model.birds
    if model.on_graphs and not model.topological:
        return sweeps.sweep_metric_graphs, {"degrees": Degrees.of(model)}
    if model.on_graphs:
        links = arrays["state"]
        follows = links[np.argsort(links[:, 0], kind="stable"), 1].astype(np.int32)
        return sweeps.sweep_topological_graphs, {"follows": follows.reshape(birds, -1)}

    cells = Cells.of(model)
    cells.positions[:, : model.dim] = arrays["state"]
    if model.topological:
        follows = nearest_birds(arrays["state"], int(model.nc), model.periodic)
        scratch = np.full((4, birds), UNTOUCHED, dtype=np.int32)
        nearest = NearestLists(follows, np.zeros(birds + 1), *scratch)
        return sweeps.sweep_topological_positions, {"cells": cells, "circles": nearest}

    strain = arrays["strains"].astype(np.float64)
    regrouped = birds if mix.regroup_every else 0
    return sweeps.sweep_metric_positions, {
        "cells": cells,
        "strains": Strains.of(strain, model.lone_bird_cost),
        "pool": Pool.of(regrouped),
        "dense": Dense.of(regrouped, 0.0, model.lone_bird_cost),
    }
