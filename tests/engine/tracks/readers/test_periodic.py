"""Periodic boxes that are declared, stated by the file or seen, and animals that are left out."""

import numpy as np
import pytest

from engine import InputError, Tracks, fit_tracks, read_tracks

SIDES = np.array([6.0, 9.0, 5.0])
_RNG = np.random.default_rng(0)
STEPS = _RNG.normal(0, 0.15, (1, 40, 3)) + _RNG.normal(0, 0.01, (30, 40, 3))
PATHS = _RNG.random((40, 3)) * SIDES + STEPS.cumsum(axis=0)
TRUE = Tracks.from_arrays(PATHS).velocities


@pytest.mark.parametrize("box", ["6,9,5", SIDES, [6, 9, 5]])
def test_a_declared_box_wraps_steps_and_neighbours(box):
    tracks = read_tracks(PATHS % SIDES - 2, box=box)
    assert (tracks.box, tracks.warnings) == ((6, 9, 5), [])
    assert tracks.velocities == pytest.approx(TRUE)
    assert tracks.frame(0).flock(nc=3).box == (6, 9, 5)


def test_wraps_that_nobody_declared_show_the_box_and_are_no_headings():
    tracks = read_tracks(PATHS % SIDES - 2)
    (warning,) = tracks.warnings
    assert "as in a periodic box" in warning and tracks.box == pytest.approx(SIDES, abs=0.02)
    assert tracks.velocities == pytest.approx(TRUE, abs=0.02)


@pytest.mark.parametrize("box", [None, "6,inf,inf"])
def test_an_axis_that_does_not_wrap_links_no_birds_across_it(box):
    channel = np.dstack([PATHS[..., :1] % 6, PATHS[..., 1:]])
    tracks = read_tracks(channel, box=box)
    assert tracks.box[0] == pytest.approx(6, abs=0.02)
    assert min(tracks.box[1:]) > 2 * np.ptp(channel) and tracks.velocities == pytest.approx(
        TRUE, abs=0.02
    )


def test_one_wrap_shows_no_box_but_is_still_no_heading():
    places = PATHS[:1] % SIDES + np.arange(10)[:, None, None] * [0, 0.01, 0]
    places[:, 0, 0] = (5.97 + 0.01 * np.arange(10)) % 6
    tracks = read_tracks(places)
    assert not tracks.periodic and np.abs(tracks.velocities).max() < 0.011


def test_swaps_and_glitches_are_not_called_wraps():
    glitches = PATHS.copy()
    glitches[[10, 20, 25], [1, 2, 3]] = -100
    swapped = np.vstack([PATHS[:15], PATHS[15:, np.r_[9:-1:-1, 10:40]]])
    for places in glitches, swapped:
        tracks = read_tracks(places)
        assert not tracks.periodic and "may be swapped" in tracks.warnings[0]


def test_a_declared_box_that_the_wraps_belie_is_doubted():
    assert "not those of" in read_tracks(PATHS % SIDES, box=9).warnings[0]


@pytest.mark.parametrize(("tilt", "box"), [(0, (6, 9, 5)), (1, None)])
def test_a_file_s_own_box_is_used_unless_it_is_tilted(saved, tilt, box):
    head = f'40\nLattice="6 0 0 {tilt} 9 0 0 0 5"\n'
    frames = ("".join(f"B {x} {y} {z}\n" for x, y, z in each) for each in PATHS % SIDES)
    tracks = read_tracks(saved("".join(head + each for each in frames), "birds.xyz"))
    assert (tracks.periodic, tracks.box) == (True, box)
    assert ("tilted" in str(fit_tracks(tracks, max_nc=3, max_frames=2).warnings)) == bool(tilt)


def test_wraps_are_not_interpolated():
    with pytest.raises(InputError, match="not for periodic boxes"):
        read_tracks(PATHS % SIDES, every=0.5)


@pytest.mark.parametrize("box", ["", "six", "0", "-1", "nan", "inf", "1,2,3,4", "6,9", [[6]]])
def test_a_bad_box_is_refused(box):
    with pytest.raises(InputError, match="box"):
        read_tracks(PATHS, box=box)


@pytest.mark.parametrize("ids", ["3, 12", [3, "12"], np.array([12, 3])])
def test_animals_are_left_out_by_id(ids):
    frame = read_tracks(PATHS, without=ids).frame(5)
    assert frame.ids == tuple(str(bird) for bird in range(40) if bird not in (3, 12))
    assert frame.positions == pytest.approx(np.delete(PATHS[5], [3, 12], axis=0))


@pytest.mark.parametrize(
    ("ids", "cause"),
    [("3,dog", "names dog, but the ids are 0, 1"), (range(40), "leaves no animal")],
)
def test_leaving_out_an_unknown_animal_or_all_is_refused(ids, cause):
    with pytest.raises(InputError, match=cause):
        read_tracks(PATHS, without=ids)
