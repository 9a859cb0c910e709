"""Metric graphs: move one edge."""

from engine.sampling.kernels.acceptance import REJECTED, commit, screen
from engine.sampling.kernels.compiler import inline
from engine.sampling.kernels.generator import below, other_than
from engine.sampling.kernels.links import (
    are_linked,
    clear_proposal,
    propose_cut,
    propose_tie,
    random_link,
)
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.prefetch import prefetch_row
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
    foreseen = stretch(net, old_first, old_second) - stretch(net, first, second)
    if not screen(net, foreseen, 0) or are_linked(net, first, second):
        return REJECTED
    clear_proposal(net)
    propose_cut(net, old_first, old_second)
    propose_tie(net, first, second)
    return commit(net, foreseen)
