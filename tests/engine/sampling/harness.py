"""The one test of exactness that every method and move must pass."""

import numpy as np
import pytest

from engine import Flock
from engine.sampling.kinds.compiled import setup_of
from engine.sampling.methods.field import FieldChain, new_state
from engine.sampling.record import Record
from engine.sampling.run import Run
from engine.statistics.analysis import kept_shares
from engine.statistics.history import History
from engine.statistics.measurements import measure_observables
from engine.statistics.uncertainty import Mean
from tests.engine.sampling.references import OBSERVABLES, distribution_of_k, mean_of

SIGMAS = 4.5  # some hundreds of comparisons, so a false alarm has odds near 1 in 300


def mostly_slow(cases, quick=1):
    """Parameters of a test. All but the first `quick` are left to `pytest -m slow`."""
    rows = [case if isinstance(case, tuple) else (case,) for case in cases]
    marks = [()] * quick + [pytest.mark.slow] * len(rows)
    return [pytest.param(*row, marks=mark) for row, mark in zip(rows, marks, strict=False)]


def field_chain(model, rng, torn=False, bias=None, **shares):
    setup = setup_of(model)
    flock = Flock.from_state(model, setup.kind.start(rng, int(torn), 4))
    mix = setup.tuned_mix()._replace(**shares)
    return FieldChain(setup, new_state(setup, flock, rng), bias, mix)


def run_of(model, make_chain, seed=1):
    """A run of four chains made by `make_chain(rng, torn)`."""
    generators = np.random.default_rng(seed).spawn(4)
    chains = [make_chain(rng, index % 2 == 1) for index, rng in enumerate(generators)]
    return Run(Record(model, seed, "field", History.empty(4)), chains, threads=1)


def assert_exact(run, sweeps, power=0.01):
    run.advance(sweeps)
    assert_matches(run.record, power)


def assert_matches(record, power, mainland=0):
    """Every P(k), and each observable, is within its Monte Carlo error of the reference.

    The errors of P(k) must be below `power`.
    """
    model, history, bias, sweeps = record.model, record.history, record.bias, record.history.sweeps
    expected, expected_error = distribution_of_k(model, mainland)
    if bias is not None:
        scale = np.exp(bias) / (expected @ np.exp(bias))
        expected, expected_error = expected * scale, 2 * expected_error * scale
    shares = kept_shares(history)
    for k in range(1, model.birds + 1):
        measured = Mean.of(shares[:, :, history.k_values == k].sum(axis=2))
        # A k that was seldom or never seen has no error of its own: allow it a few sweeps.
        error = np.hypot(measured.error, expected_error[k]) + 1 / sweeps
        assert error < power, f"too few sweeps to test P({k})"
        assert abs(measured.value - expected[k]) < SIGMAS * error, (
            f"P({k}) is {measured.value:.5f} ± {error:.5f}, not {expected[k]:.5f}"
        )
    # With the Monte Carlo error alone: a result's own allows for unseen tears as well.
    observables = measure_observables(
        history, False, True, names=set(OBSERVABLES) & {*history.observables}
    )
    assert "c_int" in observables
    assert ("compactness" in observables) == (model.space == "positions")
    for name, (found,) in observables.items():
        value, value_error = mean_of(name, model, mainland)
        # If it hardly changed it has no error of its own: allow a few sweeps of one more lone bird.
        error = np.hypot(found.error or 0, value_error) + 1 / (sweeps * model.birds)
        assert abs(found.value - value) < SIGMAS * error, (
            f"{name} is {found.value:.5f} ± {error:.5f}, not {value:.5f}"
        )


def assert_alike(history, other, power):
    """Two runs agree on every P(k) and on the mean of k. It serves where no reference can."""
    for name, measured, expected in compared(history, other):
        error = np.hypot(measured.error, expected.error) + 1 / max(history.sweeps, other.sweeps)
        assert error < power * (10 if name == "k" else 1), f"too few sweeps to test {name}"
        assert abs(measured.value - expected.value) < SIGMAS * error, (
            f"{name} is {measured.value:.4f} ± {error:.4f}, not {expected.value:.4f}"
        )


def compared(*histories):
    for k in np.unique(np.concatenate([each.k_values for each in histories])):
        yield f"P({k})", *(Mean.of(kept_shares(each) @ (each.k_values == k)) for each in histories)
    yield "k", *(Mean.of(kept_shares(each) @ each.k_values) for each in histories)
