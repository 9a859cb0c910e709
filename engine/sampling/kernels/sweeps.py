"""The field method's loops, one for each kind of flock, so that only the one in use is compiled.

Each takes a mix, which says how often each move is tried, and the arrays that its kind keeps beside
the `Net`. One bird's φ is redrawn after `moves_per_refresh` moves, a power of two, and all unit
headings are over-relaxed `relaxations` times after each sweep.

A loop returns False if it stopped because the table of links is too narrow. It has then undone the
current move, and goes on from that move when called again.
"""

from typing import NamedTuple

from engine.arrays import Array, Ints
from engine.sampling.kernels.acceptance import NO_ROOM, REJECTED
from engine.sampling.kernels.box import mean_square_distance
from engine.sampling.kernels.cells import Cells, sort_into_cells
from engine.sampling.kernels.compiler import inline, kernel, routine
from engine.sampling.kernels.forest import build_forest
from engine.sampling.kernels.generator import copy_generator, uniform
from engine.sampling.kernels.links import tighten_widest
from engine.sampling.kernels.moves.link import STIFFNESS, move_edge, rewire
from engine.sampling.kernels.moves.metric_bird import (
    Strains,
    move_metric_bird,
    recount_strains,
    refresh_metric,
)
from engine.sampling.kernels.moves.metric_island import MetricIslands, metric_island
from engine.sampling.kernels.moves.topological_bird import (
    NearestLists,
    move_topological_bird,
    reorder,
    tighten_reach,
)
from engine.sampling.kernels.moves.topological_island import TopologicalIslands, topological_island
from engine.sampling.kernels.moves.whole_bird import Degrees, attach, detach
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.potential import (
    FORBIDDEN,
    Potential,
    propose_bird_move,
    track_restraint,
)
from engine.sampling.kernels.waves import (
    BY_DEGREES,
    over_relax,
    refresh,
    square,
    strain_of,
    wave_of,
)


@routine
def _mean_stretch(net: Net, stiffness: float) -> float:
    """|φ_i − φ_j|² over the links, weighted by J_ij."""
    total = weights = 0.0
    for bird in range(len(net.birds)):
        degree = net.birds[bird].degree
        weight = 1 / max(degree, 1) if stiffness == BY_DEGREES else stiffness
        total, weights = total + weight * strain_of(net, bird), weights + weight * degree
    return total / weights if weights else 0.0


@routine
def _largest_spread(net: Net) -> float:
    """The variance of φ in the largest component. Of equals, it is the one with the first bird."""
    label = net.birds[0].label
    for bird in range(len(net.birds)):
        if 2 * net.groups[label].size >= len(net.birds):
            break
        if net.groups[net.birds[bird].label].size > net.groups[label].size:
            label = net.birds[bird].label
    squares, group = 0.0, net.groups[label]
    for bird in range(len(net.birds)):
        squares += square(wave_of(net.birds[bird])) * (net.birds[bird].label == label)
    return float((squares - square(wave_of(group)) / group.size) / group.size)


@inline
def _next_move(net: Net, ends: Array) -> bool:
    """Whether there is another move to make. The first call of all builds the forest."""
    if net.counters.components == 0:
        build_forest(net)
        tighten_widest(net)
    copy_generator(net.rng, net.saved_rng)
    return bool(net.counters.sweep < len(ends) and not net.counters.abandoned)


@inline
def _count_move(net: Net, outcome: int, tally: Ints) -> bool:
    """Count a move, unless it has to be made again."""
    if outcome == NO_ROOM:
        copy_generator(net.saved_rng, net.rng)
        return False
    net.counters.accepted += outcome
    net.counters.move += 1
    tally[net.counters.components] += 1
    return True


@inline
def _refresh_is_due(net: Net, moves_per_refresh: int) -> bool:
    """Whether to redraw a φ now. Birds take their turns in order, which suits the cache."""
    return bool((net.counters.move + net.counters.age) & (moves_per_refresh - 1) == 0)


@inline
def _sweep_is_over(net: Net) -> bool:
    return bool(net.counters.move == len(net.birds))


@inline
def _end_sweep(net: Net, ends: Array, stiffness: float, relaxations: int) -> None:
    for _ in range(relaxations):
        if net.counters.abandoned:
            return
        over_relax(net, stiffness)
    counters, end = net.counters, ends[net.counters.sweep]
    end.components, end.lone = counters.components, counters.lone
    end.spread = _largest_spread(net)
    if net.curvature:
        end.stretch = _mean_stretch(net, stiffness)
    counters.sweep, counters.age, counters.move = counters.sweep + 1, counters.age + 1, 0
    tighten_widest(net)


