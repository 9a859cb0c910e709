"""Components, kept up to date by local work.

Each component has a spanning tree, in which every bird but the root has a parent: a
neighbour of lower rank. Removing any other link cannot split it, and costs nothing here. A bird
that loses its parent looks through its own links for another. Only if there is none is it marked
unrooted, and its children search in turn. Birds that stay unrooted have split off.
Nothing that a chain does depends on which tree it holds, so a checkpoint needs none.
"""

from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.net import Entry, Net
from engine.sampling.kernels.waves import add_to, pin_of, wave_of

NO_PARENT = -1
UNROOTED = 2**31 - 1  # the rank of a bird with no known way to its root


@inline
def orphan(net: Net, bird: int) -> None:
    """Queue a bird whose link to its parent has gone. `repair_forest` must follow."""
    counters = net.counters
    slot = counters.queue_start + counters.orphans
    net.queue[slot - len(net.queue) * (slot >= len(net.queue))] = bird
    counters.orphans += 1
    net.birds[bird].parent = NO_PARENT


@inline
def _adopt(net: Net, bird: int) -> bool:
    """Make the neighbour of lowest rank this bird's parent, if it is lower than the bird."""
    entry = net.birds[bird]
    parent, lowest = NO_PARENT, int(entry.rank)
    for slot in range(entry.degree):
        other = int(net.rows[bird, slot])
        rank = int(net.birds[other].rank)
        parent = other if rank < lowest else parent
        lowest = min(lowest, rank)
    if parent == NO_PARENT:
        return False
    entry.parent, entry.rank = parent, lowest + 1
    return True


@inline
def _relabel(net: Net, entry: Entry, label: int, parent: int, rank: int) -> None:
    old, new = net.groups[entry.label], net.groups[label]
    add_to(old, -1.0, wave_of(entry))
    add_to(new, 1.0, wave_of(entry))
    old.size -= 1
    new.size += 1
    entry.label, entry.parent, entry.rank = label, parent, rank


@routine
def _spread(net: Net, queued: int) -> None:
    """Grow the queued birds' trees, breadth first, over birds unrooted or labelled otherwise."""
    done = 0
    while done < queued:
        bird = int(net.queue[done])
        done += 1
        entry = net.birds[bird]
        for slot in range(entry.degree):
            other = net.birds[net.rows[bird, slot]]
            if other.rank == UNROOTED or other.label != entry.label:
                _relabel(net, other, int(entry.label), bird, entry.rank + 1)
                net.queue[queued] = net.rows[bird, slot]
                queued += 1


@routine
def _transfer(net: Net, bird: int, label: int, parent: int, rank: int) -> None:
    """Move a bird, and all that hangs on it, to another component, and account for the pins."""
    old, new = net.groups[net.birds[bird].label], net.groups[label]
    before = pin_of(net, old) + pin_of(net, new)
    _relabel(net, net.birds[bird], label, parent, rank)
    net.queue[0] = bird
    _spread(net, 1)
    net.counters.transfers += 1
    net.counters.pin_change += pin_of(net, new) + pin_of(net, old) - before


@routine
def merge(net: Net, first: int, second: int) -> None:
    """Join the components of two birds that have just been linked, relabelling the smaller."""
    if net.groups[net.birds[first].label].size < net.groups[net.birds[second].label].size:
        first, second = second, first
    host, freed = net.birds[first], net.birds[second].label
    _transfer(net, second, int(host.label), first, host.rank + 1)
    net.groups[freed].next_free, net.counters.free_label = net.counters.free_label, freed
    net.counters.components -= 1


@inline
def _split_off(net: Net, root: int) -> None:
    label = net.counters.free_label
    net.counters.free_label = net.groups[label].next_free
    _transfer(net, root, label, NO_PARENT, 0)
    net.counters.components += 1


@routine
def repair_forest(net: Net) -> None:
    """Find parents for the orphans, and make new components of the birds that have none."""
    counters, lost = net.counters, 0
    while counters.orphans:
        bird = int(net.queue[counters.queue_start])
        counters.queue_start = (counters.queue_start + 1) * (
            counters.queue_start + 1 < len(net.queue)
        )
        counters.orphans -= 1
        if not _adopt(net, bird):
            net.birds[bird].rank, net.unrooted[lost] = UNROOTED, bird
            lost += 1
            for slot in range(net.birds[bird].degree):
                if net.birds[net.rows[bird, slot]].parent == bird:
                    orphan(net, int(net.rows[bird, slot]))
    counters.queue_start = 0
    rescued = 0
    for index in range(lost):
        if _adopt(net, int(net.unrooted[index])):
            net.queue[rescued] = net.unrooted[index]
            rescued += 1
    if rescued == lost:
        return
    _spread(net, rescued)
    for index in range(lost):
        if net.birds[net.unrooted[index]].rank == UNROOTED:
            _split_off(net, int(net.unrooted[index]))


@routine
def build_forest(net: Net) -> None:
    """Work out the components and their trees afresh, from the links and φ."""
    whole = net.groups[0]
    for bird in range(len(net.birds)):
        group, entry = net.groups[bird], net.birds[bird]
        group.x, group.y, group.z, group.size, group.next_free = 0.0, 0.0, 0.0, 0, bird + 1
        add_to(whole, 1.0, wave_of(entry))
        whole.size += 1
        entry.label, entry.parent, entry.rank = 0, NO_PARENT, UNROOTED
    net.counters.components, net.counters.free_label = 1, 1
    net.birds[0].rank, net.queue[0] = 0, 0
    _spread(net, 1)
    for bird in range(len(net.birds)):
        if net.birds[bird].rank == UNROOTED:
            _split_off(net, bird)
