"""Estimates from made-up chains, whose truth is known."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from engine import InputError
from engine.statistics.analysis import estimate_from_chains, estimate_from_draws
from engine.statistics.history import MAX_BLOCKS, MAX_TRACE_POINTS, History, Readings
from engine.statistics.measurements import measure_observables
from engine.statistics.uncertainty import autocorrelation_time, binomial_interval, split_r_hat

BIRDS = 4


def history_of(components, batch=10**9, observed=None):
    """The history of chains whose k stays, through each sweep, as `components[chain, sweep]`."""
    history = History.empty(len(components))
    while history.sweeps < components.shape[1]:
        part = components[:, history.sweeps :][:, : min(batch, history.sweeps_left_in_block)]
        tallies = np.array([BIRDS * np.bincount(row, minlength=BIRDS + 1) for row in part])
        readings = {"x": Readings(observed(part), None)} if observed else {}
        history = history.extended(tallies, part.astype(np.int32), readings)
    return history


def arrays_of(history):
    return vars(history) | {"sweeps": np.array(history.sweeps), "trace": history.trace.components}


def flickering(rng, sweeps, p, dwell):
    """Four chains that draw k afresh, 1 with chance p, once in `dwell` sweeps on average."""
    fresh = np.where(rng.random((4, sweeps)) < p, 1, 2)
    fresh[:, 0] = [1, 2, 1, 2]
    redrawn = np.where(rng.random((4, sweeps)) < 1 / dwell, np.arange(sweeps), 0)
    return np.take_along_axis(fresh, np.maximum.accumulate(redrawn, axis=1), axis=1)


@pytest.mark.parametrize(("sweeps", "batch"), [(1, 1), (128, 1), (513, 7), (1500, 40)])
def test_a_history_is_exact_bounded_and_blind_to_batches(sweeps, batch):
    components = np.random.default_rng(sweeps).integers(1, 4, size=(2, sweeps))
    history = history_of(components, batch)
    assert history.finished_blocks.shape[1] < MAX_BLOCKS
    assert len(history.trace.sweeps) < MAX_TRACE_POINTS
    assert (history.trace.components == components[:, history.trace.sweeps - 1]).all()
    starts = history.block_sweeps * np.arange(history.counts.shape[1])
    hits = np.pad(components[:, :, None] == history.k_values, ((0, 0), (0, 1), (0, 0)))
    assert (history.counts == BIRDS * np.add.reduceat(hits.astype(int), starts, axis=1)).all()
    assert History.from_arrays(arrays_of(history), BIRDS).sweeps == sweeps


@pytest.mark.slow
@given(st.integers(1, 1500), st.integers(1, 40))
def test_a_history_is_exact_at_any_length(sweeps, batch):
    test_a_history_is_exact_bounded_and_blind_to_batches(sweeps, batch)


@pytest.mark.parametrize("name", ["sweeps", "k_values", "counts"])
def test_counts_that_do_not_add_up_are_refused(name):
    arrays = arrays_of(history_of(np.ones((2, 50), dtype=int)))
    with pytest.raises(InputError):
        History.from_arrays(arrays | {name: arrays[name] + 7}, BIRDS)


def test_the_autocorrelation_time_of_a_known_process():
    series = lfilter([1], [1, -0.8], np.random.default_rng(1).standard_normal((4, 50_000)))
    assert autocorrelation_time(series) == pytest.approx(1.8 / 0.2, rel=0.12)  # about 4 errors
    assert split_r_hat(series) < 1.01
    assert split_r_hat(series + np.array([[0], [0], [0], [3]])) > 1.1


def test_the_binomial_interval_of_no_hits():
    assert binomial_interval(0, 100) == pytest.approx((0, 1 - 0.025 ** (1 / 100)))


@pytest.mark.parametrize(("p", "dwell"), [(0.5, 10), (0.5, 60), (0.99, 5), (0.999, 5)])
@pytest.mark.slow
def test_converged_intervals_cover_the_truth(p, dwell):
    rng = np.random.default_rng(2)
    estimates = [
        estimate_from_chains(history_of(flickering(rng, 3000, p, dwell))) for _ in range(60)
    ]
    intervals = [each.p_connected_interval for each in estimates if each.converged]
    assert len(intervals) >= 30
    misses = sum(not low <= p <= high for low, high in intervals)
    assert misses <= 0.05 * len(intervals) + 3 * np.sqrt(0.05 * len(intervals))


def test_chains_that_never_left_their_starts_give_no_error_bar():
    estimate = estimate_from_chains(history_of(np.repeat([[1], [2], [1], [2]], 500, axis=1)))
    assert not estimate.converged
    assert estimate.p_connected_error is estimate.p_connected_interval is None
    assert estimate.mean_components_error is None
    assert "disagree" in estimate.note
    json.dumps(estimate.to_dict(), allow_nan=False)


def test_a_flock_never_seen_torn_gets_a_bound_that_a_slow_start_widens():
    quick, slow = np.ones((2, 4, 4000), dtype=int)
    quick[1::2, :1], slow[1::2, :400] = 2, 2
    quick, slow = (estimate_from_chains(history_of(each)) for each in (quick, slow))
    assert (quick.p_connected, quick.p_connected_error, quick.converged) == (1, None, True)
    assert 0.99 < quick.p_connected_interval[0] < 1
    assert slow.p_connected_interval[0] < 0.9
    assert not slow.converged


def test_one_chain_never_counts_as_converged():
    one = flickering(np.random.default_rng(3), 5000, 0.5, 2)[:1]
    assert "one chain" in estimate_from_chains(history_of(one)).note


@pytest.mark.parametrize("estimator", [estimate_from_chains, estimate_from_draws])
@pytest.mark.parametrize("sweeps", [0, 1, 2, 29, 30, 31, 200])
@pytest.mark.parametrize("p", [0, 0.5, 1])
def test_no_error_is_ever_zero_or_nan(estimator, sweeps, p):
    components = np.where(np.random.default_rng(4).random((4, sweeps)) < p, 1, 3)
    estimate = estimator(history_of(components))
    json.dumps(estimate.to_dict(), allow_nan=False)
    assert (estimate.p_connected is None) == (sweeps == 0)
    assert estimate.p_connected_error != 0 != estimate.mean_components_error
    assert estimate.p_connected_error is not None or estimate.note


def test_an_unseen_tear_widens_each_error_by_its_slope_against_k():
    components = flickering(np.random.default_rng(1), 200, 0.85, 1)
    history = history_of(components, observed=lambda ks: 5.0 - 2 * ks)
    plain, wider = (estimate_from_chains(history, unseen_dwell=dwell) for dwell in (0.0, 40.0))
    assert wider.p_connected_error > 2 * plain.p_connected_error
    assert wider.mean_components_error > 2 * plain.mean_components_error
    (observable,) = measure_observables(history, False, True, 40.0)["x"]
    assert observable.error == pytest.approx(2 * wider.mean_components_error)


@pytest.mark.slow
def test_errors_allow_for_a_long_tear_that_short_runs_miss():
    """Tears of 40 sweeps take a twentieth of the time, yet many of these runs see none."""
    rng, covered = np.random.default_rng(1), {0.0: [], 40.0: []}
    p, k, errors_compared = 0.85 * 0.95, 1.15 * 0.95 + 3 * 0.05, 0
    for _ in range(200):
        components = flickering(rng, 200, 0.85, 1)
        components[0, 100] = 3  # a brief tear into as many pieces
        for chain, sweep in np.argwhere(rng.random((4, 200)) < 0.05 / 40):
            components[chain, sweep : sweep + 40] = 3
        history = history_of(components, observed=lambda ks: 5.0 - 2 * ks)
        for dwell, hits in covered.items():
            found = estimate_from_chains(history, unseen_dwell=dwell)
            (low, high), error = found.p_connected_interval, found.mean_components_error or np.inf
            hits.append([low <= p <= high, abs(found.mean_components - k) <= 1.96 * error])
            (observable,) = measure_observables(history, False, True, dwell)["x"]
            assert observable.error in (None, pytest.approx(2 * error))
            errors_compared += bool(dwell and observable.error)
    assert errors_compared > 50  # about the runs that saw no long tear, a share of 1/e
    noise = 3 * (0.05 * 0.95 / 200) ** 0.5
    assert np.mean(covered[0.0], axis=0).max() < 0.95 - noise < np.mean(covered[40.0], axis=0).min()
