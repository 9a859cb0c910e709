"""The pooled fit and its verdict, on flocks drawn apart from it. `benchmarks/` has the rates."""

import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from benchmarks.known_flocks import Known, shuffled, tracks_of
from engine import InputError, fit_frame, fit_tracks
from engine.inference.blocks import error_of_sum, relaxation_of
from engine.inference.likelihoods import Pseudolikelihood
from engine.inference.pooling import PooledFit
from engine.inference.ranges import SEARCHES, RangeLimits
from engine.inference.recording import Progress, select_frames

FLOCK = Known(100, nc=5, frames=16)


def drawn(known, seed=0):
    return known.draw(np.random.default_rng(seed))


def arrays(tracks):
    return (
        each.reshape(len(tracks), -1, 3).copy() for each in (tracks.positions, tracks.velocities)
    )


@pytest.mark.parametrize(
    ("known", "headings"),
    [
        (FLOCK, "waves"),
        pytest.param(replace(FLOCK, nc=None, rc=1.3), "waves", marks=pytest.mark.slow),
        pytest.param(
            Known(1, nc=5, frames=24, birds=100, exact=True), "unit", marks=pytest.mark.slow
        ),
        pytest.param(
            Known(0.7, rc=1.5, frames=32, birds=100, dim=2, exact=True),
            "unit",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_truth_is_found_and_shuffled_headings_have_no_rule(known, headings):
    tracks = drawn(known)
    found = fit_tracks(tracks, headings=headings, max_nc=10)
    fit = found.pooled[known.rule]
    assert found.verdict == known.rule
    assert fit.interval[0] <= (known.nc or known.rc) <= fit.interval[1] < 1.3 * fit.interval[0]
    assert abs(fit.J - known.J) < 3 * fit.J_error < 0.3 * known.J
    assert fit.J_bialek == pytest.approx(2 * fit.J / fit.mean_degree)
    assert (found.correlation.c_int is None) == (headings == "waves")
    mixed = shuffled(tracks, np.random.default_rng(0))
    assert fit_tracks(mixed, headings=headings, max_nc=10).verdict == "undecided"
    if headings == "unit":
        assert found.correlation.c_int.agrees
        assert "spin waves do not apply" in fit_tracks(tracks, max_nc=3).comparison.reason


@pytest.mark.slow
def test_shuffled_headings_favour_one_rule_but_not_over_following_everyone():
    mixed = shuffled(drawn(replace(FLOCK, frames=40)), np.random.default_rng(0))
    found = fit_tracks(mixed, max_nc=6)
    assert abs(found.comparison.difference) > 2 * found.comparison.difference_error
    assert (found.verdict, found.comparison.local_gain < 0) == ("undecided", True)
    assert found.pooled["topological"].at_limit
    assert "raise --max-nc above 6" in found.warnings[-1]


@pytest.mark.slow
def test_a_faster_camera_does_not_shrink_the_errors():
    tracks = drawn(FLOCK)
    slow = fit_tracks(tracks, max_nc=8)
    fast = fit_tracks(tracks_of(*(np.repeat(each, 6, axis=0) for each in arrays(tracks))), max_nc=8)
    assert pytest.approx(slow.pooled["topological"].J) == fast.pooled["topological"].J
    assert fast.pooled["topological"].J_error > 0.8 * slow.pooled["topological"].J_error
    assert fast.comparison.difference_error / 6 > 0.8 * slow.comparison.difference_error
    margins = [np.median(each.correlation.high - each.correlation.low) for each in (fast, slow)]
    assert margins[0] > 0.8 * margins[1]


@pytest.mark.parametrize("copies", [1, 20])
def test_one_frame_however_often_it_is_seen_has_its_own_error_and_no_verdict(copies):
    tracks = tracks_of(*(each[[0] * copies] for each in arrays(drawn(FLOCK))))
    found, alone = fit_tracks(tracks), fit_frame(tracks.frame(0))
    assert pytest.approx(alone.J) == found.pooled["topological"].J
    assert found.pooled["topological"].J_error >= alone.J_error
    assert (found.verdict, "too short" in found.comparison.reason) == ("undecided", True)


@pytest.mark.slow
def test_the_autocorrelation_time_is_that_of_the_squared_deviations():
    kept = np.exp(-2 / 6)
    recording = select_frames("", drawn(Known(100, nc=5, frames=200, tau=6)), Progress())
    assert relaxation_of(recording, Progress()).local_tau == pytest.approx(
        (1 + kept) / (1 - kept), rel=0.3
    )


def test_the_error_of_unequal_blocks_holds_the_truth_95_times_in_100():
    sizes, trials = np.array([10.0, 20, 20, 40, 15]), 4000
    sums = np.random.default_rng(0).normal(sizes[:, None], np.sqrt(sizes)[:, None], (5, trials))
    held = np.abs(sums.sum(axis=0) - sizes.sum()) < 1.96 * error_of_sum(sums, sizes)
    assert 0.95 - 4 * np.sqrt(0.05 / trials) < held.mean() < 0.99


@pytest.mark.parametrize("reach", [{"nc": 5}, {"nc": None, "rc": 1.3}])
def test_recordings_share_a_range_and_have_their_own_J(reach):
    known = [
        replace(FLOCK, **reach, J=J, spacing=gap, frames=6) for J, gap in ((50, 0.7), (200, 1.1))
    ]
    found = fit_tracks({"a": drawn(known[0]), "b": drawn(known[1], 1)}, max_nc=10)
    fit = found.pooled[known[0].rule]
    assert (found.verdict, [each.name for each in fit.recordings]) == (known[0].rule, ["a", "b"])
    assert fit.interval[0] <= (reach["nc"] or reach["rc"]) <= fit.interval[1]
    for own, truth in zip(fit.recordings, known, strict=True):
        assert abs(own.J - truth.J) < 3 * own.J_error < 0.5 * truth.J


def test_a_stray_that_would_decide_the_rule_leaves_it_undecided():
    positions, velocities = arrays(drawn(FLOCK))
    positions = np.hstack([positions, np.full((16, 1, 3), 9.0)])
    velocities = np.hstack(
        [velocities, np.resize([[0, 1.0, 0], [0, 0, 1], [0, -1, 0]], (16, 1, 3))]
    )
    tracks = tracks_of(positions, velocities)
    kept, dropped = (fit_tracks(tracks, max_nc=10, max_angle=angle) for angle in (None, 60))
    assert (kept.verdict, kept.strays.other_verdict) == ("undecided", "topological")
    assert kept.comparison.difference < -2 * kept.comparison.difference_error
    assert (dropped.verdict, dropped.strays.other_verdict) == ("topological", "metric")
    for strays in kept.strays, dropped.strays:
        assert (strays.count, strays.sightings, strays.changes_verdict) == (16, 16 * 61, True)


def test_frames_smaller_than_the_range_are_scored_too():
    tracks = drawn(FLOCK)
    sizes = [60, 4, 2, *[60] * 5]
    rows = np.concatenate([60 * frame + np.arange(size) for frame, size in enumerate(sizes)])
    parts = {name: getattr(tracks, name)[rows] for name in ("birds", "positions", "velocities")}
    tracks = replace(tracks, times=tracks.times[:8], starts=np.cumsum([0, *sizes]), **parts)
    found = fit_tracks(tracks, max_nc=8)
    assert (found.skipped_frames, found.strays.sightings) == (1, 364)
    assert found.pooled["topological"].ranges.tolist() == list(range(1, 9))


def test_one_dense_frame_shortens_the_radii_and_a_pile_is_refused(monkeypatch):
    monkeypatch.setattr("engine.inference.ranges.MAX_WEIGHED_LINKS", 600)
    positions, velocities = arrays(drawn(replace(FLOCK, frames=4)))
    positions[2] /= 2
    longest = fit_tracks(tracks_of(positions, velocities), "metric").pooled["metric"].ranges[-1]
    assert (pdist(positions[2]) <= longest).sum() == 600
    positions, velocities = np.random.default_rng(0).random((2, 2, 2500, 2))
    positions[1] = 0
    with pytest.raises(InputError, match="2,500 birds stand at one point"):
        fit_tracks(tracks_of(positions, velocities))


@pytest.mark.parametrize("scale", [1e-20, 1e20])
def test_neither_units_nor_threads_matter(scale, monkeypatch):
    monkeypatch.setattr("engine.inference.recording._BIRDS_WORTH_THREADS", 0)
    tracks = drawn(replace(FLOCK, frames=5, birds=20))
    plain = fit_tracks(tracks, "metric", threads=1)
    scaled = fit_tracks(replace(tracks, positions=tracks.positions * scale), "metric", threads=3)
    assert scaled.pooled["metric"].rc / scale == pytest.approx(plain.pooled["metric"].rc)
    assert scaled.pooled["metric"].J_error == pytest.approx(plain.pooled["metric"].J_error)
    np.testing.assert_allclose(scaled.correlation.high, plain.correlation.high)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_frames():
    def peak(frames):
        noise = np.random.default_rng(0).random((2, frames, 8, 3))
        limits = RangeLimits([select_frames("", tracks_of(*noise), Progress())], 7, Progress())
        pool = PooledFit(limits, {"topological": SEARCHES["topological"]}, Pseudolikelihood())
        tracemalloc.start()
        pool._rule_profile("topological", limits.counts)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(256) < 1.1 * peak(64)


@pytest.mark.parametrize("headings", ["waves", "unit"])
@pytest.mark.parametrize("spread", [0, 1])
def test_three_birds_even_at_one_point_give_strict_json(headings, spread):
    positions, velocities = np.random.default_rng(0).random((2, 2, 3, 2))
    found = fit_tracks(tracks_of(spread * positions, velocities), headings=headings)
    document = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert (document["verdict"], document["correlation"]["r"]) == ("undecided", [])
    assert all(fit["J_error"] > 0 for fit in document["pooled"].values())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"interaction": "all"}, "metric, topological or both"),
        ({"headings": "exact"}, "waves or unit"),
        ({"max_angle": 0}, "above 0 and at most 180"),
        ({"max_angle": float("nan")}, "above 0 and at most 180"),
        ({"max_angle": 1e-6}, "raise the angle"),
        ({"max_nc": 2.5}, "whole number"),
        ({"seed": -1}, "seed"),
        ({"tracks": "birds.csv"}, "what read_tracks returns"),
        ({"tracks": []}, "what read_tracks returns"),
        ({"tracks": [drawn(replace(FLOCK, frames=1, dim=dim)) for dim in (2, 3)]}, "planar"),
    ],
)
def test_bad_requests_name_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        fit_tracks(**{"tracks": drawn(replace(FLOCK, frames=1))} | options)
