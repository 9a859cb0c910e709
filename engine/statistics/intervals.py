"""95% intervals for a probability."""

from scipy.special import betaincinv, ndtri, stdtrit

_TAIL = 0.025
Z_95 = float(ndtri(1 - _TAIL))


def binomial_interval(p: float, samples: float) -> tuple[float, float]:
    """The Clopper-Pearson interval for a share `p` of so many independent samples."""
    hits, misses = p * samples, (1 - p) * samples
    low = float(betaincinv(hits, misses + 1, _TAIL)) if hits > 0 else 0.0
    high = float(betaincinv(hits + 1, misses, 1 - _TAIL)) if misses > 0 else 1.0
    return low, high


def student_widening(degrees_of_freedom: float) -> float:
    """How much wider an interval must be because its variance is itself an estimate."""
    return float(stdtrit(max(degrees_of_freedom, 1.0), 1 - _TAIL)) / Z_95
