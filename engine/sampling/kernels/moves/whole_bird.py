"""Metric graphs: a bird leaves the flock, or joins it, with all its edges at once.

Detaching sends a bird's d edges to uniform pairs of other birds. Attaching takes d ~ Poisson(m)
uniform edges and links a lone bird to d uniform birds instead. Each undoes the other, and they are
tried equally often, so the ratio of their probabilities gives detailed balance.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from engine.arrays import Floats, Ints
from engine.model.parameters import Model
from engine.sampling.kernels.acceptance import REJECTED, commit_with_wave, first_stage
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.generator import below, other_than, uniform
from engine.sampling.kernels.intrinsics import prefetch_row
from engine.sampling.kernels.links import (
    are_linked,
    clear_proposal,
    propose_addition,
    propose_removal,
    random_link,
)
from engine.sampling.kernels.net import Net
from engine.sampling.kernels.waves import NO_PULL, log_integral, present_pull, pulled, stretch


class Degrees(NamedTuple):
    """The Poisson law of an attached bird's degree: `cumulative[d]` = P(degree ≤ d), to N − 1."""

    mean: float
    cumulative: Floats

    @classmethod
    def of(cls, model: Model) -> "Degrees":
        mean = 2 * model.edges / model.birds
        return cls(mean, pdtr(np.arange(model.birds), mean))


@inline
def _log_hastings(net: Net, degrees: Degrees, degree: int, lone: int) -> float:
    """ln [P(attach back) / P(detach)], where detaching leaves `lone` birds alone."""
    birds = len(net.birds)
    return math.log(birds / lone) - degrees.mean + degree * math.log(1 - 2 / birds)


@inline
def _repeats(pairs: Ints, count: int) -> bool:
    for later in range(count):
        for earlier in range(later):
            if (pairs[later, 0] == pairs[earlier, 0]) & (pairs[later, 1] == pairs[earlier, 1]):
                return True
    return False


@inline
def _lone_after(net: Net) -> int:
    """How many birds the proposal would leave alone."""
    lone = net.counters.lone
    for sign in (1, -1):
        for index in range(net.counters.additions):
            for end in range(2):
                entry = net.birds[net.additions[index, end]]
                lone -= (sign == 1) & (entry.degree == 0)
                entry.degree += sign
        if sign == 1:
            for index in range(net.counters.removals):
                lone += net.birds[net.removals[index, 1]].degree == 1
    return int(lone) + 1


@routine
def detach(net: Net, degrees: Degrees) -> int:
    birds = len(net.birds)
    bird = below(net.rng, birds)
    degree = int(net.birds[bird].degree)
    if degree == 0:
        return REJECTED
    clear_proposal(net)
    local_gain = -log_integral(net, present_pull(net, bird, 1.0))
    for slot in range(degree):
        first = below(net.rng, birds - 1)
        second = other_than(net.rng, birds - 1, first)
        first, second = first + (first >= bird), second + (second >= bird)
        prefetch_row(net.rows, first)
        propose_removal(net, bird, int(net.rows[bird, slot]))
        propose_addition(net, min(first, second), max(first, second))
        local_gain -= stretch(net, first, second)
    local_gain += _log_hastings(net, degrees, degree, _lone_after(net))
    if not first_stage(net, local_gain, 1) or _repeats(net.additions, degree):
        return REJECTED
    for index in range(degree):
        if are_linked(net, int(net.additions[index, 0]), int(net.additions[index, 1])):
            return REJECTED
    return commit_with_wave(net, local_gain, 1, bird, NO_PULL)


@routine
def attach(net: Net, degrees: Degrees) -> int:
    birds, lone = len(net.birds), net.counters.lone
    if lone == 0:
        return REJECTED
    bird, chance, degree = int(net.order[below(net.rng, lone)]), uniform(net.rng), 0
    while degree < birds and chance >= degrees.cumulative[degree]:
        degree += 1
    if not 0 < degree < birds:
        return REJECTED
    clear_proposal(net)
    local_gain, pull = -_log_hastings(net, degrees, degree, lone), NO_PULL
    for _ in range(degree):
        first, second = random_link(net)
        target = other_than(net.rng, birds, bird)
        propose_removal(net, min(first, second), max(first, second))
        propose_addition(net, bird, target)
        local_gain += stretch(net, first, second)
        pull = pulled(pull, net, target, 1.0)
    local_gain += log_integral(net, pull)
    if (
        not first_stage(net, local_gain, -1)
        or _repeats(net.removals, degree)
        or _repeats(net.additions, degree)
    ):
        return REJECTED
    return commit_with_wave(net, local_gain, -1, bird, pull)
