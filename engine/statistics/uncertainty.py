"""The uncertainty of a mean of correlated samples: errors, R-hat, the bootstrap and intervals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from engine.arrays import Floats

MAX_R_HAT = 1.1
MIN_INDEPENDENT_BLOCKS = 40
REPLICATES = 400
_TAIL = 0.025
Z_95 = float(ndtri(1 - _TAIL))


@dataclass(frozen=True)
class Mean:
    """The grand mean of a (chains, blocks) series. `tau` is its autocorrelation time, in blocks."""

    value: float
    error: float
    tau: float
    independent_blocks: float
    r_hat: float | None

    @classmethod
    def of(cls, series: Floats) -> "Mean":
        tau = autocorrelation_time(series)
        independent = series.size / tau
        error = math.sqrt(series.var() / max(independent - 1, 1)) if np.ptp(series) else 0.0
        return cls(float(series.mean()), error, tau, independent, split_r_hat(series))

    @property
    def disagrees(self) -> bool:
        return self.r_hat is not None and self.r_hat > MAX_R_HAT

    @property
    def is_slow(self) -> bool:
        return bool(self.error) and self.independent_blocks < MIN_INDEPENDENT_BLOCKS

    @property
    def degrees_of_freedom(self) -> float:
        """The error's degrees of freedom: fewer than the blocks, as it sums over lags."""
        return self.independent_blocks / 4


def autocorrelation_time(series: Floats) -> float:
    """The factor, at least 1, by which correlation inflates the variance of the grand mean.

    `series` is (chains, steps). Deviations are from the grand mean, so chains that disagree count
    as slow. The sum is cut by Geyer's initial monotone sequence (Stat. Sci. 7, 473, 1992).
    """
    steps = series.shape[1]
    deviations = series - series.mean()
    power = np.abs(np.fft.rfft(deviations, n=2 * steps, axis=1)) ** 2
    covariances = np.fft.irfft(power.sum(axis=0), n=2 * steps)[: steps - steps % 2]
    if len(covariances) == 0 or np.ptp(series) == 0:
        return 1.0
    pairs = (covariances[0::2] + covariances[1::2]) / covariances[0]
    monotone = np.maximum(np.minimum.accumulate(pairs), 0)
    return max(1.0, 2 * float(monotone.sum()) - 1)


def split_r_hat(series: Floats) -> float | None:
    """R-hat over the halves of each chain (Gelman and Rubin, Stat. Sci. 7, 457, 1992).

    None if nothing varies, and infinite if the halves are constant but differ.
    """
    half = series.shape[1] // 2
    halves = np.concatenate([series[:, :half], series[:, -half:]])
    if np.ptp(halves) == 0:
        return None
    if not np.ptp(halves, axis=1).any():
        return np.inf
    within = halves.var(axis=1, ddof=1).mean()
    between = halves.mean(axis=1).var(ddof=1)
    return float(np.sqrt((half - 1) / half + between / within))


def block_bootstrap(series: Floats, tau: float) -> Floats:
    """Resampled grand means of a (chains, steps) series whose autocorrelation time is `tau`.

    Runs of steps are drawn from each chain as if it were a circle. The generator's seed is fixed,
    so that the same counts always give the same estimate.
    """
    chains, steps = series.shape
    length = int(np.clip(math.ceil(4 * (tau - 1)), 1, steps))
    sums = np.cumsum(np.hstack([np.zeros((chains, 1)), series, series]), axis=1)
    run_means = ((sums[:, length : steps + length] - sums[:, :steps]) / length).ravel()
    picks = np.random.default_rng(0).integers(
        len(run_means), size=(REPLICATES, max(1, series.size // length))
    )
    means: Floats = run_means[picks].mean(axis=1)
    return means


def binomial_interval(p: float, samples: float) -> tuple[float, float]:
    """The Clopper-Pearson interval for a share `p` of so many independent samples."""
    hits, misses = p * samples, (1 - p) * samples
    low = float(betaincinv(hits, misses + 1, _TAIL)) if hits > 0 else 0.0
    high = float(betaincinv(hits + 1, misses, 1 - _TAIL)) if misses > 0 else 1.0
    return low, high


def student_widening(degrees_of_freedom: float) -> float:
    """How much wider an interval must be because its variance is itself an estimate."""
    return float(stdtrit(max(degrees_of_freedom, 1.0), 1 - _TAIL)) / Z_95
