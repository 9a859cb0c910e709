"""Topological graphs: one bird follows another instead."""

from engine.arrays import Ints
from engine.sampling.kernels.acceptance import ACCEPTED, REJECTED, commit, screen
from engine.sampling.kernels.compiler import inline
from engine.sampling.kernels.generator import below, other_than
from engine.sampling.kernels.links import clear_proposal, propose_cut, propose_tie
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.prefetch import prefetch_row
from engine.sampling.kernels.waves import stretch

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
    foreseen = STIFFNESS * (stretch(net, bird, old) - stretch(net, bird, new))
    if followed_already or not screen(net, foreseen, 0):
        return REJECTED
    clear_proposal(net)
    propose_cut(net, bird, old)
    propose_tie(net, bird, new)
    outcome = commit(net, foreseen)
    if outcome == ACCEPTED:
        follows[bird, slot] = new
    return outcome
