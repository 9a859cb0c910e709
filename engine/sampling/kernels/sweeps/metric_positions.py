"""The loop of metric positions."""

from typing import NamedTuple

from engine.arrays import Array, Ints
from engine.sampling.kernels.acceptance import REJECTED
from engine.sampling.kernels.cells import Cells, sort_into_cells
from engine.sampling.kernels.compiler import kernel
from engine.sampling.kernels.flights import plan_flight
from engine.sampling.kernels.generator import uniform
from engine.sampling.kernels.moves.metric_flight import (
    Strains,
    fly_metric,
    recount_strains,
    refresh_metric,
)
from engine.sampling.kernels.moves.metric_island import MetricIslands, metric_island
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.potential import FORBIDDEN, Potential, count_flight
from engine.sampling.kernels.sweeps.steps import (
    count_move,
    end_sweep,
    next_move,
    note_extent,
    refresh_is_due,
    sweep_is_over,
)
from engine.sampling.kernels.waves import BY_DEGREES


class Mix(NamedTuple):
    """`jump` and `step` are shares of the moves that `island` leaves."""

    island: float
    jump: float
    step: float
    moves_per_refresh: int
    relaxations: int


class Parts(NamedTuple):
    cells: Cells
    potential: Potential
    strains: Strains
    islands: MetricIslands


@kernel
def sweep_metric_positions(net: Net, mix: Mix, parts: Parts, tally: Ints, ends: Array) -> bool:
    cells, potential, strains = parts.cells, parts.potential, parts.strains
    if net.counters.components == 0:
        sort_into_cells(cells)
    while next_move(net, ends):
        if uniform(net.rng) < mix.island:
            outcome = metric_island(net, cells, potential, strains, parts.islands)
        else:
            bird, point, gain = plan_flight(net.rng, cells, potential, mix.jump, mix.step)
            outcome = REJECTED
            if gain > FORBIDDEN:
                outcome = fly_metric(net, cells, strains, bird, point, gain)
            count_flight(potential, outcome)
        if not count_move(net, outcome, tally):
            return False
        if refresh_is_due(net, mix.moves_per_refresh):
            refresh_metric(net, strains, net.counters.move - 1)
        if sweep_is_over(net):
            note_extent(net, cells, ends)
            end_sweep(net, ends, BY_DEGREES, mix.relaxations)
            if mix.relaxations:
                recount_strains(net, strains)
    return True
