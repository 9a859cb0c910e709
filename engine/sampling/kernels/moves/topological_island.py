"""Topological positions: a group parts from the flock within a patch, or merges with it again.

A birth centres its patch on a site. A death draws the site near the centre of its island, and each
weighs the other's draw. The host is the component of the nearest bird outside the island. It may be
small itself, as in a small flock that is in several pieces.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.model.parameters import Model
from engine.sampling.kernels.acceptance import ACCEPTED, REJECTED
from engine.sampling.kernels.box import Box, Point, point_at
from engine.sampling.kernels.cells import Cells, find_nearest, find_within
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.islands.anneal import Annealer, anneal, load_patch
from engine.sampling.kernels.islands.block import Block
from engine.sampling.kernels.islands.cross_links import GROUP
from engine.sampling.kernels.islands.patch import Patch, gather, pick_and_squeeze, release
from engine.sampling.kernels.islands.plan import (
    IMPOSSIBLE,
    Census,
    IslandPlan,
    add_member,
    add_mover,
    begin,
    check_room,
    clear_links,
    confirm,
    is_among,
    note_link,
    passes_first_stage,
    relink_and_weigh,
    swap_places,
)
from engine.sampling.kernels.islands.sites import (
    Sites,
    displaced,
    draw_index,
    draw_near,
    draw_site,
    log_near_density,
    log_site_density,
    offset,
)
from engine.sampling.kernels.moves.topological_bird import NearestLists, reorder, slot_of
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.potential import Potential
from engine.sampling.kernels.waves import set_wave, stretch

_MOST_FREE = 500
_LOG_CLIQUE_WEIGHT = -1.6  # measured: what its own eigenvalues cost, beside those of a flock
# Measured: right by w walls, a cube of side r_c has 4J exp(−7 + w/2 − (n_c − pivot) fall relief^w)
# islands, within a factor of about 5. Their centres lie 0.6 r_c from those walls.
_PIVOT_FALL_RELIEF = {2: (4, 2.8, 0.62), 3: (3, 4.0, 0.75)}


def _log_island_densities(model: Model) -> Floats:
    """A guess at ln of the islands in a unit of volume, by each number of walls."""
    walls, (pivot, fall, relief) = np.arange(model.dim + 1), _PIVOT_FALL_RELIEF[model.dim]
    rarity = 7 - walls / 2 + (model.nc - pivot) * fall * relief**walls
    densities: Floats = math.log(model.parting_gain / model.rc**model.dim) - rarity
    return densities


class TopologicalIslands(NamedTuple):
    plan: IslandPlan
    patch: Patch
    annealer: Annealer

    @classmethod
    def of(cls, model: Model, stiffness: float) -> "TopologicalIslands":
        birds, depths = model.birds, np.full(model.dim + 1, 0.6 * model.rc)
        largest = min(birds // 2, 4 * (int(model.nc) + 1))
        sites = Sites.of(model, _log_island_densities(model), depths, shape=4)
        block = Block.of(model, _MOST_FREE, stiffness)
        patch = Patch.of(model, largest)
        plan = IslandPlan.of(model, sites, Census.of(birds, largest), block)
        return cls(plan, patch, Annealer.of(model, patch, largest))


@routine
def _centre(cells: Cells, plan: IslandPlan) -> Point:
    """The island's mean place. In a periodic box, it is as seen from its lowest bird."""
    box, size, lowest = cells.box, plan.terms.size, len(cells.positions)
    for index in range(size):
        lowest = min(lowest, plan.members[index])
    origin, x, y, z = point_at(cells.positions, lowest), 0.0, 0.0, 0.0
    for index in range(size):
        place = point_at(cells.positions, plan.members[index])
        x += offset(box, origin[0], place[0]) / size
        y += offset(box, origin[1], place[1]) / size
        z += offset(box, origin[2], place[2]) / size
    return displaced(box, origin, (x, y, z))


@inline
def _list_affected(cells: Cells, nearest: NearestLists, site: Point, radius: float) -> int:
    """Put every bird whose nearest may be in the patch in `touched`, and return how many."""
    count = 0
    for index in range(find_within(cells, site, radius + math.sqrt(nearest.reach[-1]) + 1e-9, -1)):
        bird = cells.found[index]
        if math.sqrt(cells.squares[index]) <= radius + math.sqrt(nearest.reach[bird]) + 1e-9:
            nearest.touched[count] = bird
            count += 1
    return count


@inline
def _propose_links(
    net: Net, cells: Cells, nearest: NearestLists, plan: IslandPlan, count: int
) -> float:
    """Returns the energy saved at the present φ. Both ends of each changed link are freed."""
    counters, nc, saved = net.counters, nearest.follows.shape[1], 0.0
    clear_links(net, plan)
    for index in range(count):
        bird = int(nearest.touched[index])
        find_nearest(cells, point_at(cells.positions, bird), nc, bird)
        for slot in range(nc):
            old, new, is_kept = int(nearest.follows[bird, slot]), int(cells.found[slot]), False
            for place in range(nc):
                is_kept |= cells.found[place] == old
            if not is_kept:
                counters.removals = note_link(plan, net.removals, counters.removals, bird, old)
                saved += stretch(net, bird, old)
            if slot_of(nearest.follows, bird, new) < 0:
                counters.additions = note_link(plan, net.additions, counters.additions, bird, new)
                saved -= stretch(net, bird, new)
    plan.terms.free = plan.terms.touched * plan.block.frees
    return saved * plan.block.stiffness


