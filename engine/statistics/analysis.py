"""From a history of k to an estimate. docs/estimates.md gives the reasons for each rule."""

import math
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Floats, Ints
from engine.statistics.autocorrelation import autocorrelation_time, split_r_hat
from engine.statistics.bootstrap import REPLICATES, block_bootstrap
from engine.statistics.estimate import Estimate
from engine.statistics.history import History
from engine.statistics.intervals import binomial_interval, student_widening

BURN_IN_SHARE = 0.2
MIN_BLOCKS = 24
MAX_R_HAT = 1.1
MIN_INDEPENDENT_BLOCKS = 40
MIN_EFFECTIVE_SAMPLES = 50
# An error bar needs the rarer outcome in this many independent blocks; with fewer, give a bound.
MIN_RARE_SIGHTINGS = 10
# A bound assumes that an outcome never seen would last at least this many sweeps.
SHORTEST_ASSUMED_STAY = 2.0
# A chain is stuck if it keeps at least so many pieces, and has had so many moves to lose them.
FRAGMENTED, _MOVES_TO_BE_STUCK = 4, 30_000


@dataclass(frozen=True)
class Mean:
    """The grand mean of a (chains, blocks) series. `correlation` is in blocks."""

    value: float
    error: float
    correlation: float
    independent_blocks: float
    r_hat: float | None

    @classmethod
    def of(cls, series: Floats) -> "Mean":
        correlation = autocorrelation_time(series)
        independent = series.size / correlation
        error = math.sqrt(series.var() / max(independent - 1, 1)) if np.ptp(series) else 0.0
        return cls(float(series.mean()), error, correlation, independent, split_r_hat(series))

    @property
    def disagrees(self) -> bool:
        return self.r_hat is not None and self.r_hat > MAX_R_HAT

    @property
    def is_slow(self) -> bool:
        return bool(self.error) and self.independent_blocks < MIN_INDEPENDENT_BLOCKS

    @property
    def degrees_of_freedom(self) -> float:
        """Of the error. It rests on a sum over lags, so it has fewer than there are blocks."""
        return self.independent_blocks / 4


@dataclass(frozen=True)
class UnseenTear:
    """One more long tear, into the most pieces yet seen: its `share` of the kept sweeps."""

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
    """Those that enter an estimate: of a chain, neither the burn-in nor the unfinished one."""
    return slice(None) if independent else slice(burn_in_blocks(history), -1)


def kept_shares(history: History) -> Floats:
    """(chains, blocks, k): the share of each block after burn-in that was spent at each k."""
    return _shares(history.counts[:, used_blocks(history, independent=False)])


def estimate_from_chains(
    history: History,
    torn_stay: float = SHORTEST_ASSUMED_STAY,
    unseen_stay: float = 0.0,
    rival_stay: float = 0.0,
    can_stick: bool = False,
) -> Estimate:
    """The estimate from Markov chains, which should have started both whole and torn.

    `torn_stay` is how many sweeps a torn flock must be assumed to last, if few were seen. If
    many were, errors still allow for one long tear of `unseen_stay` sweeps that is yet to come.
    They also allow for one more `rival_stay` in a second phase, however rare that seems.
    `can_stick` says that a flock in many pieces may keep them for longer than any run.
    """
    shares = kept_shares(history)
    if shares.size == 0:
        return Estimate()
    whole = shares[:, :, history.k_values == 1].sum(axis=2)
    point = Estimate(
        p_connected=float(whole.mean()),
        mean_components=float((shares @ history.k_values).mean()),
        burn_in_sweeps=burn_in_blocks(history) * history.block_sweeps,
        p_components=distribution_of_k(history.k_values, shares.mean(axis=(0, 1))),
        note="too few sweeps for an error bar",
    )
    if shares.shape[1] < MIN_BLOCKS:
        return point

    connected, components = Mean.of(whole), Mean.of(shares @ history.k_values)
    disagree = connected.disagrees or components.disagrees
    stuck = _stuck_in_pieces(history, shares) if can_stick and disagree else ""
    if connected.r_hat == math.inf:
        return replace(point, note=stuck or "the chains disagree, and none has moved: run longer")
    unseen = UnseenTear.of(history, unseen_stay)
    kept_sweeps, p = whole.size * history.block_sweeps, connected.value
    rival = rival_stay / kept_sweeps
    if components.error:
        leap = rival * float(np.abs(history.k_values - components.value).max())
        error = math.hypot(components.error, unseen.rise_of_k, leap)
        point = replace(point, mean_components_error=error)
    rare = 1 - whole if p > 0.5 else whole
    if connected.error and sightings(rare) / connected.correlation >= MIN_RARE_SIGHTINGS:
        allowance = math.hypot(p * unseen.share, max(p, 1 - p) * rival)
        point, samples = _with_error_bar(point, whole, connected, kept_sweeps, allowance)
    else:
        stay = max(torn_stay if p > 0.5 else SHORTEST_ASSUMED_STAY, rival_stay)
        point, samples = _with_bound(point, history, kept_sweeps, p, stay)
        point = _without_unfounded_error(point)
    point = judged(point, history, connected, components)
    if point.converged and samples < MIN_EFFECTIVE_SAMPLES:
        return replace(point, converged=False, note="too few independent samples: run longer")
    return replace(point, note=stuck or point.note)


