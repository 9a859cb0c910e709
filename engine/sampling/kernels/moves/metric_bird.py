"""Metric positions: one bird moves to another place, and takes a new φ there.

The energy is Σ_i strain_i / 2n_i, where strain_i = Σ_j |φ_i − φ_j|² over bird i's neighbours.
Keeping each strain makes a change of n_i cost O(1), though it changes all of that bird's J_ij.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.sampling.kernels.acceptance import ACCEPTED, REJECTED, commit_with_wave, first_stage
from engine.sampling.kernels.box import Point
from engine.sampling.kernels.cells import Cells, find_within, move_bird
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.links import clear_proposal, propose_addition, propose_removal
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.waves import (
    BY_DEGREES,
    NO_PULL,
    Pull,
    log_integral,
    pulled,
    refresh,
    strain_of,
    stretch,
)

NOT_LINKED = -1.0


class Strains(NamedTuple):
    """The last three are scratch, about the moving bird i as it was before its move.

    `old_stretch[j]` is |φ_i − φ_j|² for each of its `old_neighbours`, and else NOT_LINKED.
    `released` has the same numbers in the order of that list.
    """

    strain: Floats
    lone_bird_cost: float
    old_neighbours: Ints
    old_stretch: Floats
    released: Floats

    @classmethod
    def of(cls, strain: Floats, lone_bird_cost: float) -> "Strains":
        birds = len(strain)
        scratch = np.zeros(birds, dtype=np.int32), np.full(birds, NOT_LINKED), np.zeros(birds)
        return cls(strain.astype(np.float64), lone_bird_cost, *scratch)


@inline
def _insertion(net: Net, strains: Strains, others: Ints, count: int) -> tuple[float, int, Pull]:
    """Take the moving bird out of the flock and put it among `others`.

    Returns the change in the log weight, the likely change in k, and its pull.
    """
    log_weight, lone, pull = 0.0, 0, NO_PULL
    own_share = 0.5 / max(count, 1)
    for index in range(count):
        other = int(others[index])
        old = strains.old_stretch[other]
        degree = net.birds[other].degree - (old != NOT_LINKED)
        share = 0.5 / (degree + 1)
        if degree == 0:
            lone += 1
        else:
            log_weight += (strains.strain[other] - max(old, 0.0)) * share / degree
        pull = pulled(pull, net, other, own_share + share)
    log_weight += log_integral(net, pull) - strains.lone_bird_cost * ((count == 0) - lone)
    return log_weight, (count == lone) - lone, pull


@inline
def add_strains(net: Net, strains: Strains, bird: int) -> None:
    """Add a bird's links to its neighbours' strains, and work out its own afresh."""
    own = 0.0
    for slot in range(net.birds[bird].degree):
        other = int(net.rows[bird, slot])
        own += stretch(net, bird, other)
        strains.strain[other] += stretch(net, bird, other)
    strains.strain[bird] = own


@inline
def drop_strains(net: Net, strains: Strains, bird: int) -> None:
    """Take a bird's links out of its neighbours' strains, before its φ changes."""
    for slot in range(net.birds[bird].degree):
        other = int(net.rows[bird, slot])
        strains.strain[other] -= stretch(net, bird, other)


@routine
def move_metric_bird(
    net: Net, cells: Cells, strains: Strains, bird: int, point: Point, gain: float
) -> int:
    """The caller's choice of point is as likely as its reverse. `gain` is the potential's part."""
    old_count, old = int(net.birds[bird].degree), strains.old_neighbours
    for slot in range(old_count):
        old[slot] = net.rows[bird, slot]
        strains.released[slot] = strains.old_stretch[old[slot]] = stretch(net, bird, int(old[slot]))
    count = find_within(cells, point, cells.box.range, bird)
    old_weight, old_k, _ = _insertion(net, strains, old, old_count)
    new_weight, new_k, pull = _insertion(net, strains, cells.found, count)
    local_gain, splits = new_weight - old_weight + gain, new_k - old_k

    promising = first_stage(net, local_gain, splits)
    clear_proposal(net)
    if promising:
        for index in range(count):
            other = int(cells.found[index])
            if strains.old_stretch[other] == NOT_LINKED:
                propose_addition(net, bird, other)
            strains.old_stretch[other] = NOT_LINKED
    for slot in range(old_count):
        other = int(old[slot])
        if strains.old_stretch[other] != NOT_LINKED:
            propose_removal(net, bird, other)
        strains.old_stretch[other] = NOT_LINKED
    outcome = commit_with_wave(net, local_gain, splits, bird, pull) if promising else REJECTED
    if outcome == ACCEPTED:
        for slot in range(old_count):
            strains.strain[old[slot]] -= strains.released[slot]
        add_strains(net, strains, bird)
        move_bird(cells, bird, point)
    return outcome


@routine
def refresh_metric(net: Net, strains: Strains, bird: int) -> None:
    """Heat-bath a bird's φ. This also clears the rounding that its strain has gathered."""
    drop_strains(net, strains, bird)
    refresh(net, bird, BY_DEGREES)
    add_strains(net, strains, bird)


@routine
def recount_strains(net: Net, strains: Strains) -> None:
    for bird in range(len(net.birds)):
        strains.strain[bird] = strain_of(net, bird)
