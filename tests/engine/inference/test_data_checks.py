"""Recordings on which the static fit's likelier rule is the wrong one, or its J could be."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.known_flocks import Known, tracks_of
from engine import Tracks, fit_frame, fit_tracks
from tests.engine.inference.test_turning import METRIC, TOPOLOGICAL, fitted, flown


def as_snapshots(positions):
    """The same headings and distances, but each frame's positions are turned at random."""
    turns = Rotation.random(len(positions), 0).as_matrix()
    return tracks_of(positions @ turns, np.gradient(positions, axis=0))


def check_withheld(found, leader, cause):
    """The likelihood alone must name the leader, or the test would show nothing."""
    lead = found.comparison.difference * (1 if leader == "topological" else -1)
    assert lead > 1.96 * found.comparison.difference_error
    assert (found.verdict, found.verdict_from) == ("undecided", "static")
    assert cause in found.comparison.reason and found.remedy


@pytest.mark.slow
def test_snapshots_whose_neighbours_change_quickly_get_no_rule():
    quick = replace(TOPOLOGICAL, speed=1.2, frames=200)
    found = fit_tracks(as_snapshots(flown(quick)), max_nc=8, headings="unit")
    check_withheld(found, "topological", "neighbours change before headings settle")


@pytest.mark.slow
def test_a_high_turnover_cannot_have_made_a_metric_verdict(monkeypatch):
    monkeypatch.setattr("engine.inference.fitting._MOST_TURNOVER", 0)
    rng, flocks = np.random.default_rng(0), [Known(100, rc=1.3, frames=20, tau=2)]
    flocks += [replace(flocks[0], spacing=each) for each in (0.7, 1.2)]
    found = fit_tracks([each.draw(rng) for each in flocks], max_nc=12)
    assert (found.verdict, found.verdict_from) == ("metric", "static") and found.static_doubt


def test_snapshots_and_monte_carlo_states_have_no_turnover():
    snapshots = Known(100, nc=5, frames=8).draw(np.random.default_rng(0))
    states = replace(Tracks.from_arrays(flown(METRIC)[:20]), sampled=True)
    for tracks in (snapshots, states):
        found = fit_tracks(tracks, "metric", max_nc=3)
        assert (found.recordings[0].turnover, found.turning) == (None, None)


@pytest.mark.slow
def test_an_outsider_cannot_decide_the_rule_even_if_it_is_no_stray():
    tracks = Known(100, nc=5, birds=14, frames=40, dim=2).draw(np.random.default_rng(0))
    places, headings = (each.reshape(40, 14, 2) for each in (tracks.positions, tracks.velocities))
    angles = np.random.default_rng(1).choice([-0.7, 0.7], (40, 1))
    outsider = np.full((40, 1, 2), 30), np.dstack([np.cos(angles), np.sin(angles)])
    found = fit_tracks(tracks_of(*map(np.hstack, zip((places, headings), outsider, strict=True))))
    assert found.strays.count == 0
    check_withheld(found, "metric", "far from the group (id 14)")


def test_merged_tracks_in_snapshots_show_no_rule():
    places, headings = np.random.default_rng(0).standard_normal((2, 100, 40, 2))
    places[:, 35:], headings[:, 35:] = places[:, :5], headings[:, :5] + 0.01
    found = fit_tracks(tracks_of(places, headings), headings="unit", max_nc=8)
    check_withheld(found, "metric", "some tracks coincide (ids 0, 1, 2, 3, 4, 35")


@pytest.mark.parametrize(
    ("length", "speed"), [pytest.param(1000, 1000, marks=pytest.mark.slow), (100, 1), (3.28, 3.28)]
)
def test_one_metric_flock_in_two_units_is_not_called_topological(length, speed):
    metres = Known(100, rc=1.5, frames=4).draw(np.random.default_rng(0))
    other = replace(
        metres, positions=length * metres.positions, velocities=speed * metres.velocities
    )
    found = fit_tracks({"other": other, "metres": metres}, max_nc=12)
    assert found.verdict == "undecided"
    assert f"{length:,.0f} times as far apart in other as in metres" in found.comparison.reason


def test_moving_birds_in_two_units_get_no_rule_either():
    found = fitted([Tracks.from_arrays(scale * flown(TOPOLOGICAL)) for scale in (1, 1000)])
    assert (found.verdict, found.turning.verdict) == ("undecided", "undecided")
    assert "one unit" in found.remedy


@pytest.mark.parametrize("tilt", [(0, 0, 0), (0.4, 0.9, 0.2)])
def test_a_flock_in_any_plane_is_planar_in_spite_of_rounding(tilt):
    rng, turn = np.random.default_rng(0), Rotation.from_rotvec(tilt).as_matrix()
    flat = Known(77, nc=5, dim=2, frames=4).draw(rng)
    lifted = tracks_of(
        *(
            (np.dstack([each.reshape(4, -1, 2), rng.normal(0, 1e-6, (4, 60))]) @ turn).round(4)
            for each in (flat.positions, flat.velocities)
        )
    )
    fits = [fit_tracks(each, max_nc=6) for each in (flat, lifted)]
    assert all(each.planar for each in fits)
    assert pytest.approx(fits[0].pooled["topological"].J, 1e-3) == fits[1].pooled["topological"].J
    assert pytest.approx(fit_frame(flat.frame(0)).J, 1e-3) == fit_frame(lifted.frame(0)).J


def test_a_flock_that_flies_a_level_circle_is_not_planar():
    tracks = Known(5000, nc=5, frames=12).draw(np.random.default_rng(0))
    turns = Rotation.from_rotvec(np.outer(np.arange(12) / 2, [0, 0, 1])).as_matrix()
    circling = tracks_of(
        tracks.positions.reshape(12, -1, 3), tracks.velocities.reshape(12, -1, 3) @ turns
    )
    assert not fit_tracks(circling, max_nc=6).planar


def test_the_static_fit_of_some_frames_says_so_and_agrees_with_that_of_all():
    tracks = Tracks.from_arrays(flown(TOPOLOGICAL))
    some, every = (fit_tracks(tracks, "topological", max_nc=8, max_frames=n) for n in (10, None))
    facts, whole = some.recordings[0], every.recordings[0]
    assert (facts.fitted_frames, facts.usable_frames, some.skipped_frames) == (10, 100, 0)
    assert (facts.turnover, facts.settling_frames) == (whole.turnover, whole.settling_frames)
    assert any("takes 10 of 100 frames" in line for line in some.warnings)
    one, other = (each.pooled["topological"] for each in (some, every))
    assert pytest.approx(other.J, abs=3 * one.J_error) == one.J
    assert some.turning.lead == every.turning.lead
