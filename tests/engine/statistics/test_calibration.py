"""A quick pass of benchmarks/calibration.py, on real chains."""

import math
import statistics
from dataclasses import replace

import pytest

from benchmarks.calibration import CASES, c_int_coverage, covers
from engine import Model, sample
from tests.engine.sampling.references import mean_of

pytestmark = pytest.mark.slow

SEEDS = 10
TOO_SLOW = "metric positions, single moves"
TOO_DEAR = "unit headings, topological positions"  # and much like that of spin waves


@pytest.mark.parametrize("name", [name for name in CASES if name not in (TOO_SLOW, TOO_DEAR)])
def test_converged_intervals_cover_the_reference(name, monkeypatch):
    monkeypatch.setattr("benchmarks.calibration.REFERENCE_LENGTH", 12)
    case = replace(CASES[name], budgets=CASES[name].budgets[1:2])
    reference = case.reference()
    converged = [each for seed in range(SEEDS) for each in case.results(seed) if each.converged]
    assert len(converged) >= 8
    misses = sum(not covers(result, reference) for result in converged)
    assert misses <= 0.05 * len(converged) + 3 * math.sqrt(0.05 * len(converged))


def test_a_bistable_flock_on_too_short_a_budget_never_claims_to_have_converged():
    case = replace(CASES[TOO_SLOW], budgets=(100, 500))
    assert not any(result.converged for seed in range(SEEDS) for result in case.results(seed))


@pytest.mark.parametrize("ensemble", ["motional", "random"])
def test_the_errors_of_c_int_cover_its_exact_value(ensemble):
    model = Model(space="graphs", birds=6, nc=3, ensemble=ensemble)
    results = [sample(model, sweeps=1000, seed=seed, threads=1) for seed in range(80)]
    exact = mean_of("c_int", model)[0]
    covered, judged = c_int_coverage(results, exact)
    assert judged >= 70
    assert judged - covered <= 0.05 * judged + 3 * math.sqrt(0.05 * judged)
    # Nor are they needlessly wide: this is four standard errors of the ratio.
    deviations = [(each.c_int - exact) / each.c_int_error for each in results if each.c_int_error]
    assert statistics.pstdev(deviations) > 1 - 4 / math.sqrt(2 * judged)
