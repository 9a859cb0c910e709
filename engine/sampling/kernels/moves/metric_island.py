"""Metric positions: an island is set down in a range that is cleared for it, or the reverse.

One bird of a new island stands at the site, and the others are drawn round it. A death weighs the
same draw about the bird that it picked.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.model.parameters import Model
from engine.sampling.kernels.acceptance import ACCEPTED, REJECTED
from engine.sampling.kernels.box import Box, Point, point_at, put
from engine.sampling.kernels.cells import Cells, find_within
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.generator import below
from engine.sampling.kernels.islands.block import NO_SLOT, Block
from engine.sampling.kernels.islands.plan import (
    Census,
    IslandPlan,
    begin,
    check_room,
    clear_links,
    confirm,
    note_link,
    passes_first_stage,
    relink_and_weigh,
    swap_places,
    touch,
)
from engine.sampling.kernels.islands.pool import Pool, plan_clearing
from engine.sampling.kernels.islands.sites import (
    Sites,
    draw_index,
    draw_near,
    draw_site,
    log_near_density,
    log_site_density,
)
from engine.sampling.kernels.moves.metric_bird import (
    Strains,
    add_strains,
    drop_strains,
    refresh_metric,
)
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.potential import Potential
from engine.sampling.kernels.waves import BY_DEGREES, set_wave, stretch

_LARGEST_ISLAND, _MOST_MOVERS = 8, 96
_TOUCHED_PER_REFRESH = 32
_ONE_MORE_BIRD = 0.1  # about what it does to the number of islands


class MetricIslands(NamedTuple):
    """A share `sizes[g − 1]` of new islands have g birds, `spreads[w]` apart if by w walls."""

    plan: IslandPlan
    pool: Pool
    sizes: Floats
    spreads: Floats

    @classmethod
    def of(cls, model: Model) -> "MetricIslands":
        """A range by w walls holds n_c/2^w birds. Leaving one, it gains by its cross-section."""
        birds, walls = model.birds, np.arange(model.dim + 1)
        largest = min(max(birds // 5, 2), _LARGEST_ISLAND)
        sizes = _ONE_MORE_BIRD ** np.arange(largest, dtype=float)
        sizes[0] *= math.exp(-min(model.lone_bird_cost, 10))
        section = birds * (math.pi * model.rc**2 if model.dim == 3 else 2 * model.rc)
        spreads = 0.7 * 2.0 ** np.minimum(walls, model.dim - 1) / section
        companions = sizes.argmax()
        log_densities = math.log(model.parting_gain * birds) - model.nc / 2.0**walls
        log_densities += companions * np.log(birds * spreads**model.dim)
        depths = (1.25 + companions / 4) * 2.0 ** (walls - 1) / section
        sites = Sites.of(model, log_densities, depths, shape=1)
        block = Block.of(model, _MOST_MOVERS, BY_DEGREES)
        plan = IslandPlan.of(model, sites, Census.of(birds, largest), block)
        return cls(plan, Pool.of(model, plan), sizes / sizes.sum(), spreads)


@inline
def _spread(box: Box, spreads: Floats, site: Point) -> float:
    walls = 0
    for axis in range(0 if box.wrap == 1 else box.dim):
        walls += min(site[axis], 1 - site[axis]) < 0.5 * box.range
    return float(spreads[walls])


@inline
def _place_island(net: Net, cells: Cells, islands: MetricIslands) -> float:
    """Draw the island, or look it up. Returns ln of the density with which a birth draws it."""
    box, plan, island = cells.box, islands.plan, islands.pool.island
    is_birth = plan.terms.change == 1
    if is_birth:
        plan.terms.size = 1 + draw_index(net.rng, islands.sizes)
        site = draw_site(net.rng, box, plan.sites)
    else:
        site = point_at(cells.positions, plan.members[0])
    put(island, 0, site)
    spread, size = _spread(box, islands.spreads, site), plan.terms.size
    density = log_site_density(box, plan.sites, site) + math.log(islands.sizes[size - 1])
    for index in range(1, size):
        if is_birth:
            place = draw_near(net.rng, box, site, spread)
        else:
            place = point_at(cells.positions, plan.members[index])
        put(island, index, place)
        density += log_near_density(box, site, spread, place) + math.log(index)
    return density


@inline
def _propose_links(net: Net, cells: Cells, plan: IslandPlan) -> None:
    """The movers lose all their links and gain new ones. Their φ alone is freed."""
    counters, slots, movers = net.counters, plan.block.slots, plan.terms.movers
    clear_links(net, plan)
    for index in range(movers):
        touch(plan, plan.movers[index])
    plan.terms.free = movers * plan.block.frees
    for index in range(movers):
        bird = int(plan.movers[index])
        for slot in range(net.birds[bird].degree):
            other = int(net.rows[bird, slot])
            if not NO_SLOT < slots[other] < index:
                counters.removals = note_link(plan, net.removals, counters.removals, bird, other)
        place = point_at(cells.positions, bird)
        for slot in range(find_within(cells, place, cells.box.range, bird)):
            other = int(cells.found[slot])
            if not NO_SLOT < slots[other] < index:
                counters.additions = note_link(plan, net.additions, counters.additions, bird, other)


@routine
def _energy(net: Net, strains: Strains, plan: IslandPlan) -> float:
    """The energy of the touched birds' links, and of all lone birds."""
    energy = strains.lone_bird_cost * net.counters.lone
    for slot in range(plan.terms.touched):
        bird = plan.block.birds[slot]
        energy += strains.strain[bird] * 0.5 / max(net.birds[bird].degree, 1)
    return float(energy)


