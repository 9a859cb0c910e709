"""Estimates of P_c and of k from a run's history: of chains, biased chains or independent draws.

docs/methods/error-bars.md gives the reason for each rule.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Floats, Ints
from engine.statistics.estimate import Estimate
from engine.statistics.history import History
from engine.statistics.uncertainty import (
    REPLICATES,
    Z_95,
    Mean,
    binomial_interval,
    block_bootstrap,
    student_widening,
)

BURN_IN_SHARE = 0.2
MIN_BLOCKS = 24
MIN_EFFECTIVE_SAMPLES = 50
# An error bar needs the rarer outcome in this many independent blocks; with fewer, give a bound.
MIN_RARE_BLOCKS = 10
# A bound assumes at least this dwell time for an outcome that was never seen.
MIN_DWELL_SWEEPS = 2.0
# A chain is stuck if it stays fragmented, at this k or more, after this many moves.
_FRAGMENTED_K, _MOVES_TO_BE_STUCK = 4, 30_000
# Beyond this relative error, a ratio's standard error is a poor summary of its spread.
MAX_RELATIVE_ERROR = 0.2


@dataclass(frozen=True)
class UnseenTear:
    """The effect of one long tear that the run missed, up to the largest k that it saw.

    `share` is its fraction of the sweeps after burn-in, and `rise_of_k` what it adds to the mean k.
    """

    share: float
    rise_of_k: float

    @classmethod
    def of(cls, history: History, sweeps: float) -> "UnseenTear":
        shares, ks = kept_shares(history), history.k_values
        kept_sweeps, p_of_k = shares[:, :, 0].size * history.block_sweeps, shares.mean(axis=(0, 1))
        # A flock that seldom tears at all is still less likely to tear for long.
        share = min(sweeps / kept_sweeps, float(p_of_k[ks > 1].sum()) / 2)
        return cls(share, share * float(ks[p_of_k > 0].max() - p_of_k @ ks))


def burn_in_blocks(history: History) -> int:
    blocks: int = history.finished_blocks.shape[1]
    return math.ceil(BURN_IN_SHARE * blocks) if blocks > 1 else 0


def used_blocks(history: History, independent: bool) -> slice:
    """The blocks that an estimate uses. A Markov chain's burn-in and last block are left out."""
    return slice(None) if independent else slice(burn_in_blocks(history), -1)


def kept_shares(history: History) -> Floats:
    """(chains, blocks, k): the share of each block after burn-in that was spent at each k."""
    return _shares(history.counts[:, used_blocks(history, independent=False)])


def estimate_from_chains(
    history: History,
    torn_dwell: float = MIN_DWELL_SWEEPS,
    unseen_dwell: float = 0.0,
    second_phase_dwell: float = 0.0,
    can_stick: bool = False,
) -> Estimate:
    """The estimate from Markov chains, which should have started both whole and torn.

    If few torn flocks were seen, the bound assumes that they last `torn_dwell` sweeps. If many
    were, the errors allow for one tear of `unseen_dwell` sweeps that the run missed. They also
    allow for one more visit to a second phase, of `second_phase_dwell` sweeps, however rare it
    seems. `can_stick` says that a flock may stay fragmented for longer than any run.
    """
    shares = kept_shares(history)
    if shares.size == 0:
        return Estimate()
    whole = shares[:, :, history.k_values == 1].sum(axis=2)
    estimate = Estimate(
        p_connected=float(whole.mean()),
        mean_components=float((shares @ history.k_values).mean()),
        burn_in_sweeps=burn_in_blocks(history) * history.block_sweeps,
        p_components=_distribution_of_k(history.k_values, shares.mean(axis=(0, 1))),
        note="too few sweeps for an error bar",
    )
    if shares.shape[1] < MIN_BLOCKS:
        return estimate

    connected, components = Mean.of(whole), Mean.of(shares @ history.k_values)
    disagree = connected.disagrees or components.disagrees
    stuck = _stuck_note(history, shares) if can_stick and disagree else ""
    if connected.r_hat == math.inf:
        frozen = "the chains disagree, each staying whole or torn: run longer"
        return replace(estimate, note=stuck or frozen)
    unseen = UnseenTear.of(history, unseen_dwell)
    kept_sweeps, p = whole.size * history.block_sweeps, connected.value
    second_phase = second_phase_dwell / kept_sweeps
    if components.error:
        jump = second_phase * float(np.abs(history.k_values - components.value).max())
        error = math.hypot(components.error, unseen.rise_of_k, jump)
        estimate = replace(estimate, mean_components_error=error)
    rare = 1 - whole if p > 0.5 else whole
    if connected.error and effective_blocks(rare) / connected.tau >= MIN_RARE_BLOCKS:
        allowance = math.hypot(p * unseen.share, max(p, 1 - p) * second_phase)
        estimate, samples = _with_error_bar(estimate, whole, connected, kept_sweeps, allowance)
    else:
        dwell = max(torn_dwell if p > 0.5 else MIN_DWELL_SWEEPS, second_phase_dwell)
        estimate, samples = _with_bound(estimate, history, kept_sweeps, p, dwell)
        estimate = _without_error_of_k(estimate, p)
    estimate = _with_convergence(estimate, history, connected, components)
    if estimate.converged and samples < MIN_EFFECTIVE_SAMPLES:
        return replace(estimate, converged=False, note="too few independent samples: run longer")
    return replace(estimate, note=stuck or estimate.note)


