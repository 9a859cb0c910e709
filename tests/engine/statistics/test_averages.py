"""The intervals of means over draws, on series whose true mean is known."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import ndtr

from engine.statistics.averages import Averager

RUNS = 600
SHAPES = {
    "normal": (lambda x: x, 0.0),
    "skewed": (np.exp, np.exp(0.5)),
    "even odds": (lambda x: 1.0 * (x > 0), 0.5),
    "rare": (lambda x: 1.0 * (x > 2.5), ndtr(-2.5)),
}


def correlated(count, memory):
    """(count, RUNS) unit normals, which take turns between four chains."""
    noise = np.random.default_rng(1).standard_normal((count // 4 + 200, 4, RUNS))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], noise, axis=0)[200:].reshape(-1, RUNS)


def average(values, chains, independent, **options):
    return Averager(np.ones(len(values), int), chains, independent, **options)(values)


def coverage(values, truth, independent=False):
    means = [average(each, 4, independent) for each in values.T]
    ends = np.array([each.interval for each in means if each.converged and each.error > 0])
    assert len(ends) > RUNS / 3
    return np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1]))


@pytest.mark.parametrize(("count", "memory"), [(100, 0.1), (1000, 0.1), (1000, 0.85)])
@pytest.mark.parametrize("shape", SHAPES)
def test_the_interval_holds_the_truth(shape, count, memory):
    function, truth = SHAPES[shape]
    assert coverage(function(correlated(count, memory)), truth) >= 0.92


def test_it_would_not_if_the_autocorrelation_were_ignored():
    assert coverage(correlated(1000, 0.85), 0.0, independent=True) < 0.6


def test_many_independent_draws_have_the_usual_error():
    values = np.random.default_rng(1).standard_normal(10_000)
    assert average(values, 4, False).error == pytest.approx(0.01, rel=0.06)


@pytest.mark.parametrize(
    ("values", "note"),
    [
        (np.arange(1.0), "too few"),
        (np.arange(30.0) % 3, "too few"),
        (np.arange(4000.0), "too few"),
        (np.arange(4000.0) % 4, "too few"),
    ],
)
def test_too_few_or_drifting_or_parted_chains_have_not_converged(values, note):
    found = average(values, 4, False)
    assert not found.converged and note in found.note


def test_draws_that_span_few_of_the_burn_ins_slowest_times_have_not_converged():
    values = np.random.default_rng(1).standard_normal(400)
    assert [average(values, 4, False, slowest=t).converged for t in (9, 11)] == [True, False]


def test_an_unseen_tear_widens_the_error_only_of_what_depends_on_k():
    rng = np.random.default_rng(1)
    ks, noise = rng.integers(1, 4, 4000), rng.standard_normal(4000)
    plain, wary = (
        Averager(ks, 4, unseen_tear=draws)(np.column_stack([3 * ks, noise])).error
        for draws in (0, 200)
    )
    assert wary[0] == pytest.approx(np.hypot(plain[0], 3 * 0.05 * (3 - ks.mean())))
    assert wary[1] == pytest.approx(plain[1], rel=0.02)


def test_an_unseen_tear_takes_a_quantity_no_further_than_it_was_seen_to_go():
    ks = np.random.default_rng(1).choice([1, 2, 6], 4000, p=[0.7, 0.29, 0.01])
    connected = 1.0 * (ks == 1)
    plain, wary = (Averager(ks, 4, unseen_tear=draws)(connected).error for draws in (0, 200))
    assert wary == pytest.approx(np.hypot(plain, 0.05 * connected.mean()))
