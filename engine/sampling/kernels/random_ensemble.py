"""The random ensemble, whose components are counted by union-find.

Each flock is drawn afresh, except under a potential, where a Metropolis walk moves the birds.
"""

import math

from engine.arrays import Array, Ints
from engine.sampling.kernels.acceptance import ACCEPTED, REJECTED
from engine.sampling.kernels.box import anywhere, mean_square_distance, point_at, put
from engine.sampling.kernels.cells import (
    Cells,
    find_nearest,
    find_within,
    move_bird,
    sort_into_cells,
)
from engine.sampling.kernels.compiler import inline, kernel, routine
from engine.sampling.kernels.generator import Generator, below, copy_generator, metropolis, uniform
from engine.sampling.kernels.net import Entry
from engine.sampling.kernels.potential import Potential, propose_bird_move, track_restraint


@inline
def separate(leaders: Ints) -> int:
    for bird in range(len(leaders)):
        leaders[bird] = bird
    return len(leaders)


@inline
def leader_of(leaders: Ints, bird: int) -> int:
    while leaders[bird] != bird:
        leaders[bird] = leaders[leaders[bird]]
        bird = int(leaders[bird])
    return bird


@inline
def unite(leaders: Ints, first: int, second: int) -> bool:
    """Whether linking two birds joined two components."""
    first, second = leader_of(leaders, first), leader_of(leaders, second)
    leaders[max(first, second)] = min(first, second)
    return first != second


@inline
def read_positions(cells: Cells, nearest: int, leaders: Ints, end: Entry) -> None:
    k, lone = separate(leaders), 0
    for bird in range(len(leaders)):
        here, count = point_at(cells.positions, bird), nearest
        if nearest:
            find_nearest(cells, here, nearest, bird)
        else:
            count = find_within(cells, here, cells.box.range, bird)
        for index in range(count):
            k -= unite(leaders, bird, int(cells.found[index]))
        lone += count == 0
    end.components, end.lone, end.square = k, lone, mean_square_distance(cells.box, cells.positions)


@kernel
def draw_positions(
    cells: Cells, nearest: int, rng: Generator, last_rng: Generator, leaders: Ints, ends: Array
) -> None:
    """`nearest` is a topological n_c, or 0. `last_rng` is left as it was before the last draw."""
    for draw in range(len(ends)):
        copy_generator(rng, last_rng)
        for bird in range(len(leaders)):
            put(cells.positions, bird, anywhere(rng, cells.box))
        sort_into_cells(cells)
        read_positions(cells, nearest, leaders, ends[draw])


@routine
def _draw_bernoulli_pairs(rng: Generator, links: Ints, birds: int, chance: float) -> int:
    """Keep each pair with this chance, by skipping geometric gaps. Returns -1 if out of room."""
    scale = 0.0 if chance >= 1 else 1 / math.log1p(-chance)
    first, second, count = 1, -1, 0
    while True:
        second += 1 + int(math.log(1 - uniform(rng)) * scale)
        while second >= first and first < birds:
            first, second = first + 1, second - first
        if first == birds:
            return count
        if count == len(links):
            return -1
        links[count, 0], links[count, 1] = second, first
        count += 1


@inline
def _draw_edges(rng: Generator, links: Ints, birds: int, edges: int) -> None:
    """Sprinkle a few too many and drop the surplus. No pair is favoured, so the rest is uniform."""
    count = -1
    while count < edges:
        chance = (edges + 2 * math.sqrt(edges) + 1) / (birds * (birds - 1) / 2)
        count = _draw_bernoulli_pairs(rng, links, birds, chance)
    for last in range(count - 1, edges - 1, -1):
        dropped = below(rng, last + 1)
        links[dropped, 0], links[dropped, 1] = links[last, 0], links[last, 1]


@inline
def _draw_followed(rng: Generator, links: Ints, taken_by: Ints, nearest: int) -> None:
    """Floyd's algorithm, for each bird: n_c distinct others in n_c draws."""
    others = len(taken_by) - 1
    for other in range(others):
        taken_by[other] = -1
    for bird in range(others + 1):
        for slot in range(nearest):
            top = others - nearest + slot
            pick = below(rng, top + 1)
            pick = top if taken_by[pick] == bird else pick
            taken_by[pick] = bird
            links[bird * nearest + slot, 0] = bird
            links[bird * nearest + slot, 1] = pick + (pick >= bird)


@kernel
def draw_graphs(
    links: Ints,
    count: int,
    nearest: int,
    rng: Generator,
    last_rng: Generator,
    leaders: Ints,
    ends: Array,
) -> None:
    """Like `draw_positions`. The graph is the first `count` of `links`, which has room to spare."""
    taken_by = leaders  # one array serves first to draw the links, and then to unite them
    for draw in range(len(ends)):
        copy_generator(rng, last_rng)
        if nearest:
            _draw_followed(rng, links, taken_by, nearest)
        else:
            _draw_edges(rng, links, len(leaders), count)
        k = separate(leaders)
        for index in range(count):
            k -= unite(leaders, int(links[index, 0]), int(links[index, 1]))
            if k == 1:
                break
        ends[draw].components = k


@kernel
def walk_positions(
    cells: Cells, nearest: int, potential: Potential, rng: Generator, leaders: Ints, ends: Array
) -> int:
    """Returns how many moves were accepted."""
    sort_into_cells(cells)
    accepted = 0
    for sweep in range(len(ends)):
        for _ in range(len(leaders)):
            bird, point, gain = propose_bird_move(rng, cells, potential, 0.5, 0.5)
            outcome = ACCEPTED if metropolis(rng, gain) else REJECTED
            track_restraint(potential, outcome)
            if outcome == ACCEPTED:
                move_bird(cells, bird, point)
                accepted += 1
        if not potential.terms.stiffness:
            read_positions(cells, nearest, leaders, ends[sweep])
    return accepted
