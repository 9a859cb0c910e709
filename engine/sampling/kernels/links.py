"""The table of links, and proposals to change it."""

from engine.arrays import Ints
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.forest import merge, orphan, repair_forest
from engine.sampling.kernels.generator import below
from engine.sampling.kernels.intrinsics import prefetch_row
from engine.sampling.kernels.net import Net


@inline
def are_linked(net: Net, first: int, second: int) -> bool:
    linked = False
    for slot in range(net.birds[first].degree):
        linked |= net.rows[first, slot] == second
    return linked


@inline
def random_link(net: Net) -> tuple[int, int]:
    """A uniform link, found by trying slots of the table until one is in use."""
    birds, lone = len(net.birds), net.counters.lone
    while True:
        if 2 * lone < birds:
            bird = below(net.rng, birds)
        else:
            bird = int(net.order[lone + below(net.rng, birds - lone)])
        prefetch_row(net.rows, bird)
        slot = below(net.rng, net.counters.widest)
        if slot < net.birds[bird].degree:
            return bird, int(net.rows[bird, slot])


@inline
def clear_proposal(net: Net) -> None:
    net.counters.removals, net.counters.additions = 0, 0


@inline
def propose_removal(net: Net, first: int, second: int) -> None:
    net.removals[net.counters.removals, 0], net.removals[net.counters.removals, 1] = first, second
    net.counters.removals += 1


@inline
def propose_addition(net: Net, first: int, second: int) -> None:
    net.additions[net.counters.additions, 0], net.additions[net.counters.additions, 1] = (
        first,
        second,
    )
    net.counters.additions += 1


@inline
def proposal_fits(net: Net) -> bool:
    """Whether every row has room for the proposed additions."""
    width, additions = net.rows.shape[1], net.counters.additions
    if net.counters.widest + additions <= width:
        return True
    fits = True
    for change in (1, -1):
        for index in range(additions):
            for end in range(2):
                entry = net.birds[net.additions[index, end]]
                entry.degree += change
                fits &= entry.degree <= width
    return fits


@inline
def _swap_into(net: Net, bird: int, place: int) -> None:
    other, vacated = net.order[place], net.place[bird]
    net.order[place], net.order[vacated] = bird, other
    net.place[other], net.place[bird] = vacated, place


@inline
def _append(net: Net, bird: int, other: int) -> None:
    entry, counters = net.birds[bird], net.counters
    if entry.degree == 0:
        counters.lone -= 1
        _swap_into(net, bird, counters.lone)
    net.rows[bird, entry.degree] = other
    entry.degree += 1
    counters.widest = max(counters.widest, entry.degree)


@inline
def _remove(net: Net, bird: int, other: int) -> None:
    entry, counters = net.birds[bird], net.counters
    slot = 0
    while net.rows[bird, slot] != other:
        slot += 1
    entry.degree -= 1
    net.rows[bird, slot] = net.rows[bird, entry.degree]
    if entry.degree == 0:
        _swap_into(net, bird, counters.lone)
        counters.lone += 1
    if entry.parent == other:
        orphan(net, bird)


@inline
def relink(
    net: Net, additions: Ints, addition_count: int, removals: Ints, removal_count: int
) -> None:
    """Add and remove links. Adding first saves a component from splitting, only to merge."""
    for index in range(addition_count):
        first, second = int(additions[index, 0]), int(additions[index, 1])
        _append(net, first, second)
        _append(net, second, first)
        if net.birds[first].label != net.birds[second].label:
            merge(net, first, second)
    for index in range(removal_count):
        first, second = int(removals[index, 0]), int(removals[index, 1])
        _remove(net, first, second)
        _remove(net, second, first)
    if net.counters.orphans:
        repair_forest(net)


@routine
def tighten_widest(net: Net) -> None:
    widest = 0
    for bird in range(len(net.birds)):
        widest = max(widest, net.birds[bird].degree)
    net.counters.widest = widest
