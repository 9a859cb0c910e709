"""Graphs: move one link. A metric edge goes anywhere, and a topological link keeps its follower."""

from engine.arrays import Ints
from engine.sampling.kernels.acceptance import ACCEPTED, REJECTED, commit, first_stage
from engine.sampling.kernels.compiler import inline
from engine.sampling.kernels.generator import below, other_than
from engine.sampling.kernels.intrinsics import prefetch_row
from engine.sampling.kernels.links import (
    are_linked,
    clear_proposal,
    propose_addition,
    propose_removal,
    random_link,
)
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.waves import stretch


@inline
def move_edge(net: Net) -> int:
    """A uniform edge goes to a uniform pair, so the move is as likely as its reverse."""
    first = below(net.rng, len(net.birds))
    second = other_than(net.rng, len(net.birds), first)
    prefetch_row(net.rows, first)
    prefetch_row(net.rows, second)
    old_first, old_second = random_link(net)
    prefetch_row(net.rows, old_second)
    local_gain = stretch(net, old_first, old_second) - stretch(net, first, second)
    if not first_stage(net, local_gain, 0) or are_linked(net, first, second):
        return REJECTED
    clear_proposal(net)
    propose_removal(net, old_first, old_second)
    propose_addition(net, first, second)
    return commit(net, local_gain)


STIFFNESS = 0.5  # each directed link is half of the coupling


@inline
def rewire(net: Net, follows: Ints) -> int:
    """A uniform link gets a uniform new target, so the move is as likely as its reverse."""
    birds, nc = follows.shape
    bird, slot = below(net.rng, birds), below(net.rng, nc)
    old, new = int(follows[bird, slot]), other_than(net.rng, birds, bird)
    prefetch_row(net.rows, bird)
    prefetch_row(net.rows, new)
    prefetch_row(net.rows, old)
    followed_already = False
    for other_slot in range(nc):
        followed_already |= follows[bird, other_slot] == new
    local_gain = STIFFNESS * (stretch(net, bird, old) - stretch(net, bird, new))
    if followed_already or not first_stage(net, local_gain, 0):
        return REJECTED
    clear_proposal(net)
    propose_removal(net, bird, old)
    propose_addition(net, bird, new)
    outcome = commit(net, local_gain)
    if outcome == ACCEPTED:
        follows[bird, slot] = new
    return outcome
