from itertools import combinations, pairwise

import numpy as np
import pytest

from engine import Flock
from flocktui.drawing.colours import component_glyph
from flocktui.drawing.flock_picture import draw_flock
from flocktui.drawing.graph_layout import graph_layout


def paths(*sizes):
    """A path of each size, with the birds dealt among them at random."""
    birds = np.split(np.random.default_rng(0).permutation(sum(sizes)), np.cumsum(sizes)[:-1])
    links = [link for path in birds for link in pairwise(path)]
    return Flock.from_links(sum(sizes), links, J=1, nc=2)


@pytest.mark.parametrize("size", [(48, 32), (124, 80), (20, 90)], ids=str)
@pytest.mark.parametrize(
    "sizes", [(31, 1), (16, 16), (20, 6, 3, 2, 1), (100, 70, 2), (1,) * 12], ids=str
)
def test_components_stand_apart_and_inside_the_picture(sizes, size):
    flock = paths(*sizes)
    dots = graph_layout(flock, *size)
    assert (dots >= 0).all() and (dots < size).all()
    pieces = [dots[flock.labels == label] for label in range(flock.components)]
    for one, other in combinations(pieces, 2):
        gaps = np.maximum(one.min(axis=0) - other.max(axis=0), other.min(axis=0) - one.max(axis=0))
        assert gaps.max() >= 4  # a whole cell, either way


def test_linked_birds_are_drawn_near_each_other_and_always_in_the_same_place():
    flock = paths(24)
    dots = graph_layout(flock, 100, 100)
    distances = np.linalg.norm(dots[:, None] - dots, axis=2)
    assert distances[tuple(flock.links.T)].mean() < 0.5 * distances.mean()
    assert np.array_equal(dots, graph_layout(flock, 100, 100))


def test_every_bird_of_a_small_graph_is_seen():
    picture = draw_flock(paths(5, 3, 2, 1), 24, 8)[0].text().plain
    assert [picture.count(component_glyph(label)) for label in range(5)] == [5, 3, 2, 1, 0]
