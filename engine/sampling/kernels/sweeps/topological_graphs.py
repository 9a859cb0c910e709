"""The loop of topological graphs."""

from typing import NamedTuple

from engine.arrays import Array, Ints
from engine.sampling.kernels.compiler import kernel
from engine.sampling.kernels.moves.rewire import STIFFNESS, rewire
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
    moves_per_refresh: int
    relaxations: int


class Parts(NamedTuple):
    follows: Ints  # (N, n_c)


@kernel
def sweep_topological_graphs(net: Net, mix: Mix, parts: Parts, tally: Ints, ends: Array) -> bool:
    while next_move(net, ends):
        if not count_move(net, rewire(net, parts.follows), tally):
            return False
        if refresh_is_due(net, mix.moves_per_refresh):
            refresh(net, net.counters.move - 1, STIFFNESS)
        if sweep_is_over(net):
            end_sweep(net, ends, STIFFNESS, mix.relaxations)
    return True