def _stuck_in_pieces(history: History, shares: Floats) -> str:
    """Of chains that disagree: a note, if they have had time enough and some stay fragmented."""
    few_pieces = shares[:, :, history.k_values < FRAGMENTED].sum(axis=2).mean(axis=1)
    stuck = int((few_pieces < 0.01).sum())
    if not stuck or history.counts[0].sum() < _MOVES_TO_BE_STUCK:
        return ""
    which = "the chains are" if stuck == history.chains else "some chains are"
    return (
        f"{which} stuck with the flock in many pieces: k changes so slowly there that "
        "more sweeps may not settle it, so try a larger n_c or a smaller J/n_c"
    )


def judged(point: Estimate, history: History, *means: Mean) -> Estimate:
    """The estimate with the worst R-hat of these means, and the verdict on them."""
    r_hat = max((mean.r_hat for mean in means if mean.r_hat is not None), default=None)
    if any(mean.disagrees for mean in means):
        doubt = "the chains disagree: run longer"
    elif any(mean.is_slow for mean in means):
        doubt = "the chains change too slowly for this many sweeps: run longer"
    elif history.chains < 2:
        doubt = "one chain cannot be checked against another: use two or more"
    else:
        doubt = ""
    r_hat = None if r_hat == math.inf else r_hat
    return replace(point, r_hat=r_hat, converged=not doubt, note=doubt or point.note)


def estimate_from_draws(history: History) -> Estimate:
    """The estimate from independent draws, one a sweep: plain binomial statistics."""
    draws = history.sweeps * history.chains
    if draws == 0:
        return Estimate()
    shares = _shares(history.counts.sum(axis=(0, 1)))
    p = float(shares[history.k_values == 1].sum())
    mean = float(shares @ history.k_values)
    spread = float(shares @ (history.k_values - mean) ** 2)
    point = Estimate(
        p_connected=p,
        p_connected_interval=binomial_interval(p, draws),
        mean_components=mean,
        mean_components_error=math.sqrt(spread / (draws - 1)) if spread else None,
        effective_samples=float(draws),
        converged=draws >= MIN_EFFECTIVE_SAMPLES,
        note=_scarcity_note(p),
        p_components=distribution_of_k(history.k_values, shares),
    )
    if not point.converged:
        return replace(point, note="too few independent samples: run longer")
    if round(min(p, 1 - p) * draws) < MIN_RARE_SIGHTINGS:
        return _without_unfounded_error(point)
    return replace(
        point,
        p_connected_error=math.sqrt(p * (1 - p) / (draws - 1)),
        bootstrap=np.random.default_rng(0).binomial(draws, p, REPLICATES) / draws,
        note="",
    )


def distribution_of_k(k_values: Ints, shares: Floats) -> dict[int, float]:
    return {int(k): float(share) for k, share in zip(k_values, shares, strict=True) if share > 0}


def _without_unfounded_error(point: Estimate) -> Estimate:
    """If torn flocks are too few for an error of P_c, they are too few for one of k."""
    return replace(point, mean_components_error=None) if (point.p_connected or 0) > 0.5 else point


def _with_error_bar(
    point: Estimate, whole: Floats, connected: Mean, kept_sweeps: int, allowance: float
) -> tuple[Estimate, float]:
    p = connected.value
    replicates = block_bootstrap(whole, connected.correlation)
    error = math.hypot(max(connected.error, float(replicates.std(ddof=1))), allowance)
    samples = p * (1 - p) / error**2
    widening = student_widening(connected.degrees_of_freedom)
    return replace(
        point,
        p_connected_error=error,
        p_connected_interval=binomial_interval(p, samples / widening**2),
        effective_samples=samples,
        autocorrelation_sweeps=kept_sweeps / samples,
        bootstrap=replicates,
        note="",
    ), samples


def _with_bound(
    point: Estimate, history: History, kept_sweeps: int, p: float, assumed_stay: float
) -> tuple[Estimate, float]:
    """A bound from the longest stay in the rarer outcome, burn-in and its far starts included."""
    whole = _shares(history.finished_blocks)[:, :, history.k_values == 1].sum(axis=2)
    rare = 1 - whole if p > 0.5 else whole
    stay = max(assumed_stay, _longest_stay(rare) * history.block_sweeps)
    samples = kept_sweeps / (2 * stay)
    interval = binomial_interval(p, samples)
    return replace(point, p_connected_interval=interval, note=_scarcity_note(p)), samples


def _longest_stay(rare: Floats) -> float:
    """The most time, in blocks, within any unbroken run of blocks that saw the rare outcome."""
    padded = np.hstack([rare, np.zeros((len(rare), 1))]).ravel()
    totals = np.cumsum(padded)[padded == 0]
    return float(np.diff(totals, prepend=0).max())


def sightings(rare: Floats) -> float:
    """How many blocks carry the rare outcome, discounted if a few of them carry most of it."""
    return float(rare.sum() ** 2 / (rare**2).sum()) if rare.any() else 0.0


def _scarcity_note(p: float) -> str:
    kind = "torn" if p > 0.5 else "whole"
    seen = f"no {kind} flock was seen" if p in (0, 1) else f"few {kind} flocks were seen"
    return f"{seen}, so the interval is a bound"


def _shares(counts: Ints) -> Floats:
    shares: Floats = counts / counts.sum(axis=-1, keepdims=True)
    return shares
