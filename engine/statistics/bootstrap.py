"""The block bootstrap."""

import math

import numpy as np

from engine.arrays import Floats

REPLICATES = 400


def block_bootstrap(series: Floats, correlation: float) -> Floats:
    """Resampled grand means of a (chains, steps) series whose autocorrelation time is given.

    Runs of steps are drawn from each chain as if it were a circle. The generator's seed is fixed,
    so that the same counts always give the same estimate.
    """
    chains, steps = series.shape
    length = int(np.clip(math.ceil(4 * (correlation - 1)), 1, steps))
    sums = np.cumsum(np.hstack([np.zeros((chains, 1)), series, series]), axis=1)
    run_means = ((sums[:, length : steps + length] - sums[:, :steps]) / length).ravel()
    picks = np.random.default_rng(0).integers(
        len(run_means), size=(REPLICATES, max(1, series.size // length))
    )
    means: Floats = run_means[picks].mean(axis=1)
    return means
