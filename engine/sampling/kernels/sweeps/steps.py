"""The steps that every loop takes round a move."""

from engine.arrays import Array, Ints
from engine.sampling.kernels.acceptance import CRAMPED
from engine.sampling.kernels.alignment import largest_spread, mean_stretch
from engine.sampling.kernels.box import mean_square_distance
from engine.sampling.kernels.cells import Cells
from engine.sampling.kernels.compiler import inline
from engine.sampling.kernels.forest import plant
from engine.sampling.kernels.generator import copy_generator
from engine.sampling.kernels.links import tighten_widest
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.waves import over_relax


@inline
def next_move(net: Net, ends: Array) -> bool:
    """Whether there is another move to make. The first call of all plants the forest."""
    if net.counters.components == 0:
        plant(net)
        tighten_widest(net)
    copy_generator(net.rng, net.saved_rng)
    return bool(net.counters.sweep < len(ends) and not net.counters.abandoned)


@inline
def count_move(net: Net, outcome: int, tally: Ints) -> bool:
    """Count a move, unless it has to be made again."""
    if outcome == CRAMPED:
        copy_generator(net.saved_rng, net.rng)
        return False
    net.counters.accepted += outcome
    net.counters.move += 1
    tally[net.counters.components] += 1
    return True


@inline
def refresh_is_due(net: Net, moves_per_refresh: int) -> bool:
    """Whether to redraw a φ now. Birds take their turns in order, which suits the cache."""
    return bool((net.counters.move + net.counters.age) & (moves_per_refresh - 1) == 0)


@inline
def sweep_is_over(net: Net) -> bool:
    return bool(net.counters.move == len(net.birds))


@inline
def end_sweep(net: Net, ends: Array, stiffness: float, relaxations: int) -> None:
    for _ in range(relaxations):
        if net.counters.abandoned:
            return
        over_relax(net, stiffness)
    counters, end = net.counters, ends[net.counters.sweep]
    end.components, end.lone = counters.components, counters.lone
    end.spread = largest_spread(net)
    if net.curvature:
        end.stretch = mean_stretch(net, stiffness)
    counters.sweep, counters.age, counters.move = counters.sweep + 1, counters.age + 1, 0
    tighten_widest(net)


@inline
def note_extent(net: Net, cells: Cells, ends: Array) -> None:
    ends[net.counters.sweep].square = mean_square_distance(cells.box, cells.positions)
