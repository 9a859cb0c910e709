"""Observables of made-up chains, whose truth is known."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from engine.statistics.estimate import Estimate
from engine.statistics.history import History, Readings
from engine.statistics.measurements import measure_observables


def history_of(values, edges=None, weights=None, batch=10**9, history=None):
    """Of chains that are always whole, and read `values[chain, sweep]`."""
    history, done = history or History.empty(len(values)), 0
    while done < values.shape[1]:
        part = np.s_[:, done : done + min(batch, history.sweeps_left_in_block)]
        ones = np.ones(values[part].shape[:2], dtype=np.int32)
        tallies = np.array([[0, ones.shape[1]]] * len(values))
        readings = {"x": Readings(values[part], edges)}
        history = history.extended(
            tallies, ones, readings, 1.0 if weights is None else weights[part]
        )
        done += ones.shape[1]
    return history


def measured(values, k_converged=True, independent=False, **options):
    bins = measure_observables(history_of(values, **options), independent, k_converged)["x"]
    return bins if "edges" in options else bins[0]


def noise(seed, sweeps=2000):
    return np.random.default_rng(seed).standard_normal((4, sweeps))


@pytest.mark.parametrize(("sweeps", "batch"), [(1, 1), (128, 1), (700, 3)])
def test_sums_are_by_block_and_the_same_to_the_last_bit_in_any_batches(sweeps, batch):
    values = noise(sweeps, sweeps)
    history = history_of(values, batch=batch)
    sums = history.observables["x"].sums
    assert np.array_equal(sums, history_of(values).observables["x"].sums)
    assert np.array_equal(sums[:, :, 0], history.counts[:, :, 0])
    starts = history.block_sweeps * np.arange(sums.shape[1])
    totals = np.add.reduceat(np.pad(values, ((0, 0), (0, 1))), starts, axis=1)
    assert sums[:, :, 1] == pytest.approx(totals, abs=1e-12)


@pytest.mark.slow
@given(st.integers(1, 700), st.integers(1, 40))
def test_sums_are_exact_at_any_length(sweeps, batch):
    test_sums_are_by_block_and_the_same_to_the_last_bit_in_any_batches(sweeps, batch)


def test_the_error_is_that_of_a_known_correlated_process():
    found = measured(5 + lfilter([1], [1, -0.9], noise(1, 20_000)))
    exact = 1 / (1 - 0.9) / np.sqrt(4 * 16_000)
    assert found.converged and found.r_hat < 1.1
    assert found.error == pytest.approx(exact, rel=0.25)  # some 200 independent blocks
    assert abs(found.value - 5) < 4 * exact


def test_the_burn_in_is_left_out_of_chains_but_not_of_draws():
    values = noise(2)
    values[:, :300] += 100
    assert abs(measured(values).value) < 0.1
    assert measured(values, independent=True).value == pytest.approx(values.mean())


def test_weights_undo_a_bias():
    values = noise(3, 20_000) + 1  # exp(−x) takes this back to a mean of 0
    found = measured(values, weights=np.exp(-values - 6))
    exact = np.sqrt(2 * np.e / (4 * 16_000))
    assert found.error == pytest.approx(exact, rel=0.35)
    assert abs(found.value) < 4 * exact


@pytest.mark.parametrize("sweeps", [10, 1000, 300_000])
def test_a_value_that_never_changed_gets_no_error_from_rounding(sweeps):
    weights = np.random.default_rng(4).random((2, sweeps))
    for options in ({}, {"weights": weights}):
        found = measured(np.full((2, sweeps), 0.1), **options)
        assert (found.value, found.error) == (pytest.approx(0.1), None)


def test_a_few_rare_changes_give_no_error():
    values = np.ones((4, 2000))
    values[0, [700, 1100, 1500]] = 0
    assert measured(values).error is None
    values[:, ::50] = 0
    assert measured(values).error > 0


def test_it_has_not_converged_if_its_chains_disagree_or_k_has_not():
    assert measured(noise(5)).converged
    assert not measured(noise(5), k_converged=False).converged
    apart = measured(noise(5) + np.arange(4)[:, None])
    assert apart.r_hat > 1.1 and not apart.converged
    stuck = measured(np.zeros((4, 2000)) + np.arange(4)[:, None])
    assert (stuck.error, stuck.r_hat, stuck.converged) == (None, None, False)


def test_sweeps_that_were_not_measured_count_for_nothing():
    values = noise(6, 8000) + 3
    values[:, np.arange(8000) % 10 > 0] = values[:, :4000] = np.nan
    found = measured(values)
    assert found.value == pytest.approx(np.nanmean(values[:, :8000]))
    assert found.error == pytest.approx(1 / np.sqrt(1600), rel=0.3)
    assert measure_observables(history_of(np.full((2, 99), np.nan)), False, True) == {}


def test_each_bin_of_a_histogram_is_measured_as_a_scalar_would_be():
    values = np.stack([noise(7), 2 * noise(8) + 1], axis=2)
    bins = measured(values, edges=np.array([0.0, 0.5, 2.0]))
    for found, column in zip(bins, np.moveaxis(values, 2, 0), strict=True):
        alone = measured(column)
        assert (found.value, found.error) == pytest.approx((alone.value, alone.error))
    document = json.loads(json.dumps(Estimate(measurements={"x": bins}).to_dict()))
    assert [(each["low"], each["high"]) for each in document["observables"]["x"]] == [
        (0, 0.5),
        (0.5, 2),
    ]


def test_sums_over_other_bins_are_dropped_and_not_mixed_in():
    earlier = history_of(np.full((2, 50, 2), 9.0), edges=np.arange(3.0))
    later = history_of(np.ones((2, 50, 2)), edges=np.arange(3.0) / 2, history=earlier)
    assert [each.value for each in measure_observables(later, False, True)["x"]] == [1, 1]