@inline
def _note_extent(net: Net, cells: Cells, ends: Array) -> None:
    ends[net.counters.sweep].square = mean_square_distance(cells.box, cells.positions)


class GraphMix(NamedTuple):
    whole_bird: float  # the rest move one link
    moves_per_refresh: int
    relaxations: int


@kernel
def sweep_metric_graphs(
    net: Net, mix: GraphMix, degrees: Degrees, tally: Ints, ends: Array
) -> bool:
    while _next_move(net, ends):
        chance = uniform(net.rng)
        if chance < mix.whole_bird:
            outcome = attach(net, degrees) if 2 * chance < mix.whole_bird else detach(net, degrees)
        else:
            outcome = move_edge(net) if net.counters.widest else REJECTED
        if not _count_move(net, outcome, tally):
            return False
        if _refresh_is_due(net, mix.moves_per_refresh):
            refresh(net, net.counters.move - 1, 1.0)
        if _sweep_is_over(net):
            _end_sweep(net, ends, 1.0, mix.relaxations)
    return True


@kernel
def sweep_topological_graphs(
    net: Net, mix: GraphMix, follows: Ints, tally: Ints, ends: Array
) -> bool:
    while _next_move(net, ends):
        if not _count_move(net, rewire(net, follows), tally):
            return False
        if _refresh_is_due(net, mix.moves_per_refresh):
            refresh(net, net.counters.move - 1, STIFFNESS)
        if _sweep_is_over(net):
            _end_sweep(net, ends, STIFFNESS, mix.relaxations)
    return True


class PositionMix(NamedTuple):
    """`jump` and `step` are shares of the moves that `island` leaves."""

    island: float
    jump: float
    step: float
    moves_per_refresh: int
    relaxations: int


class MetricParts(NamedTuple):
    cells: Cells
    potential: Potential
    strains: Strains
    islands: MetricIslands

    def moved_arrays(self) -> list[Array]:
        """The arrays that a single-bird move changes."""
        return [*self.cells.contents(), self.strains.strain]


@kernel
def sweep_metric_positions(
    net: Net, mix: PositionMix, parts: MetricParts, tally: Ints, ends: Array
) -> bool:
    cells, potential, strains = parts.cells, parts.potential, parts.strains
    if net.counters.components == 0:
        sort_into_cells(cells)
    while _next_move(net, ends):
        if uniform(net.rng) < mix.island:
            outcome = metric_island(net, cells, potential, strains, parts.islands)
        else:
            bird, point, gain = propose_bird_move(net.rng, cells, potential, mix.jump, mix.step)
            outcome = REJECTED
            if gain > FORBIDDEN:
                outcome = move_metric_bird(net, cells, strains, bird, point, gain)
            track_restraint(potential, outcome)
        if not _count_move(net, outcome, tally):
            return False
        if _refresh_is_due(net, mix.moves_per_refresh):
            refresh_metric(net, strains, net.counters.move - 1)
        if _sweep_is_over(net):
            _note_extent(net, cells, ends)
            _end_sweep(net, ends, BY_DEGREES, mix.relaxations)
            if mix.relaxations:
                recount_strains(net, strains)
    return True


class TopologicalParts(NamedTuple):
    cells: Cells
    potential: Potential
    nearest: NearestLists
    islands: TopologicalIslands

    def moved_arrays(self) -> list[Array]:
        """The arrays that a single-bird move changes."""
        return [*self.cells.contents(), self.nearest.follows, self.nearest.reach]


@kernel
def sweep_topological_positions(
    net: Net, mix: PositionMix, parts: TopologicalParts, tally: Ints, ends: Array
) -> bool:
    cells, potential, nearest = parts.cells, parts.potential, parts.nearest
    if net.counters.components == 0:
        sort_into_cells(cells)
        for bird in range(len(net.birds)):
            reorder(cells, nearest, bird)
    while _next_move(net, ends):
        if uniform(net.rng) < mix.island:
            outcome = topological_island(net, cells, potential, nearest, parts.islands)
        else:
            bird, point, gain = propose_bird_move(net.rng, cells, potential, mix.jump, mix.step)
            outcome = REJECTED
            if gain > FORBIDDEN:
                outcome = move_topological_bird(net, cells, nearest, bird, point, gain)
            track_restraint(potential, outcome)
        if not _count_move(net, outcome, tally):
            return False
        if _refresh_is_due(net, mix.moves_per_refresh):
            refresh(net, net.counters.move - 1, nearest.stiffness)
        if _sweep_is_over(net):
            _note_extent(net, cells, ends)
            _end_sweep(net, ends, nearest.stiffness, mix.relaxations)
            tighten_reach(nearest)
    return True