@inline
def _update_strains(net: Net, strains: Strains, plan: IslandPlan) -> None:
    """Give the touched birds the strains of the proposed links, and keep their old ones."""
    for slot in range(plan.terms.touched):
        strains.released[slot] = strains.strain[plan.block.birds[slot]]
    for sign, links, count in (
        (1, net.additions, net.counters.additions),
        (-1, net.removals, net.counters.removals),
    ):
        for index in range(count):
            first, second = int(links[index, 0]), int(links[index, 1])
            change = sign * stretch(net, first, second)
            strains.strain[first] += change
            strains.strain[second] += change


@inline
def _refresh_nearby(net: Net, strains: Strains, plan: IslandPlan) -> None:
    """Redraw some φ round the island, which in a large flock would wait long for their turn.

    It is exact: the first stage does not look at φ, and the reverse move touches the same birds.
    """
    for _ in range(1 + plan.terms.touched // _TOUCHED_PER_REFRESH):
        refresh_metric(net, strains, plan.block.birds[below(net.rng, plan.terms.touched)])


@routine
def metric_island(
    net: Net, cells: Cells, potential: Potential, strains: Strains, islands: MetricIslands
) -> int:
    plan = islands.plan
    if not begin(net, plan):
        return REJECTED
    density = _place_island(net, cells, islands)
    log_hastings, size = plan_clearing(net, cells, plan, islands.pool) - density, plan.terms.size
    # The pin gives g, and a clique's own eigenvalues are all g/(g − 1).
    clique = math.log(size) - (size - 1) * math.log(size / max(size - 1, 1))
    if not passes_first_stage(
        net, plan, log_hastings, clique - strains.lone_bird_cost * (size == 1)
    ):
        return REJECTED
    swap_places(cells, plan)
    _propose_links(net, cells, plan)
    outcome = check_room(net, cells, plan, True)
    if outcome != ACCEPTED:
        return outcome
    log_ratio = _energy(net, strains, plan)
    _update_strains(net, strains, plan)
    log_ratio += relink_and_weigh(net, plan)
    outcome = confirm(net, cells, potential, plan, log_ratio - _energy(net, strains, plan))
    if outcome == REJECTED:
        for slot in range(plan.terms.touched):
            strains.strain[plan.block.birds[slot]] = strains.released[slot]
    else:
        for slot in range(plan.terms.free):
            bird = int(plan.block.birds[slot])
            drop_strains(net, strains, bird)
            set_wave(net, bird, point_at(plan.block.drawn, slot))
            add_strains(net, strains, bird)
    _refresh_nearby(net, strains, plan)
    return outcome
