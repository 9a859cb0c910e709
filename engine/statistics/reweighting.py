"""Estimates from chains that were biased in k, so as to reach a rare whole flock."""

import math
from dataclasses import replace

import numpy as np

from engine.arrays import Floats
from engine.statistics.analysis import (
    MIN_BLOCKS,
    Mean,
    burn_in_blocks,
    distribution_of_k,
    estimate_from_chains,
    judged,
    kept_shares,
)
from engine.statistics.bootstrap import block_bootstrap
from engine.statistics.estimate import Estimate
from engine.statistics.history import History
from engine.statistics.intervals import Z_95, student_widening

# Beyond this, a ratio's error is no longer a fair summary of its spread.
MAX_RELATIVE_ERROR = 0.2


def estimate_from_biased_chains(history: History, bias: Floats) -> Estimate:
    """Undo the factor exp(bias[k]) that the chains sampled with.

    Errors are those of a ratio of two means, to first order. `effective_samples` is how many
    unbiased independent flocks would give the same error.
    """
    shares = kept_shares(history)
    if shares.size == 0:
        return Estimate()
    seen = shares.any(axis=(0, 1))
    k_values, log_weights = history.k_values[seen], -bias[history.k_values[seen]]
    weighted = shares[:, :, seen] * np.exp(log_weights - log_weights.max())
    weighted /= weighted.sum(axis=2).mean()
    totals, whole = weighted.sum(axis=2), weighted[:, :, k_values == 1].sum(axis=2)
    p, mean_k = float(whole.mean()), float((weighted @ k_values).mean())
    point = Estimate(
        p_connected=p or None,
        mean_components=mean_k,
        burn_in_sweeps=burn_in_blocks(history) * history.block_sweeps,
        p_components=distribution_of_k(k_values, weighted.mean(axis=(0, 1))),
        note="too few sweeps for an error bar"
        if p
        else "no whole flock was seen, even with a bias",
    )
    if p == 0 or shares.shape[1] < MIN_BLOCKS:
        return point

    relative = whole / p - totals
    connected, components = Mean.of(relative), Mean.of(weighted @ k_values - mean_k * totals)
    replicates = block_bootstrap(relative, connected.correlation)
    spread = max(connected.error, float(replicates.std(ddof=1)))
    if not 0 < spread <= MAX_RELATIVE_ERROR:
        return replace(point, note="too few passes between whole and torn flocks: run longer")
    reach = math.exp(Z_95 * student_widening(connected.degrees_of_freedom) * spread)
    point = replace(
        point,
        p_connected_error=p * spread,
        p_connected_interval=(p / reach, min(p * reach, 1.0)),
        mean_components_error=components.error or None,
        effective_samples=(1 - p) / p / spread**2 if p > 1e-300 else None,
        autocorrelation_sweeps=estimate_from_chains(history).autocorrelation_sweeps,
        bootstrap=p * np.exp(replicates),
        note="",
    )
    return judged(point, history, connected, components)