@routine
def _nearest_label(net: Net, cells: Cells, plan: IslandPlan, site: Point, skipped: int) -> int:
    """The component of the bird nearest the site, but for the first so many `members`."""
    find_nearest(cells, site, skipped + 1, -1)
    index = 0
    while is_among(plan.members, skipped, cells.found[index]):
        index += 1
    return int(net.birds[cells.found[index]].label)


@inline
def _plan_parting(net: Net, box: Box, islands: TopologicalIslands, site: Point) -> float:
    """Anneal the gathered patch, and list who moves. Returns what `anneal` does."""
    plan, patch, annealer = islands.plan, islands.patch, islands.annealer
    is_birth = plan.terms.change == 1
    if is_birth and not pick_and_squeeze(net.rng, patch):
        return IMPOSSIBLE
    # An island that reaches beyond the patch could not have been born in it.
    if not load_patch(annealer, patch) or annealer.group.size < plan.terms.size:
        return IMPOSSIBLE
    gain = anneal(net.rng, box.dim, annealer, patch, is_birth)
    if patch.state.mobile > len(plan.movers) or not (is_birth or release(patch)):
        return IMPOSSIBLE
    for index in range(patch.state.mobile):
        if is_birth and patch.tags[index] == GROUP:
            add_member(plan, patch.birds[index])
        if patch.has_moved[index]:
            add_mover(plan, patch.birds[index], displaced(box, site, point_at(patch.places, index)))
    return gain


@inline
def _stays_within(net: Net, host: int, island: int) -> bool:
    """Whether the proposed links leave all other components alone."""
    stays = True
    for index in range(min(net.counters.additions, len(net.additions))):
        for end in range(2):
            label = net.birds[net.additions[index, end]].label
            stays &= (label == host) | (label == island)
    return stays


@inline
def _apply_plan(
    net: Net, cells: Cells, nearest: NearestLists, plan: IslandPlan, affected: int
) -> None:
    for slot in range(plan.terms.free):
        set_wave(net, plan.block.birds[slot], point_at(plan.block.drawn, slot))
    # A follower's removals and additions have the same indices.
    for index in range(net.counters.removals):
        bird = int(net.removals[index, 0])
        slot = slot_of(nearest.follows, bird, net.removals[index, 1])
        nearest.follows[bird, slot] = net.additions[index, 1]
    for index in range(affected):
        reorder(cells, nearest, nearest.touched[index])


@routine
def topological_island(
    net: Net, cells: Cells, potential: Potential, nearest: NearestLists, islands: TopologicalIslands
) -> int:
    box, plan, slack = cells.box, islands.plan, islands.annealer.slack
    if not begin(net, plan):
        return REJECTED
    terms, is_birth = plan.terms, plan.terms.change == 1
    centre = draw_site(net.rng, box, plan.sites) if is_birth else _centre(cells, plan)
    site = centre if is_birth else draw_near(net.rng, box, centre, slack)
    host = _nearest_label(net, cells, plan, site, terms.size)
    island = host if is_birth else int(net.birds[plan.members[0]].label)
    patch, least = islands.patch, nearest.follows.shape[1] + 1
    chances = patch.for_births if is_birth else patch.for_deaths[terms.size - least]
    choice = draw_index(net.rng, chances)
    if not gather(net, cells, patch, choice, site, host, island):
        return REJECTED
    log_hastings = _plan_parting(net, box, islands, site)
    if log_hastings == IMPOSSIBLE:
        return REJECTED

    affected, size = _list_affected(cells, nearest, site, patch.state.radius), terms.size
    terms.rest = net.groups[host].size - size * is_birth
    swap_places(cells, plan)
    centre = _centre(cells, plan) if is_birth else centre
    log_hastings += log_near_density(box, centre, slack, site) - log_site_density(
        box, plan.sites, site
    )
    # A death may pick any of its birds, and chooses the patch by their number.
    log_hastings += math.log(
        size * patch.for_deaths[size - least, choice] / patch.for_births[choice]
    )
    weight = math.log(size * terms.rest / (size + terms.rest)) + _LOG_CLIQUE_WEIGHT
    weight += math.log(2 * (least - 1) * nearest.stiffness)  # it gains 4J, and k only gives 4a
    # The reverse move must find the same host. No label has changed yet.
    found = _nearest_label(net, cells, plan, site, size * is_birth)
    if not (found in (host, island) and passes_first_stage(net, plan, log_hastings, weight)):
        swap_places(cells, plan)
        return REJECTED

    saved = _propose_links(net, cells, nearest, plan, affected)
    outcome = check_room(net, cells, plan, _stays_within(net, host, island))
    if outcome == ACCEPTED:
        outcome = confirm(net, cells, potential, plan, saved + relink_and_weigh(net, plan))
    if outcome == ACCEPTED:
        _apply_plan(net, cells, nearest, plan, affected)
    return outcome
