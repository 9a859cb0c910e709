"""Who is on an island, which is any small component."""

from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Ints
from engine.sampling.kernels.compiler import inline, routine
from engine.sampling.kernels.net import Entry, Net

_COUNTS = np.dtype([("islanders", "i8"), ("transfers", "i8")])


class Census(NamedTuple):
    """`islanders` is in order of bird, so a pick from it depends on the flock alone.

    It holds until a bird changes component, which `counts.transfers` is kept to notice.
    """

    largest_island: int
    islanders: Ints
    is_islander: Array
    counts: Entry

    @classmethod
    def of(cls, birds: int, largest_island: int) -> "Census":
        counts = np.array([(0, -1)], dtype=_COUNTS)[0]
        return cls(largest_island, np.zeros(birds, np.int32), np.zeros(birds, np.bool_), counts)


@inline
def size_of(net: Net, bird: int) -> int:
    return int(net.groups[net.birds[bird].label].size)


@routine
def take_census(net: Net, census: Census) -> None:
    if census.counts.transfers == net.counters.transfers:
        return
    count = 0
    for bird in range(len(net.birds)):
        census.is_islander[bird] = size_of(net, bird) <= census.largest_island
        census.islanders[count] = bird
        count += census.is_islander[bird]
    census.counts.islanders, census.counts.transfers = count, net.counters.transfers


@routine
def enrol(census: Census, bird: int, is_islander: bool) -> None:
    """Add a bird to the list, or strike it off."""
    listed, count = census.islanders, census.counts.islanders
    place = 0
    while place < count and listed[place] < bird:
        place += 1
    if is_islander:
        for later in range(count, place, -1):
            listed[later] = listed[later - 1]
        listed[place] = bird
    else:
        for later in range(place + 1, count):
            listed[later - 1] = listed[later]
    census.is_islander[bird] = is_islander
    census.counts.islanders += 1 if is_islander else -1
