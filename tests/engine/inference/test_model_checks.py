"""The checks of the model: their values written out, and flocks that must fail them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks.known_flocks import Known, shuffled, tracks_of
from engine import Model, fit_tracks, sample
from engine.inference import replicas
from engine.inference.likelihoods import likelihood_of
from engine.inference.model_checks import check_correlation
from engine.inference.recording import Progress, select_frames
from tests.engine.inference.test_pooling import FLOCK, arrays, drawn


@pytest.mark.parametrize("dim", [2, 3])
def test_the_correlation_is_that_written_out(dim):
    tracks, edges = drawn(Known(80, nc=8, frames=1, dim=dim)), np.array([0, 1.0, 2, 3])
    fit = fit_tracks(tracks, "topological").pooled["topological"]
    recording, rng = select_frames("", tracks, Progress()), np.random.default_rng(0)
    check = check_correlation([recording], [1], fit, replicas.WaveReplicas, rng, Progress(), edges)
    s, couplings = tracks.velocities, Known(fit.J, nc=fit.nc).couplings(tracks.positions)
    course = s.sum(axis=0) / np.linalg.norm(s.sum(axis=0))
    tilts = s - np.outer(s @ course, course)
    inverse = np.linalg.pinv(np.diag(couplings.sum(axis=1)) - couplings) * (dim - 1) / 2
    distances = cdist(tracks.positions, tracks.positions)
    bins = np.where(np.eye(60), 0, np.digitize(distances, edges))
    for found, matrix in (
        (check.r, distances),
        (check.observed, tilts @ tilts.T),
        (check.predicted, inverse),
    ):
        np.testing.assert_allclose(found, [matrix[bins == each].mean() for each in range(1, 5)])
    assert check.pairs.sum() == 60 * 59 / 2
    assert np.interp(check.predicted_length, check.r, check.predicted) == pytest.approx(0)


@pytest.mark.slow
@pytest.mark.parametrize(("headings", "centres"), [("waves", 128), ("waves", 20), ("unit", 128)])
def test_the_model_s_own_flocks_scatter_by_the_errors_of_the_check(headings, centres, monkeypatch):
    monkeypatch.setattr(replicas, "_MOST_CENTRES", centres)
    known, edges, runs = replace(FLOCK, frames=4, birds=40), np.array([0, 1.2, 2.4]), 24
    fit = fit_tracks(drawn(known), "topological").pooled["topological"]
    fit = replace(fit, rule=fit.rule.at(5), recordings=[replace(fit.recordings[0], J=known.J)])
    scores, model = [], likelihood_of(headings).replicas
    for seed in range(runs):
        recording, rng = (
            select_frames("", drawn(known, seed), Progress()),
            np.random.default_rng(seed),
        )
        check = check_correlation([recording], [1], fit, model, rng, Progress(), edges)
        scores.append(3 * (check.observed - check.predicted) / (check.high - check.predicted))
    assert np.abs(np.mean(scores, axis=0)).max() < 4 / np.sqrt(runs)
    assert np.std(scores) == pytest.approx(1, abs=4 / np.sqrt(2 * runs))


@pytest.mark.parametrize("headings", ["waves", "unit"])
def test_a_bend_across_the_whole_flock_fails_the_check(headings):
    positions, velocities = arrays(drawn(FLOCK))
    velocities[..., 1] += 0.15 * (positions[..., 0] - 2) * np.resize([1, -1, -1], (16, 1))
    check = fit_tracks(
        tracks_of(positions, velocities), "topological", headings=headings
    ).correlation
    assert check.agrees is False
    assert [span.above for span in check.parts] == [True, False]
    assert check.parts[0].r_high < check.observed_length < check.parts[1].r_low


def test_components_that_keep_one_course_fail_the_check():
    positions, velocities = arrays(drawn(replace(FLOCK, birds=20, frames=40)))
    halves = np.hstack([positions[:20], positions[20:] + 50]), np.hstack(np.split(velocities, 2))
    check = fit_tracks(tracks_of(*halves), "topological", max_nc=8).correlation
    assert check.share_of_pairs == pytest.approx(19 / 39)
    assert (check.agrees, check.across_pieces.agrees) == (False, False)
    assert check.across_pieces.observed > 0.9


def test_errors_that_allow_a_flat_curve_confirm_nothing():
    positions, velocities = np.random.default_rng(0).standard_normal((2, 4, 20, 3))
    assert fit_tracks(tracks_of(positions, velocities), headings="unit").correlation.agrees is None


def test_alignment_is_that_written_out_and_shuffling_removes_it():
    tracks = drawn(FLOCK)
    by_rank = fit_tracks(tracks, "topological", max_nc=6).alignment["rank"]
    expected = []
    for positions, s in zip(*arrays(tracks), strict=True):
        apart, order = 1 - s @ s.T, np.argsort(cdist(positions, positions), axis=1)[:, 1:7]
        expected.append(1 - np.take_along_axis(apart, order, 1) / (apart.sum() / (60 * 59)))
    np.testing.assert_allclose(by_rank.all, np.mean(expected, axis=(0, 1)))
    mixed = fit_tracks(shuffled(tracks, np.random.default_rng(0)), "topological", max_nc=6)
    for curves in mixed.alignment.values():
        assert np.nanmax(np.abs(curves.all / curves.all_error)) < 4.5


def test_birds_that_never_change_do_not_make_the_alignment_exact():
    frozen = tracks_of(*(each[[0] * 8] for each in arrays(drawn(FLOCK))))
    assert fit_tracks(frozen, "topological").alignment["rank"].all_error.min() > 0.03


def test_the_same_flock_spread_out_has_one_curve_by_rank_and_two_by_distance():
    tracks = drawn(FLOCK)
    pair = [tracks, replace(tracks, positions=4 * tracks.positions)]
    rank, distance = fit_tracks(pair, "topological", max_nc=6).alignment.values()
    np.testing.assert_allclose(rank.dense, rank.sparse, atol=0.01)
    errors = np.hypot(distance.sparse_error, distance.dense_error)
    assert np.nanmax((distance.sparse - distance.dense) / errors) > 4.5


@pytest.mark.slow
def test_the_prediction_is_P_c_at_the_fit():
    found = fit_tracks(drawn(Known(32, nc=2, birds=10, frames=40)), predict=True, threads=1)
    for rule, (result,) in found.prediction.items():
        fit = found.pooled[rule]
        nc = fit.nc or fit.mean_degree
        assert result.model == Model(interaction=rule, birds=10, nc=nc, coupling=fit.J / nc)
    (result,) = found.prediction["topological"]
    direct = sample(result.model, error=0.01, seed=1, method="direct")
    error = np.hypot(result.p_connected_error, direct.p_connected_error)
    assert result.p_connected == pytest.approx(direct.p_connected, abs=4.5 * error)
