"""Topological positions: part a group from its host by degrees, or let it merge again.

A cheap chain moves birds and tags about the patch, on geometry alone. Stage by stage, the law of
the start gives way to a penalty on cross-links, until none is left. The changes that this makes to
the log weight add up to the Hastings factor of the whole path (Neal, Stat. Comput. 11, 125, 2001;
Nilmeier et al., PNAS 108, E1009, 2011). A death walks the same path backwards.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.arrays import Floats
from engine.model.parameters import Model
from engine.sampling.kernels.box import Point, point_at, put
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.generator import Generator, below, metropolis, uniform
from engine.sampling.kernels.islands.cross_links import (
    GROUP,
    IGNORED,
    REST,
    CrossLinks,
    count_afresh,
    keep_trial,
    set_bird,
    try_bird,
)
from engine.sampling.kernels.islands.patch import Patch, cube_volume, is_inside, log_tag
from engine.sampling.kernels.islands.plan import IMPOSSIBLE
from engine.sampling.kernels.net import Entry

_STAGES, _MOVES_PER_BIRD = 32, 40  # the moves are for all stages together
_LAST_PENALTY, _SLACK = 3.9, 0.12
_SWAPS, _GROUP_MOVES = 0.15, 0.2  # shares of the moves: those that change a tag, and the group's
_STEPS = 0.12  # the share of the others that are short, as against jumps
_GROUP_CUBE = 0.66  # half its side, in radii of the core
_GROUP_STATE = np.dtype([("size", "i8"), ("sum", "f8", 3), ("log_tags", "f8")])


class Annealer(NamedTuple):
    """At each stage the start's law has one of `start_powers`, and a lacking mate a penalty.

    The rest of that power holds the group's centre within about `slack` of the site. The `guard`
    keeps other components apart from host and group alike.
    """

    start_powers: Floats
    penalties: Floats
    slack: float
    largest_group: int
    cross_links: CrossLinks
    guard: CrossLinks
    group: Entry

    @classmethod
    def of(cls, model: Model, patch: Patch, largest_group: int) -> "Annealer":
        along = np.linspace(0, 1, _STAGES + 1)
        start_powers, penalties = (1 - along) ** 1.4, _LAST_PENALTY * (18.0**along - 1) / 17
        nc, most = int(model.nc), len(patch.birds)
        cross_links, guard = (CrossLinks.of(nc, most, model.periodic) for _ in range(2))
        group = np.zeros(1, dtype=_GROUP_STATE)[0]
        return cls(
            start_powers, penalties, _SLACK * model.rc, largest_group, cross_links, guard, group
        )


@inline
def _off_centre(annealer: Annealer, x: float, y: float, z: float, size: int) -> float:
    return (abs(x) + abs(y) + abs(z)) / (size * annealer.slack)


@inline
def _centring(annealer: Annealer) -> float:
    total = annealer.group.sum
    return -_off_centre(annealer, total[0], total[1], total[2], annealer.group.size)


@inline
def _is_allowed(annealer: Annealer, patch: Patch, size: int) -> bool:
    most = min(annealer.largest_group, patch.state.mobile - 1)
    return bool(annealer.cross_links.nearest < size <= most)


@inline
def _in_cube(rng: Generator, state: Entry, axis: int, half: float) -> float:
    low = min(half, state.below[axis])
    return float((low + min(half, state.above[axis])) * uniform(rng) - low)


@inline
def _destination(
    rng: Generator, dim: int, annealer: Annealer, state: Entry, was: int, tag: int, old: Point
) -> tuple[Point, float]:
    """Where a bird should go, and ln of the Hastings factor.

    One of the group jumps within a small cube, and one of the rest within the whole patch.
    """
    if was == tag and uniform(rng) < _STEPS:
        step = state.radius * uniform(rng)
        x, y = old[0] + step * (uniform(rng) - 0.5), old[1] + step * (uniform(rng) - 0.5)
        return (x, y, old[2] + step * (uniform(rng) - 0.5) * (dim == 3)), 0.0
    small = _GROUP_CUBE * state.core * (0.5 + uniform(rng))
    left, half = small if was == GROUP else state.radius, small if tag == GROUP else state.radius
    if max(abs(old[0]), abs(old[1]), abs(old[2])) > left:
        return old, IMPOSSIBLE
    x, y = _in_cube(rng, state, 0, half), _in_cube(rng, state, 1, half)
    new = x, y, _in_cube(rng, state, 2, half)
    if was == tag:
        return new, 0.0
    leavers = annealer.group.size if was == GROUP else state.mobile - annealer.group.size
    back = (state.mobile - leavers + 1) * cube_volume(state, dim, left)
    return new, math.log(leavers * cube_volume(state, dim, half) / back)


@inline
def _passes_guard(guard: CrossLinks, bird: int, old: Point, new: Point) -> bool:
    if try_bird(guard, bird, REST, new) > 0:
        set_bird(guard, bird, REST, old)
        return False
    keep_trial(guard)
    return True


@inline
def _move(rng: Generator, dim: int, annealer: Annealer, patch: Patch, stage: int) -> None:
    """One Metropolis-Hastings step, in which a bird moves and may change its tag."""
    state, group, chance = patch.state, annealer.group, uniform(rng)
    was = GROUP if _SWAPS / 2 <= chance < _SWAPS + _GROUP_MOVES else REST
    tag = GROUP + REST - was if chance < _SWAPS else was
    joins, leaves = int(tag == GROUP), int(was == GROUP)
    size = group.size + joins - leaves
    if not _is_allowed(annealer, patch, size):
        return
    bird = below(rng, state.mobile)
    while patch.tags[bird] != was:
        bird = below(rng, state.mobile)
    old = point_at(patch.places, bird)
    new, log_ratio = _destination(rng, dim, annealer, state, was, tag, old)
    if log_ratio == IMPOSSIBLE or not is_inside(state, new):
        return
    x = group.sum[0] + joins * new[0] - leaves * old[0]
    y = group.sum[1] + joins * new[1] - leaves * old[1]
    z = group.sum[2] + joins * new[2] - leaves * old[2]
    log_tags, power = (
        log_tag(patch, tag, new) - log_tag(patch, was, old),
        annealer.start_powers[stage],
    )
    drift = _off_centre(annealer, x, y, z, size) + _centring(annealer)
    log_ratio += power * log_tags - (1 - power) * drift
    log_ratio -= annealer.penalties[stage] * try_bird(annealer.cross_links, bird, tag, new)
    accepted = metropolis(rng, log_ratio)
    if not accepted or (state.guarded and not _passes_guard(annealer.guard, bird, old, new)):
        set_bird(annealer.cross_links, bird, was, old)
        return
    keep_trial(annealer.cross_links)
    put(patch.places, bird, new)
    patch.tags[bird], patch.has_moved[bird] = tag, True
    group.size, group.log_tags = size, group.log_tags + log_tags
    group.sum[0], group.sum[1], group.sum[2] = x, y, z


@routine
def load_patch(annealer: Annealer, patch: Patch) -> bool:
    """Take the patch as it stands. False if no path could pass through that."""
    state, group = patch.state, annealer.group
    group.size, group.log_tags = 0, 0.0
    group.sum[0] = group.sum[1] = group.sum[2] = 0.0
    for bird in range(state.birds):
        tag, place = int(patch.tags[bird]), point_at(patch.places, bird)
        set_bird(annealer.cross_links, bird, tag, place)
        set_bird(annealer.guard, bird, GROUP if tag == IGNORED else REST, place)
        if bird < state.mobile:
            group.size, group.log_tags = (
                group.size + tag,
                group.log_tags + log_tag(patch, tag, place),
            )
            for axis in range(3):
                group.sum[axis] += tag * place[axis]
    if not _is_allowed(annealer, patch, group.size):
        return False
    count_afresh(annealer.cross_links, state.birds, state.mobile)
    return not (
        state.guarded and count_afresh(annealer.guard, state.birds, state.mobile + state.guarded)
    )


@routine
def anneal(rng: Generator, dim: int, annealer: Annealer, patch: Patch, is_birth: bool) -> float:
    """Returns ln of the weight of the parted group over that of the start."""
    start_powers, penalties, counts = (
        annealer.start_powers,
        annealer.penalties,
        annealer.cross_links.counts,
    )
    if counts.lacking and not is_birth:
        return IMPOSSIBLE
    gain = 0.0 if is_birth else -_centring(annealer)
    moves = 1 + int(_MOVES_PER_BIRD * patch.state.mobile / _STAGES)
    for step in range(_STAGES):
        stage = step if is_birth else _STAGES - 1 - step
        loosened = start_powers[stage] - start_powers[stage + 1]
        gain += loosened * (_centring(annealer) - annealer.group.log_tags)
        gain -= (penalties[stage + 1] - penalties[stage]) * counts.lacking
        for _ in range(moves if step < _STAGES - 1 else 0):
            _move(rng, dim, annealer, patch, stage + is_birth)
    if not is_birth:
        return gain
    return IMPOSSIBLE if counts.lacking else gain - _centring(annealer)
