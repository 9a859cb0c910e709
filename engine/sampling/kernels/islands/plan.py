"""The census of islands, a planned birth or death of one, and its test against the true weight.

The test has two stages, as in `acceptance`. The first is on a guess from geometry alone, and is
lenient both ways, so that it spares the work of hopeless plans and loses few good ones.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.model.parameters import Model
from engine.sampling.kernels.acceptance import ACCEPTED, NO_ROOM, REJECTED, undo
from engine.sampling.kernels.box import Point, point_at, put
from engine.sampling.kernels.cells import Cells, move_bird
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.generator import below, metropolis, uniform
from engine.sampling.kernels.islands.block import (
    NO_SLOT,
    Block,
    draw_and_correct_map,
    draw_block,
    log_block_integral,
)
from engine.sampling.kernels.islands.sites import Sites
from engine.sampling.kernels.links import clear_proposal, proposal_fits, relink
from engine.sampling.kernels.net import Entry, Net
from engine.sampling.kernels.potential import Potential, potential_gain

_COUNTS = np.dtype([("islanders", "i8"), ("transfers", "i8")])


class Census(NamedTuple):
    """`islanders` is in order of bird, so a pick from it depends on the flock alone.

    It holds until a bird changes component, which `counts.transfers` is kept to notice.
    """

    largest_island: int
    islanders: Ints
    is_islander: Array
    counts: Entry

    @classmethod
    def of(cls, birds: int, largest_island: int) -> "Census":
        counts = np.array([(0, -1)], dtype=_COUNTS)[0]
        return cls(largest_island, np.zeros(birds, np.int32), np.zeros(birds, np.bool_), counts)


@inline
def size_of(net: Net, bird: int) -> int:
    return int(net.groups[net.birds[bird].label].size)


@routine
def take_census(net: Net, census: Census) -> None:
    if census.counts.transfers == net.counters.transfers:
        return
    count = 0
    for bird in range(len(net.birds)):
        census.is_islander[bird] = size_of(net, bird) <= census.largest_island
        census.islanders[count] = bird
        count += census.is_islander[bird]
    census.counts.islanders, census.counts.transfers = count, net.counters.transfers


@routine
def enrol(census: Census, bird: int, is_islander: bool) -> None:
    """Add a bird to the list, or strike it off."""
    listed, count = census.islanders, census.counts.islanders
    place = 0
    while place < count and listed[place] < bird:
        place += 1
    if is_islander:
        for later in range(count, place, -1):
            listed[later] = listed[later - 1]
        listed[place] = bird
    else:
        for later in range(place + 1, count):
            listed[later - 1] = listed[later]
    census.is_islander[bird] = is_islander
    census.counts.islanders += 1 if is_islander else -1


IMPOSSIBLE = -math.inf
_MOST_COMPONENTS = 1024  # a flock in more pieces mixes well enough by single-bird moves
_FIRST_STAGE_MARGIN = 0.5
_TERMS = np.dtype(
    [
        ("change", "i8"),  # in k: 1 for a birth, and -1 for a death
        ("size", "i8"),  # how many `members` there are,
        ("rest", "i8"),  # how many birds they leave or rejoin,
        ("movers", "i8"),  # how many `movers`,
        ("touched", "i8"),  # how many birds the block lists, and
        ("free", "i8"),  # how many of those have their φ integrated out
        ("log_hastings", "f8"),  # ln of the ratio of the reverse proposal's density to this one's
        ("guess", "f8"),  # at the whole log ratio
    ]
)


class IslandPlan(NamedTuple):
    """The `members` of an island come together or disperse, as the `movers` go to `places`.

    `extra_gain` is ln of what an island is guessed to gain, over the 4J of spin waves.
    """

    extra_gain: float
    sites: Sites
    census: Census
    block: Block
    members: Ints
    movers: Ints
    places: Floats
    terms: Entry

    @classmethod
    def of(cls, model: Model, sites: Sites, census: Census, block: Block) -> "IslandPlan":
        most = len(block.factor)
        members, movers = np.zeros(census.largest_island, np.int32), np.zeros(most, np.int32)
        places, terms = np.zeros((most, 3)), np.zeros(1, _TERMS)[0]
        extra_gain = math.log(model.parting_gain / (4 * model.J))
        return cls(extra_gain, sites, census, block, members, movers, places, terms)


@routine
def begin(net: Net, plan: IslandPlan) -> bool:
    """Choose a birth or a death, and say if it can be tried. A death picks a uniform islander.

    That bird is then the first of the `members`.
    """
    terms, census = plan.terms, plan.census
    terms.change, terms.size, terms.movers = 1 if uniform(net.rng) < plan.sites.births else -1, 0, 0
    if net.counters.components > _MOST_COMPONENTS:
        return False
    take_census(net, census)
    if terms.change == 1:
        return True
    if census.counts.islanders == 0:
        return False
    picked = census.islanders[below(net.rng, census.counts.islanders)]
    add_member(plan, picked)
    for index in range(census.counts.islanders):
        bird = census.islanders[index]
        if bird != picked and net.birds[bird].label == net.birds[picked].label:
            add_member(plan, bird)
    return True


@inline
def add_member(plan: IslandPlan, bird: int) -> None:
    plan.members[plan.terms.size] = bird
    plan.terms.size += 1


@inline
def add_mover(plan: IslandPlan, bird: int, place: Point) -> None:
    plan.movers[plan.terms.movers] = bird
    put(plan.places, plan.terms.movers, place)
    plan.terms.movers += 1


@inline
def is_among(birds: Ints, count: int, bird: int) -> bool:
    found = False
    for index in range(count):
        found |= birds[index] == bird
    return found


@inline
def _islanders_when_torn(plan: IslandPlan) -> int:
    """How many there are on that side of the move which has the island."""
    terms, largest, count = plan.terms, plan.census.largest_island, plan.census.counts.islanders
    if terms.change == 1 and terms.size + terms.rest > largest:
        count += terms.size + terms.rest * (terms.rest <= largest)
    return int(count)


@routine
def passes_first_stage(
    net: Net, plan: IslandPlan, birth_hastings: float, island_weight: float
) -> bool:
    """The first stage. Both arguments are logarithms, and are those of the birth.

    `birth_hastings` is the Hastings factor but for a death's pick of one islander, and
    `island_weight` guesses what the island adds to the weight beyond 4a.
    """
    terms, before, births = plan.terms, net.counters.components, plan.sites.births
    if birth_hastings == IMPOSSIBLE:
        return False
    picking = (1 - births) / (births * _islanders_when_torn(plan))
    terms.log_hastings = terms.change * (birth_hastings + math.log(picking))
    island_weight += plan.extra_gain
    terms.guess = (
        terms.log_hastings + terms.change * island_weight + _k_gain(net, before, terms.change)
    )
    return metropolis(net.rng, terms.guess + _FIRST_STAGE_MARGIN)


@inline
def _k_gain(net: Net, components: int, change: int) -> float:
    return float(net.k_weight[components + change] - net.k_weight[components])


@routine
def swap_places(cells: Cells, plan: IslandPlan) -> None:
    """Send the movers to their places. Doing so again brings them back."""
    for index in range(plan.terms.movers):
        old = point_at(cells.positions, plan.movers[index])
        move_bird(cells, plan.movers[index], point_at(plan.places, index))
        put(plan.places, index, old)


@inline
def touch(plan: IslandPlan, bird: int) -> None:
    """List a bird in the block, once."""
    block = plan.block
    if block.slots[bird] == NO_SLOT:
        block.slots[bird], block.birds[plan.terms.touched] = plan.terms.touched, bird
        plan.terms.touched += 1


@routine
def forget_touched(plan: IslandPlan) -> None:
    for slot in range(plan.terms.touched):
        plan.block.slots[plan.block.birds[slot]] = NO_SLOT
    plan.terms.touched = 0


@inline
def clear_links(net: Net, plan: IslandPlan) -> None:
    clear_proposal(net)
    forget_touched(plan)


@routine
def note_link(plan: IslandPlan, links: Ints, count: int, first: int, second: int) -> int:
    """Add to the removals or additions, if there is room. Returns how many there should be."""
    if count < len(links):
        links[count, 0], links[count, 1] = first, second
    touch(plan, first)
    touch(plan, second)
    return count + 1


@routine
def check_room(net: Net, cells: Cells, plan: IslandPlan, is_wanted: bool) -> int:
    """ACCEPTED if the links can be weighed. Otherwise the movers go back.

    A plan that is too large is so in reverse too, so refusing it keeps the balance.
    """
    links, free = max(net.counters.removals, net.counters.additions), plan.terms.free
    outcome = REJECTED
    if is_wanted and links <= len(net.removals) and free <= len(plan.block.factor):
        outcome = ACCEPTED if proposal_fits(net) else NO_ROOM
    if outcome != ACCEPTED:
        swap_places(cells, plan)
    return outcome


@inline
def _went_as_planned(net: Net, plan: IslandPlan) -> bool:
    """Whether that island alone came or went, so that the reverse move could undo this one."""
    census, terms, label = plan.census, plan.terms, net.birds[plan.members[0]].label
    as_planned = net.counters.components <= _MOST_COMPONENTS
    for index in range(terms.size):
        bird = plan.members[index]
        if terms.change == 1:
            as_planned &= net.birds[bird].label == label and size_of(net, bird) == terms.size
        elif terms.rest > census.largest_island:
            as_planned &= size_of(net, bird) > census.largest_island
    for slot in range(terms.touched if terms.rest > census.largest_island else 0):
        bird = plan.block.birds[slot]
        if census.is_islander[bird] != (size_of(net, bird) <= census.largest_island):
            as_planned &= is_among(plan.members, terms.size, bird)
    return bool(as_planned)


@routine
def relink_and_weigh(net: Net, plan: IslandPlan) -> float:
    """Change the links. Returns the log ratio, but for the links' energy at the present φ."""
    counters, free = net.counters, plan.terms.free
    before, integral = counters.components, log_block_integral(net, plan.block, free)
    counters.pin_change = 0.0
    relink(net, net.additions, counters.additions, net.removals, counters.removals)
    if counters.components != before + plan.terms.change or not _went_as_planned(net, plan):
        return IMPOSSIBLE
    gain = counters.pin_change + _k_gain(net, before, plan.terms.change)
    return float(
        plan.terms.log_hastings + gain + log_block_integral(net, plan.block, free) - integral
    )