def estimate_from_biased_chains(history: History, bias: Floats) -> Estimate:
    """The estimate from chains that sampled with a factor exp(bias[k]), which it undoes.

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
    estimate = Estimate(
        p_connected=p or None,
        mean_components=mean_k,
        burn_in_sweeps=burn_in_blocks(history) * history.block_sweeps,
        p_components=_distribution_of_k(k_values, weighted.mean(axis=(0, 1))),
        note="too few sweeps for an error bar",
    )
    if p == 0:
        return replace(estimate, note="no whole flock was seen, even with a bias")
    if shares.shape[1] < MIN_BLOCKS:
        return estimate

    relative = whole / p - totals
    connected, components = Mean.of(relative), Mean.of(weighted @ k_values - mean_k * totals)
    replicates = block_bootstrap(relative, connected.tau)
    spread = max(connected.error, float(replicates.std(ddof=1)))
    if not 0 < spread <= MAX_RELATIVE_ERROR:
        return replace(estimate, note="too few changes between whole and torn: run longer")
    factor = math.exp(Z_95 * student_widening(connected.degrees_of_freedom) * spread)
    estimate = replace(
        estimate,
        p_connected_error=p * spread,
        p_connected_interval=(p / factor, min(p * factor, 1.0)),
        mean_components_error=components.error or None,
        effective_samples=(1 - p) / p / spread**2 if p > 1e-300 else None,
        autocorrelation_sweeps=estimate_from_chains(history).autocorrelation_sweeps,
        bootstrap=p * np.exp(replicates),
        note="",
    )
    return _with_convergence(estimate, history, connected, components)


def estimate_from_draws(history: History) -> Estimate:
    """The estimate from independent draws, one a sweep: plain binomial statistics."""
    draws = history.sweeps * history.chains
    if draws == 0:
        return Estimate()
    shares = _shares(history.counts.sum(axis=(0, 1)))
    p = float(shares[history.k_values == 1].sum())
    mean = float(shares @ history.k_values)
    spread = float(shares @ (history.k_values - mean) ** 2)
    estimate = Estimate(
        p_connected=p,
        p_connected_interval=binomial_interval(p, draws),
        mean_components=mean,
        mean_components_error=math.sqrt(spread / (draws - 1)) if spread else None,
        effective_samples=float(draws),
        converged=draws >= MIN_EFFECTIVE_SAMPLES,
        note=_scarcity_note(p),
        p_components=_distribution_of_k(history.k_values, shares),
    )
    if not estimate.converged:
        return replace(estimate, note="too few independent samples: run longer")
    if round(min(p, 1 - p) * draws) < MIN_RARE_BLOCKS:
        return _without_error_of_k(estimate, p)
    return replace(
        estimate,
        p_connected_error=math.sqrt(p * (1 - p) / (draws - 1)),
        bootstrap=np.random.default_rng(0).binomial(draws, p, REPLICATES) / draws,
        note="",
    )


def _stuck_note(history: History, shares: Floats) -> str:
    """The note for chains that disagree because some stay fragmented in a long run, or ""."""
    unfragmented = shares[:, :, history.k_values < _FRAGMENTED_K].sum(axis=2).mean(axis=1)
    stuck = int((unfragmented < 0.01).sum())
    if not stuck or history.counts[0].sum() < _MOVES_TO_BE_STUCK:
        return ""
    which = "the chains are" if stuck == history.chains else "some chains are"
    return (
        f"{which} stuck with the flock in many pieces: k changes so slowly there that "
        "more sweeps may not settle it, so try a larger n_c or a smaller J/n_c"
    )


def _with_convergence(estimate: Estimate, history: History, *means: Mean) -> Estimate:
    """The estimate with the worst R-hat of these means, and whether they have converged."""
    r_hat = max((mean.r_hat for mean in means if mean.r_hat is not None), default=None)
    if any(mean.disagrees for mean in means):
        problem = "the chains disagree: run longer"
    elif any(mean.is_slow for mean in means):
        problem = "the chains change too slowly for this many sweeps: run longer"
    elif history.chains < 2:
        problem = "one chain cannot be checked against another: use two or more"
    else:
        problem = ""
    r_hat = None if r_hat == math.inf else r_hat
    return replace(estimate, r_hat=r_hat, converged=not problem, note=problem or estimate.note)


def _distribution_of_k(k_values: Ints, shares: Floats) -> dict[int, float]:
    return {int(k): float(share) for k, share in zip(k_values, shares, strict=True) if share > 0}


def _without_error_of_k(estimate: Estimate, p: float) -> Estimate:
    """If torn flocks are too few for an error of P_c, they are too few for one of k."""
    return replace(estimate, mean_components_error=None) if p > 0.5 else estimate


def _with_error_bar(
    estimate: Estimate, whole: Floats, connected: Mean, kept_sweeps: int, allowance: float
) -> tuple[Estimate, float]:
    p = connected.value
    replicates = block_bootstrap(whole, connected.tau)
    error = math.hypot(max(connected.error, float(replicates.std(ddof=1))), allowance)
    samples = p * (1 - p) / error**2
    widening = student_widening(connected.degrees_of_freedom)
    return replace(
        estimate,
        p_connected_error=error,
        p_connected_interval=binomial_interval(p, samples / widening**2),
        effective_samples=samples,
        autocorrelation_sweeps=kept_sweeps / samples,
        bootstrap=replicates,
        note="",
    ), samples


def _with_bound(
    estimate: Estimate, history: History, kept_sweeps: int, p: float, assumed_dwell: float
) -> tuple[Estimate, float]:
    """A bound from the longest dwell time in the rarer outcome, counting the burn-in too."""
    whole = _shares(history.finished_blocks)[:, :, history.k_values == 1].sum(axis=2)
    rare = 1 - whole if p > 0.5 else whole
    dwell = max(assumed_dwell, _longest_dwell(rare) * history.block_sweeps)
    samples = kept_sweeps / (2 * dwell)
    interval = binomial_interval(p, samples)
    return replace(estimate, p_connected_interval=interval, note=_scarcity_note(p)), samples


def _longest_dwell(rare: Floats) -> float:
    """The most time, in blocks, within any unbroken run of blocks that saw the rare outcome."""
    padded = np.hstack([rare, np.zeros((len(rare), 1))]).ravel()
    totals = np.cumsum(padded)[padded == 0]
    return float(np.diff(totals, prepend=0).max())


def effective_blocks(rare: Floats) -> float:
    """How many blocks carry the rare outcome, discounted if a few of them carry most of it."""
    return float(rare.sum() ** 2 / (rare**2).sum()) if rare.any() else 0.0


def _scarcity_note(p: float) -> str:
    kind = "torn" if p > 0.5 else "whole"
    seen = f"no {kind} flock was seen" if p in (0, 1) else f"few {kind} flocks were seen"
    return f"{seen}, so the interval is only a bound"


def _shares(counts: Ints) -> Floats:
    shares: Floats = counts / counts.sum(axis=-1, keepdims=True)
    return shares
