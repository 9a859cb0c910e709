"""The loop of metric graphs."""

from typing import NamedTuple

from engine.arrays import Array, Ints
from engine.sampling.kernels.acceptance import REJECTED
from engine.sampling.kernels.compiler import kernel
from engine.sampling.kernels.generator import uniform
from engine.sampling.kernels.moves.edge import move_edge
from engine.sampling.kernels.moves.whole_bird import Degrees, attach, detach
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.sweeps.steps import (
    count_move,
    end_sweep,
    next_move,
    refresh_is_due,
    sweep_is_over,
)
from engine.sampling.kernels.waves import refresh


class Mix(NamedTuple):
    whole_bird: float  # the rest are edge moves
    moves_per_refresh: int
    relaxations: int


class Parts(NamedTuple):
    degrees: Degrees


@kernel
def sweep_metric_graphs(net: Net, mix: Mix, parts: Parts, tally: Ints, ends: Array) -> bool:
    degrees = parts.degrees
    while next_move(net, ends):
        chance = uniform(net.rng)
        if chance < mix.whole_bird:
            outcome = attach(net, degrees) if 2 * chance < mix.whole_bird else detach(net, degrees)
        else:
            outcome = move_edge(net) if net.counters.widest else REJECTED
        if not count_move(net, outcome, tally):
            return False
        if refresh_is_due(net, mix.moves_per_refresh):
            refresh(net, net.counters.move - 1, 1.0)
        if sweep_is_over(net):
            end_sweep(net, ends, 1.0, mix.relaxations)
    return True