@routine
def _movers_potential_gain(cells: Cells, potential: Potential, plan: IslandPlan) -> float:
    """What they have gained from the potential: send them back one by one, and see what is lost."""
    gain = 0.0
    for index in range(plan.terms.movers):
        bird, old = plan.movers[index], point_at(plan.places, index)
        gain -= potential_gain(cells, potential, bird, old)
        put(plan.places, index, point_at(cells.positions, bird))
        move_bird(cells, bird, old)
    swap_places(cells, plan)
    return gain


@routine
def confirm(
    net: Net, cells: Cells, potential: Potential, plan: IslandPlan, log_ratio: float
) -> int:
    """The second stage. If it passes, the caller must give the free birds the φ `drawn`."""
    terms = plan.terms
    if potential.terms.reach and log_ratio > IMPOSSIBLE:
        log_ratio += _movers_potential_gain(cells, potential, plan)
    if net.curvature and log_ratio > IMPOSSIBLE:
        log_ratio += draw_and_correct_map(net, plan.block, terms.free)
    forth, back = (
        min(_FIRST_STAGE_MARGIN + terms.guess, 0.0),
        min(_FIRST_STAGE_MARGIN - terms.guess, 0.0),
    )
    accepted = log_ratio > IMPOSSIBLE and metropolis(net.rng, log_ratio + back - forth)
    if accepted:
        if not net.curvature:
            draw_block(net, plan.block, terms.free)
        if terms.rest <= plan.census.largest_island:
            return ACCEPTED  # the rest are islanders too, so leave it to a fresh census
        for index in range(terms.size):
            enrol(plan.census, plan.members[index], terms.change == 1)
    else:
        undo(net)
        swap_places(cells, plan)
    plan.census.counts.transfers = net.counters.transfers
    return ACCEPTED if accepted else REJECTED
