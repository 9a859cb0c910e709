"""The field method's loops, one for each kind of flock, so that only the one in use is compiled.

Each returns False if it stopped because the table of links is too narrow. It has then undone the
move in hand, and goes on from that move when called again.
"""

from engine.arrays import Ints
from engine.sampling.kernels.acceptance import CRAMPED, REJECTED
from engine.sampling.kernels.box import Point, anywhere, nearby, point_at, put
from engine.sampling.kernels.cells import Cells, sort_into_cells
from engine.sampling.kernels.compiler import inline, kernel, routine
from engine.sampling.kernels.dense import Dense
from engine.sampling.kernels.forest import plant
from engine.sampling.kernels.generator import below, copy_generator, gaussian_pair, uniform
from engine.sampling.kernels.links import tighten_widest
from engine.sampling.kernels.moves.edge import move_edge
from engine.sampling.kernels.moves.metric_flight import Strains, fly_metric, refresh_metric
from engine.sampling.kernels.moves.regroup import Pool, regroup
from engine.sampling.kernels.moves.rewire import STIFFNESS, rewire
from engine.sampling.kernels.moves.topological_flight import (
    NearestLists,
    fly_topological,
    reorder,
    tighten_reach,
)
from engine.sampling.kernels.moves.whole_bird import Degrees, attach, detach
from engine.sampling.kernels.net import Mix, Net
from engine.sampling.kernels.waves import refresh, rounded, stretch

NOBODY = -1


@inline
def _next_move(net: Net, components: Ints) -> bool:
    """Whether there is another move to make. The first call of all plants the forest."""
    if net.counters.components == 0:
        plant(net)
        tighten_widest(net)
    copy_generator(net.rng, net.saved_rng)
    return bool(net.counters.sweep < len(components))


@inline
def _count(net: Net, outcome: int, tally: Ints) -> bool:
    """Count a move, unless it has to be made again."""
    if outcome == CRAMPED:
        copy_generator(net.saved_rng, net.rng)
        return False
    net.counters.accepted += outcome
    net.counters.move += 1
    tally[net.counters.components] += 1
    return True


@inline
def _refresh_is_due(net: Net, mix: Mix) -> bool:
    """Whether to redraw a φ now. Birds take their turns in order, which suits the cache."""
    return bool((net.counters.move + net.counters.age) & (mix.moves_per_refresh - 1) == 0)


@inline
def _sweep_ends(net: Net, components: Ints) -> bool:
    counters = net.counters
    if counters.move < len(net.birds):
        return False
    components[counters.sweep] = counters.components
    counters.sweep, counters.age, counters.move = counters.sweep + 1, counters.age + 1, 0
    tighten_widest(net)
    return True


@inline
def _destination(net: Net, cells: Cells, mix: Mix) -> tuple[int, Point]:
    """A uniform bird and where it should fly, or NOBODY if the shares leave this move empty."""
    bird, chance = below(net.rng, len(net.birds)), uniform(net.rng)
    if chance < mix.jump:
        return bird, anywhere(net.rng, cells.box)
    point = nearby(net.rng, cells.box, point_at(cells.positions, bird))
    return (bird if chance < mix.jump + mix.step else NOBODY), point


@kernel
def sweep_metric_graphs(
    net: Net, mix: Mix, tally: Ints, components: Ints, degrees: Degrees
) -> bool:
    while _next_move(net, components):
        chance = uniform(net.rng)
        if chance < mix.whole_bird:
            outcome = attach(net, degrees) if 2 * chance < mix.whole_bird else detach(net, degrees)
        else:
            outcome = move_edge(net) if net.counters.widest else REJECTED
        if not _count(net, outcome, tally):
            return False
        if _refresh_is_due(net, mix):
            refresh(net, net.counters.move - 1, 1.0)
        _sweep_ends(net, components)
    return True


@kernel
def sweep_topological_graphs(
    net: Net, mix: Mix, tally: Ints, components: Ints, follows: Ints
) -> bool:
    while _next_move(net, components):
        if not _count(net, rewire(net, follows), tally):
            return False
        if _refresh_is_due(net, mix):
            refresh(net, net.counters.move - 1, STIFFNESS)
        _sweep_ends(net, components)
    return True


@kernel
def sweep_topological_positions(
    net: Net, mix: Mix, tally: Ints, components: Ints, cells: Cells, nearest: NearestLists
) -> bool:
    if net.counters.components == 0:
        sort_into_cells(cells)
        for bird in range(len(net.birds)):
            reorder(cells, nearest, bird)
    while _next_move(net, components):
        bird, point = _destination(net, cells, mix)
        outcome = REJECTED if bird == NOBODY else fly_topological(net, cells, nearest, bird, point)
        if not _count(net, outcome, tally):
            return False
        if _refresh_is_due(net, mix):
            refresh(net, net.counters.move - 1, 0.5 / nearest.follows.shape[1])
        if _sweep_ends(net, components):
            tighten_reach(nearest)
    return True


@kernel
def sweep_metric_positions(
    net: Net,
    mix: Mix,
    tally: Ints,
    components: Ints,
    cells: Cells,
    strains: Strains,
    pool: Pool,
    dense: Dense,
) -> bool:
    if net.counters.components == 0:
        sort_into_cells(cells)
    while _next_move(net, components):
        bird, point = _destination(net, cells, mix)
        outcome = REJECTED if bird == NOBODY else fly_metric(net, cells, strains, bird, point)
        if not _count(net, outcome, tally):
            return False
        if _refresh_is_due(net, mix):
            refresh_metric(net, strains, net.counters.move - 1)
        if (
            _sweep_ends(net, components)
            and mix.regroup_every
            and net.counters.age % mix.regroup_every == 0
            and regroup(net.rng, pool, cells.box, dense, net.k_weight, cells.positions)
        ):
            _take_flock(net, cells, strains, pool, dense)
            components[net.counters.sweep - 1] = net.counters.components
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
    tighten_widest(net)
