"""How long several chains remember, and whether they agree."""

import numpy as np

from engine.arrays import Floats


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
