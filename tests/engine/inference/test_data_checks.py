"""Recordings on which the likelier rule is the wrong one. None of them may be given it."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.known_flocks import Known, tracks_of
from benchmarks.moving_flocks import Flying, any_flock, tracked
from engine import fit_tracks, read_tracks
from tests.engine.tracks.readers.helpers import long_table

SLOW = Flying(metric=False, speed=0.05, alignment=0.8, neighbours=5, birds=40, frames=60, dim=2)


def flown(flying):
    return flying.positions(np.random.default_rng(0))


def check_withheld(found, wrong_rule, cause):
    """The likelihood alone must be fooled, or the test would show nothing."""
    lead = found.comparison.difference * (1 if wrong_rule == "topological" else -1)
    assert lead > 1.96 * found.comparison.difference_error
    assert found.verdict == "undecided" and cause in found.comparison.reason
    assert any(cause in warning for warning in found.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("metric", [True, False])
def test_birds_that_keep_their_neighbours_get_their_true_rule(metric):
    flying = replace(SLOW, metric=metric, dim=3, frames=120)
    found = fit_tracks(tracked(flown(flying)), headings="unit", max_nc=12)
    assert found.verdict == flying.rule and 0 < found.recordings[0].turnover < 0.15
    assert not any("neighbours change" in warning for warning in found.warnings)


@pytest.mark.slow
def test_a_metric_flock_whose_neighbours_change_quickly_is_not_called_topological():
    quick = Flying(True, speed=0.8, noise=0.12, neighbours=5, summed=True, birds=40, frames=70)
    found = fit_tracks(tracked(flown(quick)), max_nc=12)
    check_withheld(found, "topological", "neighbours change before its heading settles")


@pytest.mark.slow
def test_spin_waves_that_a_low_turnover_misleads_are_checked_against_unit_headings():
    rng = np.random.default_rng([179, 14])  # one of the few that do
    flying = any_flock(rng)
    found = fit_tracks(flying.draw(rng))
    assert flying.metric and found.comparison.difference > 2 * found.comparison.difference_error
    assert found.verdict == "undecided" and "does not confirm" in found.comparison.reason


def test_snapshots_and_monte_carlo_states_have_no_turnover():
    snapshots = Known(100, nc=5, frames=8).draw(np.random.default_rng(0))
    states = replace(tracked(flown(replace(SLOW, speed=1.5, frames=20))), sampled=True)
    for tracks in (snapshots, states):
        assert fit_tracks(tracks, "metric", max_nc=3).recordings[0].turnover is None


@pytest.mark.parametrize("dim", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_wraps_are_recognised_and_not_called_swaps(saved, dim):
    positions = flown(replace(SLOW, metric=True, periodic=True, speed=0.2, dim=dim, frames=24))
    tracks = read_tracks(saved(long_table(positions, header="t,id,x,y" + ",z" * (dim == 3))))
    (warning,) = tracks.warnings
    assert "as in a periodic box" in warning
    found = fit_tracks(tracks, max_nc=8)
    assert found.verdict == "undecided" and "periodic box" in found.comparison.reason


def test_swaps_and_glitches_are_not_called_wraps(saved):
    positions = flown(SLOW)
    positions[[10, 20, 30], [1, 2, 3]] = -100
    tracks = read_tracks(saved(long_table(positions)))
    assert not tracks.periodic and "may be swapped" in tracks.warnings[0]


@pytest.mark.slow
def test_an_outsider_cannot_decide_the_rule_even_if_it_is_no_stray():
    positions = flown(replace(SLOW, birds=14, frames=60, noise=0.08))
    course = np.gradient(positions.mean(axis=1), axis=0) @ [1, 1j]
    steps = course * np.exp(0.7j * np.sign(np.sin(np.arange(60) / 5)))
    outsider = 30 + np.column_stack([steps.real, steps.imag]).cumsum(axis=0)
    found = fit_tracks(tracked(np.hstack([positions, outsider[:, None]])), headings="unit")
    assert found.strays.count == 0
    check_withheld(found, "metric", "far from the group (id 14)")


@pytest.mark.parametrize("jitter", [pytest.param(0, marks=pytest.mark.slow), 0.003])
def test_merged_tracks_of_independent_walkers_show_no_rule(jitter):
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 7, 40) + rng.normal(0, 1, (64, 40)).cumsum(axis=0)
    positions = rng.uniform(0, 30, (40, 2)) + 0.3 * np.dstack(
        [np.cos(angles), np.sin(angles)]
    ).cumsum(axis=0)
    positions[:, 35:] = positions[:, :5] + jitter * rng.standard_normal((64, 5, 2))
    found = fit_tracks(tracked(positions), headings="unit", max_nc=8)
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


def test_a_jitter_does_not_lift_a_flock_out_of_its_plane():
    rng = np.random.default_rng(0)
    flat = Known(77, nc=5, dim=2, frames=4).draw(rng)
    lifted = (
        np.dstack([each.reshape(4, -1, 2), rng.normal(0, 1e-6, (4, 60))])
        for each in (flat.positions, flat.velocities)
    )
    Js = [fit_tracks(each, max_nc=6).pooled["topological"].J for each in (flat, tracks_of(*lifted))]
    assert Js[0] == pytest.approx(Js[1])
