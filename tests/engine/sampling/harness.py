"""The one test of exactness that every method and move must pass."""

import numpy as np

from engine import Flock
from engine.sampling.field import FieldChain, tuned_mix
from engine.sampling.field_start import starting_arrays
from engine.sampling.record import Record
from engine.sampling.run import Run
from engine.sampling.starts import first_state
from engine.statistics.analysis import Mean, kept_shares
from engine.statistics.history import History
from tests.engine.sampling.references import distribution_of_k

SIGMAS = 4.5  # some hundreds of comparisons, so a false alarm has odds near 1 in 300


def field_chain(model, rng, torn=False, bias=None, **shares):
    flock = Flock.from_state(model, first_state(model, rng, torn))
    mix = tuned_mix(model)._replace(**shares)
    return FieldChain(model, starting_arrays(model, flock, rng), bias, mix)


def run_of(model, make_chain, seed=1):
    """A run of four chains made by `make_chain(rng, torn)`."""
    generators = np.random.default_rng(seed).spawn(4)
    chains = [make_chain(rng, index % 2 == 1) for index, rng in enumerate(generators)]
    return Run(Record(model, seed, "field", History.empty(4)), chains, threads=1)


def assert_exact(run, sweeps, power=0.01):
    """Every P(k) is within its Monte Carlo error of the reference, an error below `power`."""
    run.advance(sweeps)
    history, bias = run.record.history, run.record.bias
    expected, expected_error = distribution_of_k(run.model)
    if bias is not None:
        scale = np.exp(bias) / (expected @ np.exp(bias))
        expected, expected_error = expected * scale, 2 * expected_error * scale
    shares = kept_shares(history)
    for k in range(1, run.model.birds + 1):
        measured = Mean.of(shares[:, :, history.k_values == k].sum(axis=2))
        # A k that was seldom or never seen has no error of its own: allow it a few sweeps.
        error = np.hypot(measured.error, expected_error[k]) + 1 / sweeps
        assert error < power, f"too few sweeps to test P({k})"
        assert abs(measured.value - expected[k]) < SIGMAS * error, (
            f"P({k}) is {measured.value:.5f} ± {error:.5f}, not {expected[k]:.5f}"
        )
