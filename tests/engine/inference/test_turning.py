"""The verdict from turning, on flocks from a simulator that shares nothing with the fit."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks.known_flocks import Known
from benchmarks.moving_flocks import Flying
from engine import InputError, Tracks, fit_tracks
from engine.inference import prediction
from engine.inference.ranges import SEARCHES, RadiusSearch
from tests.engine.inference.test_extending import Fading

# Flights are chaotic, so every machine has its own: no test here may need a lucky one.
METRIC = Flying("metric", speed=0.8, neighbours=6, summed=True, birds=60, frames=80, periodic=True)
TOPOLOGICAL = Flying("topological", alignment=0.6, neighbours=3, birds=70, frames=100)
slow = pytest.mark.slow


@cache
def flown(flying, seed=0):
    positions = flying.positions(np.random.default_rng(seed))
    positions.flags.writeable = False
    return positions


def tracked(flying, seed=0):
    return Tracks.from_arrays(flown(flying, seed), box=flying.side if flying.periodic else None)


def fitted(tracks, **options):
    """With little of the static fit, which has no say in these verdicts."""
    return fit_tracks(tracks, **{"max_frames": 2, "max_nc": 14} | options)


def holds(fit, truth):
    return fit.interval[0] <= truth <= fit.interval[1]


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@pytest.mark.parametrize("lag", [1, 2])
def test_the_regression_is_that_written_out(lag, monkeypatch):
    monkeypatch.setattr("engine.inference.paths._MATE_SHARE", 2)
    monkeypatch.setattr("engine.inference.data_checks._HARMLESS_SHARE", 2)
    places = flown(Flying("metric", birds=20, frames=30, noise=0.05))
    found = fitted(Tracks.from_arrays(places, times=np.arange(30) / 4), lag=lag / 4).turning
    for rule, fit in found.rules.items():
        rows = []
        for t in range(2 * lag, 30 - lag):
            last, now, after = unit(np.diff(places[t - 2 * lag : t + lag + 1 : lag], axis=0))
            here = places[t]
            distances = cdist(here, here) + np.diag(np.full(20, np.inf))
            reach = fit.rc or np.sort(distances, axis=1)[:, [fit.nc - 1]]
            follows = (distances <= reach).astype(float)
            if not fit.summed:
                follows /= follows.sum(axis=1, keepdims=True).clip(1)
            inwards, nearest = here.mean(axis=0) - here, here[distances.argmin(axis=1)] - here
            outside = inwards * np.linalg.norm(inwards, axis=1, keepdims=True)
            controls = now - last, now.mean(axis=0) + 0 * now, inwards, outside, nearest
            terms = np.array([(after - now) / (lag / 4), follows @ now, *controls, unit(nearest)])
            terms -= now * (terms * now).sum(axis=2, keepdims=True)
            rows.append((terms - terms.mean(axis=1, keepdims=True)).reshape(len(terms), -1).T)
        table = np.vstack(rows)
        (g, *_), left, *_ = np.linalg.lstsq(table[:, 1:], table[:, 0], rcond=None)
        _, before, *_ = np.linalg.lstsq(table[:, 2:], table[:, 0], rcond=None)
        assert fit.g == pytest.approx(g), rule
        if fit.summed or fit.nc:  # or else the better of two close fits is the one that counts
            assert fit.explained == pytest.approx(1 - left[0] / before[0]), rule


def test_a_metric_flock_whose_neighbours_change_quickly_gets_its_rule_and_range():
    found = fitted(tracked(METRIC), max_nc=30)
    assert (found.verdict, found.verdict_from, found.comparison.reason) == (
        "metric",
        "turning",
        None,
    )
    fit = found.turning.rules["metric"]
    assert holds(fit, METRIC.range) and fit.summed
    assert found.recordings[0].turnover > 0.15 and "neighbours change" in found.static_doubt
    assert found.correlation.interaction == "metric"
    curve = fit.coupling
    within, beyond = curve.high < 0.9 * METRIC.range, curve.low > 1.2 * METRIC.range
    assert within.any() and (curve.g / curve.g_error)[within].mean() > 3
    assert beyond.any() and (np.abs(curve.g[beyond]) < 4 * curve.g_error[beyond]).all()


@pytest.mark.parametrize("lag", [None, 2, pytest.param(3, marks=slow)])
def test_a_topological_flock_is_called_so_at_any_lag(lag):
    found = fitted(tracked(TOPOLOGICAL), lag=lag)
    fit = found.turning.rules["topological"]
    assert (found.verdict, found.turning.recordings[0].lag) == ("topological", lag or 1)
    assert holds(fit, 3) and not fit.summed
    assert all(each.lead > 0 for each in found.turning.other_lags) and found.turning.other_lags
    errors = fit.coupling.g / fit.coupling.g_error
    assert (errors[:3] > 3).all() and (np.abs(errors[4:]) < 4).all()


@slow
@pytest.mark.parametrize("rule", ["metric", "topological"])
@pytest.mark.parametrize(
    "changes",
    [{"dim": 2}, {"periodic": True}, {"inertia": 3}, {"smoothing": 1.5}, {"mates": 0.5}],
    ids=str,
)
def test_the_rule_is_found_however_the_birds_fly(rule, changes):
    flying = Flying(rule, neighbours=5, **changes)
    found = fitted(tracked(flying), max_nc=20)
    assert found.verdict in (rule, "undecided") and found.turning.leader == rule
    assert found.turning.rules[rule].range == pytest.approx(flying.range, rel=0.21)
    assert not flying.mates or found.turning.mate_coupling > 3 * found.turning.mate_coupling_error


@slow
def test_the_errors_of_a_coupling_are_its_scatter_among_flocks():
    flying, flocks = replace(TOPOLOGICAL, birds=30, frames=60), 16
    fits = [fitted(tracked(flying, seed), interaction="topological") for seed in range(flocks)]
    curves = [each.turning.rules["topological"].coupling for each in fits]
    g, errors = np.array([[each.g, each.g_error] for each in curves]).swapaxes(0, 1)
    ratio = np.sqrt(g.var(axis=0, ddof=1).mean() / (errors**2).mean())
    # Each error is the larger of two, and is widened for its few blocks.
    assert 0.6 < ratio < 1 + 3 / np.sqrt(2 * g.size)


def test_the_file_s_velocities_cannot_look_ahead():
    places = flown(TOPOLOGICAL)[:40]
    ahead = np.diff(flown(TOPOLOGICAL)[:41], axis=0)
    plain, given = (fitted(Tracks.from_arrays(places, each)).turning for each in (None, ahead))
    assert given.lead == pytest.approx(plain.lead, rel=0.05)


@pytest.mark.parametrize("rule", ["everyone", pytest.param("nobody", marks=slow)])
def test_birds_that_heed_no_neighbour_follow_neither_rule(rule):
    found = fitted(tracked(Flying(rule, birds=100)))
    assert found.verdict == "neither" and "near birds explain under" in found.comparison.reason


@slow
def test_birds_that_ignore_their_nearest_follow_neither_rule():
    found = fitted(tracked(Flying("the next nearest", neighbours=8, frames=300)), max_nc=45)
    assert found.verdict == "neither" and "a mix of ranks" in found.comparison.reason
    assert found.turning.has_range and found.turning.adequacy < 0.85


def test_a_short_recording_says_how_much_more_would_decide():
    places = flown(replace(TOPOLOGICAL, frames=500, birds=20))
    short = fitted(Tracks.from_arrays(places[:12]))
    times = short.turning.more_recording
    assert short.verdict == "undecided" and f"{times:.0f} times as much" in short.remedy
    assert 2 <= times < 10 and fitted(Tracks.from_arrays(places)).verdict == "topological"


@pytest.mark.parametrize("frames", [3, 4, 6])
def test_a_few_frames_are_undecided(frames):
    found = fitted(Tracks.from_arrays(flown(TOPOLOGICAL)[:frames]))
    assert found.verdict == "undecided" and found.remedy.startswith("record")


def test_a_range_beyond_the_longest_tried_is_no_evidence_against_its_rule():
    found = fitted(tracked(replace(TOPOLOGICAL, neighbours=8)), max_nc=4)
    assert (found.verdict, found.remedy) == ("undecided", "raise --max-nc above 4")


def test_tracking_noise_is_told_and_lengthens_the_lag():
    clean, noisy = (fitted(tracked(replace(TOPOLOGICAL, blur=each))) for each in (0, 2))
    assert clean.turning.recordings[0].noise < 0.2 < 0.6 < noisy.turning.recordings[0].noise
    assert noisy.turning.recordings[0].lag_frames > 1 and noisy.verdict in (
        "topological",
        "undecided",
    )
    told = [any("tracking noise" in line for line in each.warnings) for each in (clean, noisy)]
    assert told == [False, True]


@slow
def test_mates_are_no_rule_unless_their_term_is_taken_away(monkeypatch):
    tracks = tracked(Flying("everyone", mates=0.5, birds=80))
    found = fitted(tracks)
    assert not found.turning.has_range and found.turning.recordings[0].mates >= 0.5
    monkeypatch.setattr("engine.inference.paths._MATE_SHARE", 2)
    assert fitted(tracks).turning.has_range


@slow
def test_a_pull_as_weak_as_gusts_could_mimic_gives_no_rule():
    found = fitted(tracked(Flying("metric", gusts=5, mates=0.5, uneven=True)), max_nc=20).turning
    assert found.has_range and found.lead > 2 * found.lead_error
    assert found.verdict == "undecided" and "gusts" in found.reason


def test_merged_tracks_are_named_and_give_no_rule():
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 7, 40) + rng.normal(0, 1, (64, 40)).cumsum(axis=0)
    steps = 0.3 * np.dstack([np.cos(angles), np.sin(angles)])
    places = rng.uniform(0, 30, (40, 2)) + steps.cumsum(axis=0)
    places[:, 35:] = places[:, :5] + 0.003 * rng.standard_normal((64, 5, 2))
    found = fit_tracks(Tracks.from_arrays(places), headings="unit", max_nc=8)
    assert -found.comparison.difference > 2 * found.comparison.difference_error
    assert found.verdict in ("neither", "undecided")
    assert "coincide (ids 0, 1, 2, 3, 4, 35" in found.faulty_tracks[0]


def test_an_animal_that_keeps_apart_is_named_and_changes_nothing():
    places = flown(TOPOLOGICAL)
    wander = np.random.default_rng(0).normal(0, 0.1, (len(places), 3)).cumsum(axis=0)
    both = np.hstack([places, (places.mean(axis=1) + 30 + wander)[:, None]])
    alone, found = (fitted(Tracks.from_arrays(each)) for each in (places, both))
    assert found.verdict == "topological" and "70)" in found.faulty_tracks[0]
    assert found.turning.lead == pytest.approx(alone.turning.lead, abs=alone.turning.lead_error)


def test_gaps_and_swapped_ids_cut_a_path_and_are_no_turns():
    places, rng = flown(TOPOLOGICAL).copy(), np.random.default_rng(0)
    whole = fitted(Tracks.from_arrays(places)).turning
    places[50:] = places[50:, ::-1] + 100
    places[rng.random(places.shape[:2]) < 0.02] = np.nan
    cut = fitted(Tracks.from_arrays(places)).turning
    assert cut.verdict == "topological" and cut.recordings[0].turns < whole.recordings[0].turns
    one, other = (each.rules["topological"] for each in (whole, cut))
    assert other.g == pytest.approx(one.g, rel=0.15)  # a missing neighbour dilutes the pull


def test_pooled_recordings_say_which_the_verdict_rests_on():
    long = tracked(TOPOLOGICAL)
    short = Tracks.from_arrays(flown(TOPOLOGICAL, 1)[:5], times=np.arange(5) / 10)
    found = fitted({"long": long, "short": short}).turning
    assert (found.verdict, found.rests_on) == ("topological", ["long"])
    assert [each.lag for each in found.recordings] == pytest.approx([1, 0.1])
    assert fitted([long, tracked(TOPOLOGICAL, 1)]).turning.rests_on == []


def test_snapshots_are_judged_by_the_static_fit_and_add_no_turns():
    snapshots = Known(100, nc=4, frames=12).draw(np.random.default_rng(0))
    alone = fit_tracks(snapshots, max_nc=8, lag=1)
    assert (alone.verdict, alone.verdict_from, alone.turning) == ("topological", "static", None)
    assert any("lag is not used" in line for line in alone.warnings)
    both = fitted({"still": snapshots, "moving": tracked(TOPOLOGICAL)})
    assert [each.name for each in both.turning.recordings] == ["moving"]
    assert any(line.startswith("still: its birds are not followed") for line in both.warnings)


def test_one_rule_gets_its_range_but_no_verdict():
    found = fitted(tracked(METRIC), interaction="metric")
    assert (found.verdict, found.verdict_from, found.turning.verdict) == (None, None, None)
    assert holds(found.turning.rules["metric"], METRIC.range)


def test_a_rule_of_one_s_own_is_fitted_to_the_turns_too():
    found = fitted(tracked(TOPOLOGICAL), interaction=[*SEARCHES.values(), RadiusSearch(Fading(1))])
    assert found.verdict == "topological" and found.turning.rules["fading"].g > 0


def test_a_prediction_takes_the_range_from_turning_and_the_ends_of_its_interval(monkeypatch):
    monkeypatch.setattr(prediction, "_sample", lambda model, *_: model)
    found = fitted(tracked(METRIC), predict=True)
    assert found.static_doubt
    (best,), ((low, high),) = found.prediction["metric"], found.prediction_ends["metric"]
    assert low.nc < best.nc < high.nc and best.boundary == "periodic"
    assert best.nc == pytest.approx(found.turning.rules["metric"].mean_degree, rel=0.2)
    ends = [each.nc for each in found.prediction_ends["topological"][0]]
    assert ends == list(found.turning.rules["topological"].interval)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lag": 0.1}, "less than a frame"),
        ({"lag": 1e300}, "no bird is followed"),
        ({"lag": -1}, "positive time"),
        ({"lag": "2"}, "positive time"),
        ({"max_frames": 0}, "positive whole number"),
    ],
)
def test_a_bad_option_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        fitted(tracked(METRIC), **options)
