"""Topological positions: one bird moves to another place, and takes a new φ there.

It follows new birds. Some that followed it take their next nearest instead, and some near its
new place drop their farthest for it.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats, Ints
from engine.sampling.kernels.acceptance import ACCEPTED, REJECTED, commit_with_wave, first_stage
from engine.sampling.kernels.box import Point, point_at, square_distance
from engine.sampling.kernels.cells import (
    Cells,
    find_nearest,
    find_within,
    is_nearer,
    keep_nearest,
    move_bird,
)
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.links import clear_proposal, propose_addition, propose_removal
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.waves import NO_PULL, Pull, log_integral, present_pull, pulled, stretch

UNTOUCHED = -1


class NearestLists(NamedTuple):
    """`follows[i]` lists bird i's n_c nearest in order, and `reach[i]` is the last one's d².

    `reach[N]` is no less than any other. The rest is scratch: a move has `touched` some birds,
    and in each one's list `dropped[j]` would give way to `taken[j]`. `stiffness` is any link's.
    """

    stiffness: float
    follows: Ints
    reach: Floats
    wanted: Ints
    touched: Ints
    dropped: Ints
    taken: Ints

    @classmethod
    def of(cls, follows: Ints, stiffness: float) -> "NearestLists":
        scratch = np.full((4, len(follows)), UNTOUCHED, dtype=np.int32)
        return cls(stiffness, follows, np.zeros(len(follows) + 1), *scratch)


@inline
def slot_of(follows: Ints, bird: int, other: int) -> int:
    """Where `other` stands in a bird's list, or -1."""
    place = -1
    for slot in range(follows.shape[1]):
        place = slot if follows[bird, slot] == other else place
    return place


@routine
def reorder(cells: Cells, nearest: NearestLists, bird: int) -> None:
    """Sort a bird's list by distance, and note its reach."""
    nc, here = nearest.follows.shape[1], point_at(cells.positions, bird)
    for slot in range(nc):
        other = cells.found[slot] = nearest.follows[bird, slot]
        cells.squares[slot] = square_distance(cells.box, here, point_at(cells.positions, other))
    keep_nearest(cells.found, cells.squares, nc, nc)
    for slot in range(nc):
        nearest.follows[bird, slot] = cells.found[slot]
    nearest.reach[bird] = cells.squares[nc - 1]
    nearest.reach[-1] = max(nearest.reach[-1], nearest.reach[bird])


@inline
def _successor(cells: Cells, nearest: NearestLists, follower: int, bird: int, point: Point) -> int:
    """Whom a follower of the moving bird follows afterwards: that bird still, or another."""
    here = point_at(cells.positions, follower)
    best, best_square = bird, square_distance(cells.box, here, point)
    reach, last = nearest.reach[follower], int(nearest.follows[follower, -1])
    radius = math.sqrt(reach)
    while best_square >= radius * radius * (1 - 1e-12):
        # With one cell, a search of any radius looks at every bird.
        radius = 1.15 * radius + 0.05 * cells.box.range if cells.side > 1 else 2.0
        for index in range(find_within(cells, here, radius, follower)):
            other, square = int(cells.found[index]), cells.squares[index]
            is_new = is_nearer(reach, last, square, other)
            is_best = is_new & is_nearer(square, other, best_square, best)
            best, best_square = (other, square) if is_best else (best, best_square)
    return best


@inline
def _list_changes(net: Net, cells: Cells, nearest: NearestLists, bird: int, point: Point) -> int:
    """Note every bird that follows the moving one before or after, and return how many."""
    count = 0
    for slot in range(net.birds[bird].degree):
        other = int(net.rows[bird, slot])
        if nearest.dropped[other] == UNTOUCHED and slot_of(nearest.follows, other, bird) >= 0:
            nearest.touched[count], nearest.dropped[other] = other, bird
            nearest.taken[other] = _successor(cells, nearest, other, bird, point)
            count += 1
    for index in range(find_within(cells, point, math.sqrt(nearest.reach[-1]) + 1e-9, bird)):
        other, square = int(cells.found[index]), cells.squares[index]
        if square <= nearest.reach[other] and nearest.dropped[other] == UNTOUCHED:
            last = int(nearest.follows[other, -1])
            if is_nearer(square, bird, nearest.reach[other], last):
                nearest.touched[count] = other
                nearest.dropped[other], nearest.taken[other] = last, bird
                count += 1
    return count


@inline
def _propose(net: Net, nearest: NearestLists, bird: int, touched: int) -> tuple[float, Pull]:
    """Propose the links. Returns the energy saved by links between others, and the new pull."""
    nc = nearest.follows.shape[1]
    stiffness, saved, pull = nearest.stiffness, 0.0, NO_PULL
    clear_proposal(net)
    for slot in range(nc):
        old, new = int(nearest.follows[bird, slot]), int(nearest.wanted[slot])
        pull = pulled(pull, net, new, stiffness)
        if old != new:
            propose_removal(net, bird, old)
            propose_addition(net, bird, new)
    for index in range(touched):
        other = int(nearest.touched[index])
        old, new = int(nearest.dropped[other]), int(nearest.taken[other])
        if new == bird:
            pull = pulled(pull, net, other, stiffness)
        else:
            saved -= stiffness * stretch(net, other, new)
        if old != bird:
            saved += stiffness * stretch(net, other, old)
        if old != new:
            propose_removal(net, other, old)
            propose_addition(net, other, new)
    return saved, pull


@routine
def move_topological_bird(
    net: Net, cells: Cells, nearest: NearestLists, bird: int, point: Point, gain: float
) -> int:
    """The caller's choice of point is as likely as its reverse. `gain` is the potential's part."""
    nc = nearest.follows.shape[1]
    find_nearest(cells, point, nc, bird)
    for slot in range(nc):
        nearest.wanted[slot] = cells.found[slot]
    touched = _list_changes(net, cells, nearest, bird, point)
    saved, pull = _propose(net, nearest, bird, touched)
    old_pull = present_pull(net, bird, nearest.stiffness)
    local_gain = saved + log_integral(net, pull) - log_integral(net, old_pull) + gain
    outcome = REJECTED
    if first_stage(net, local_gain, 0):
        outcome = commit_with_wave(net, local_gain, 0, bird, pull)
    if outcome == ACCEPTED:
        move_bird(cells, bird, point)
        for slot in range(nc):
            nearest.follows[bird, slot] = nearest.wanted[slot]
        reorder(cells, nearest, bird)
    for index in range(touched):
        other = int(nearest.touched[index])
        if outcome == ACCEPTED:
            slot = slot_of(nearest.follows, other, int(nearest.dropped[other]))
            nearest.follows[other, slot] = nearest.taken[other]
            reorder(cells, nearest, other)
        nearest.dropped[other] = UNTOUCHED
    return outcome


@routine
def tighten_reach(nearest: NearestLists) -> None:
    nearest.reach[-1] = 0.0
    for bird in range(len(nearest.follows)):
        nearest.reach[-1] = max(nearest.reach[-1], nearest.reach[bird])
