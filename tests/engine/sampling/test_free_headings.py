"""The headings that are shown and exported."""

import numpy as np
import pytest
from scipy import stats

from engine import Flock
from engine.model.headings import component_totals, tilted, unit
from engine.sampling.headings import free_headings
from tests.engine.sampling.harness import SIGMAS

PAIRS = 1500
# Three birds in a row, and many pairs.
LINKS = [(0, 1), (1, 2), *((bird, bird + 1) for bird in range(3, 3 + 2 * PAIRS, 2))]
FLOCK = Flock.from_links(3 + 2 * PAIRS, LINKS, J=100, nc=1)
PINNED = tilted(np.resize([[0.1, 0.0], [-0.1, 0.05]], (FLOCK.birds, 2)))


def test_each_piece_is_turned_rigidly_and_uniformly_and_the_largest_flies_along_x():
    headings = free_headings(FLOCK, 1, PINNED)
    first, second = FLOCK.links.T
    assert (headings[first] * headings[second]).sum(axis=1) == pytest.approx(
        (PINNED[first] * PINNED[second]).sum(axis=1), abs=1e-6
    )
    courses = unit(component_totals(FLOCK.labels, headings))
    assert courses[0] == pytest.approx([1, 0, 0], abs=1e-6)
    rolled = unit(headings[3::2] - headings[4::2])
    for values in (*courses[1:].T, *rolled.T):  # by Archimedes, each is uniform
        assert stats.kstest(values, stats.uniform(-1, 2).cdf).pvalue > 1e-4


def test_a_piece_holds_its_course_while_others_change_but_not_under_another_seed():
    merged = Flock.from_links(FLOCK.birds, [*LINKS, (2, 3)], J=100, nc=1)
    before, after, other = (
        unit(free_headings(flock, seed)[-2:].sum(axis=0, keepdims=True))
        for flock, seed in ((FLOCK, 1), (merged, 1), (FLOCK, 2))
    )
    assert after == pytest.approx(before, abs=1e-6) != other


def test_with_no_chain_they_are_drawn_as_spin_waves():
    headings, (first, second) = free_headings(FLOCK, 1), FLOCK.links.T
    energies = FLOCK.J * ((headings[first] - headings[second]) ** 2).sum(axis=1)
    assert abs(energies.mean() - 1) < SIGMAS / PAIRS**0.5
