"""How far two sets of birds are from having no link between them, kept up to date as they move.

A bird's gap is its square distance from the nearest bird of the other set, and its mates are
those of its own set that are nearer still. It follows none of the others once it has n_c mates, so
the measure is the mates that are lacking, over all birds. That needs no list of neighbours.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.sampling.kernels.box import Point
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.lanes import (
    WIDTH,
    Lanes,
    is_below,
    is_equal,
    least,
    lesser,
    load,
    plus,
    store,
    total,
)
from engine.sampling.kernels.net import Entry

REST, GROUP, IGNORED = 0, 1, 2
X, Y, Z, TAG, NEEDS, GAP, MATES, NEW_GAP, NEW_MATES, SQUARE = range(10)
_FAR = 16.0
_COUNTS = np.dtype([("birds", "i8"), ("judged", "i8"), ("lacking", "f8"), ("new_lacking", "f8")])


class CrossLinks(NamedTuple):
    """`table` has a column for each bird, and the rows named above.

    Only the first birds are `judged`. Those at the rim would lack mates that are not listed.
    """

    nearest: int
    wraps: bool
    table: Array
    counts: Entry

    @classmethod
    def of(cls, nearest: int, most: int, wraps: bool) -> "CrossLinks":
        table = np.zeros((SQUARE + 1, -(-most // WIDTH) * WIDTH), np.float32)
        return cls(nearest, wraps, table, np.zeros(1, _COUNTS)[0])


@inline
def set_bird(cross_links: CrossLinks, bird: int, tag: int, place: Point) -> None:
    table = cross_links.table
    table[X, bird], table[Y, bird], table[Z, bird] = place
    table[TAG, bird] = tag


@inline
def _along(cross_links: CrossLinks, axis: int, start: int, coordinate: float) -> Lanes:
    apart = load(cross_links.table, axis, start) - coordinate
    if cross_links.wraps:
        apart = apart + (is_below(apart, -0.5) - is_below(0.5, apart))
    return apart * apart


@inline
def _squares(cross_links: CrossLinks, start: int, x: float, y: float, z: float) -> Lanes:
    across = _along(cross_links, X, start, x) + _along(cross_links, Y, start, y)
    return across + _along(cross_links, Z, start, z)


@inline
def _recount(cross_links: CrossLinks, bird: int) -> None:
    table, birds = cross_links.table, cross_links.counts.birds
    x, y, z, tag = table[X, bird], table[Y, bird], table[Z, bird], table[TAG, bird]
    gaps, mates = plus(_FAR, 0.0), plus(0.0, 0.0)
    for start in range(0, birds, WIDTH):
        squares = _squares(cross_links, start, x, y, z)
        store(table, SQUARE, start, squares)
        gaps = lesser(gaps, squares - (is_equal(load(table, TAG, start), 1 - tag) - 1.0) * _FAR)
    gap = least(gaps)
    for start in range(0, birds, WIDTH):
        is_own = is_equal(load(table, TAG, start), tag)
        mates = mates + is_own * is_below(load(table, SQUARE, start), gap)
    table[NEW_GAP, bird], table[NEW_MATES, bird] = gap, total(mates) - (gap > 0)


@inline
def _lacking(cross_links: CrossLinks) -> float:
    table, lacking = cross_links.table, plus(0.0, 0.0)
    for start in range(0, cross_links.counts.judged, WIDTH):
        needs = load(table, NEEDS, start)
        lacking = lacking + (needs - lesser(load(table, NEW_MATES, start), needs))
    cross_links.counts.new_lacking = total(lacking)
    return float(cross_links.counts.new_lacking)


@inline
def keep_trial(cross_links: CrossLinks) -> None:
    table, counts = cross_links.table, cross_links.counts
    for start in range(0, counts.judged, WIDTH):
        store(table, GAP, start, load(table, NEW_GAP, start))
        store(table, MATES, start, load(table, NEW_MATES, start))
    counts.lacking = counts.new_lacking


@routine
def count_afresh(cross_links: CrossLinks, birds: int, judged: int) -> float:
    """The mates that are lacking among so many birds, each of which has been through `set_bird`."""
    table, cross_links.counts.birds, cross_links.counts.judged = cross_links.table, birds, judged
    for bird in range(-(-birds // WIDTH) * WIDTH):
        if bird >= birds:
            set_bird(cross_links, bird, IGNORED, (0.0, 0.0, 0.0))
        table[NEEDS, bird] = cross_links.nearest * (bird < judged)
        table[NEW_GAP, bird] = table[NEW_MATES, bird] = 0  # and so they stay, unless judged
    for bird in range(judged):
        _recount(cross_links, bird)
    lacking = _lacking(cross_links)
    keep_trial(cross_links)
    return lacking


@routine
def try_bird(cross_links: CrossLinks, bird: int, tag: int, place: Point) -> float:
    """The change if a judged bird takes this tag and place. `keep_trial`, or `set_bird` it back."""
    table, judged = cross_links.table, cross_links.counts.judged
    old_x, old_y, old_z, was = table[X, bird], table[Y, bird], table[Z, bird], table[TAG, bird]
    x, y, z = place
    stale = plus(0.0, 0.0)
    for start in range(0, judged, WIDTH):
        tags, gaps = load(table, TAG, start), load(table, GAP, start)
        old = _squares(cross_links, start, old_x, old_y, old_z)
        comes, goes = is_below(_squares(cross_links, start, x, y, z), gaps), is_below(old, gaps)
        mates = load(table, MATES, start) + is_equal(tags, tag) * comes - is_equal(tags, was) * goes
        is_stale = is_equal(tags, 1 - was) * is_equal(old, gaps) + is_equal(tags, 1 - tag) * comes
        store(table, NEW_MATES, start, mates)
        store(table, NEW_GAP, start, gaps - is_stale * (2 * _FAR))
        stale = stale + is_stale
    set_bird(cross_links, bird, tag, place)
    _recount(cross_links, bird)
    if total(stale):
        for other in range(judged):
            if table[NEW_GAP, other] < 0:
                _recount(cross_links, other)
    return _lacking(cross_links) - float(cross_links.counts.lacking)
