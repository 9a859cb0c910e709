"""The loop of metric positions."""

from typing import NamedTuple

from engine.arrays import Array, Ints
from engine.sampling.kernels.acceptance import REJECTED
from engine.sampling.kernels.box import point_at, put
from engine.sampling.kernels.cells import Cells, sort_into_cells
from engine.sampling.kernels.compiler import inline, kernel, routine
from engine.sampling.kernels.dense import Dense
from engine.sampling.kernels.forest import plant
from engine.sampling.kernels.generator import gaussian_pair
from engine.sampling.kernels.moves.metric_flight import Strains, fly_metric, refresh_metric
from engine.sampling.kernels.moves.regroup import Pool, regroup
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.sweeps.steps import (
    NOBODY,
    count_move,
    destination,
    end_sweep,
    next_move,
    refresh_is_due,
    sweep_is_over,
)
from engine.sampling.kernels.waves import rounded, stretch


class Mix(NamedTuple):
    jump: float
    step: float
    regroup_every: int  # sweeps; 0 is never
    moves_per_refresh: int


class Parts(NamedTuple):
    cells: Cells
    strains: Strains
    pool: Pool
    dense: Dense


@kernel
def sweep_metric_positions(net: Net, mix: Mix, parts: Parts, tally: Ints, ends: Array) -> bool:
    cells, strains, pool, dense = parts.cells, parts.strains, parts.pool, parts.dense
    if net.counters.components == 0:
        sort_into_cells(cells)
    while next_move(net, ends):
        bird, point = destination(net, cells, mix.jump, mix.step)
        outcome = REJECTED if bird == NOBODY else fly_metric(net, cells, strains, bird, point)
        if not count_move(net, outcome, tally):
            return False
        if refresh_is_due(net, mix.moves_per_refresh):
            refresh_metric(net, strains, net.counters.move - 1)
        if sweep_is_over(net):
            is_due = mix.regroup_every > 0 and (net.counters.age + 1) % mix.regroup_every == 0
            if is_due and regroup(net.rng, pool, cells.box, dense, net.k_weight, cells.positions):
                _take_flock(net, cells, strains, pool, dense)
            end_sweep(net, ends)
    return True


@inline
def _draw_field(net: Net, dense: Dense) -> None:
    """Solve Lᵀφ = noise, which gives φ its exact law exp(−φᵀQφ)."""
    for bird in range(len(net.birds)):
        net.birds[bird].x, net.birds[bird].y = gaussian_pair(net.rng)
    for bird in range(len(net.birds) - 1, -1, -1):
        entry, pivot = net.birds[bird], dense.factor[bird, bird]
        entry.x, entry.y = rounded(entry.x / pivot), rounded(entry.y / pivot)
        for other in range(bird):
            net.birds[other].x -= dense.factor[bird, other] * entry.x
            net.birds[other].y -= dense.factor[bird, other] * entry.y


@routine
def _take_flock(net: Net, cells: Cells, strains: Strains, pool: Pool, dense: Dense) -> None:
    """Rebuild everything for the flock that `regroup` accepted. The rows must be N − 1 wide."""
    _draw_field(net, dense)
    birds, lone = len(net.birds), 0
    for bird in range(birds):
        put(cells.positions, bird, point_at(pool.proposal, bird))
        degree, strain = 0, 0.0
        for other in range(birds):
            if dense.adjacency[bird, other]:
                net.rows[bird, degree] = other
                degree, strain = degree + 1, strain + stretch(net, bird, other)
        net.birds[bird].degree, strains.strain[bird] = degree, strain
        place = lone if degree == 0 else birds - 1 - (bird - lone)
        net.order[place], net.place[bird] = bird, place
        lone += degree == 0
    net.counters.lone = lone
    sort_into_cells(cells)
    plant(net)
