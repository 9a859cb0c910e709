import re

import numpy as np

from engine import Flock
from flocktui.drawing.charset import to_ascii
from flocktui.drawing.flock_picture import draw_flock
from flocktui.drawing.following import FollowingCamera

CLUMP = 0.2 * np.random.default_rng(0).random((12, 2))


def test_a_clump_that_crosses_the_sides_keeps_still_in_the_middle():
    camera = FollowingCamera()
    for stride in np.cumsum([0, 0.05, 0.3, 0.7, 0.45]):
        positions = (CLUMP + stride * np.array([1, -0.6])) % 1
        seen = (positions - camera.origin(positions)) % 1
        np.testing.assert_allclose(seen, CLUMP - CLUMP.mean(axis=0) + 0.5, atol=0.005)


def test_after_a_cut_it_finds_the_flock_at_once():
    camera = FollowingCamera()
    camera.origin(np.random.default_rng(1).random((12, 2)))
    np.testing.assert_allclose(camera.origin(CLUMP), CLUMP.mean(axis=0) - 0.5, atol=0.005)


def test_it_moves_neither_for_a_redrawing_nor_for_an_edit():
    camera, edited = FollowingCamera(), CLUMP.copy()
    edited[3] += 0.3
    origin = camera.origin(CLUMP)
    np.testing.assert_array_equal([camera.origin(CLUMP), camera.origin(edited)], [origin] * 2)


def test_fixed_points_slide_backwards_past_birds_that_keep_their_places():
    def row_and_birds(stride):
        flock = Flock.from_positions(CLUMP + np.array([stride, 0]), J=1, rc=0.3, periodic=True)
        origin = np.array([stride - 0.5, -0.4])
        text = draw_flock(flock, 40, 20, origin=origin)[0].text().plain
        return next(row for row in text.split("\n") if "+" in row), text.replace("+", " ")

    (before, birds), (after, same_birds) = row_and_birds(0), row_and_birds(0.05)
    assert before.index("+") - after.index("+") == 2 and birds == same_birds


def test_birds_that_head_out_of_a_flat_box_are_seen_end_on():
    flock = Flock.from_positions([(0.2, 0.5), (0.4, 0.5), (0.6, 0.5), (0.9, 0.1)], J=1, rc=0.3)
    headings = np.array([[0.1, 0, 1], [0.7, 0, 0.7], [0, 0.3, -1], [0, 0, 1]])
    text = draw_flock(flock, 40, 20, headings, np.zeros(2))[0].text().plain
    assert re.search("(?s)⊙.*→.*⊗.*■⊙", text) and "?" not in to_ascii(text)


def test_a_large_flock_has_the_arrow_of_its_true_course():
    line = np.column_stack([np.linspace(0.1, 0.9, 400), np.full(400, 0.5)])
    flock, headings = Flock.from_positions(line, J=1, rc=0.03), np.tile([-0.7, 0.7, 0], (400, 1))
    assert " ↖ " in draw_flock(flock, 40, 20, headings)[0].text().plain
