"""How n_c* grows with N: the fit a ln N + b."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.model.parameters import Ensemble
from engine.studies.crossover import Crossover
from engine.studies.sweep import BOTH


@dataclass(frozen=True)
class Growth:
    """If the points stray from the line by more than their errors, those of a and b are widened."""

    ensemble: Ensemble
    a: float
    a_error: float
    b: float
    b_error: float
    chi_squared: float
    degrees_of_freedom: int

    def at(self, birds: float) -> float:
        return self.a * math.log(birds) + self.b

    @property
    def per_doubling(self) -> tuple[float, float]:
        """The neighbours that it takes to double the flock, and the error of that."""
        return self.a * math.log(2), self.a_error * math.log(2)

    def to_dict(self) -> dict[str, Any]:
        value, error = self.per_doubling
        return vars(self) | {"per_doubling": value, "per_doubling_error": error}


def trusted(points: Sequence[Crossover], ensemble: Ensemble) -> list[tuple[int, float, float]]:
    """N, n_c* and its error, of the points that have converged."""
    return [
        (each.birds, each.nc_star, each.nc_star_error)
        for each in points
        if each.ensemble == ensemble and each.converged and each.nc_star and each.nc_star_error
    ]


def fit_growth(points: Sequence[Crossover]) -> list[Growth]:
    """Weighted least squares, for each ensemble that has converged at two N or more."""
    fits = []
    for ensemble in BOTH:
        if len(rows := trusted(points, ensemble)) < 2:
            continue
        birds, roots, errors = np.array(rows).T
        (a, b), covariance = np.polyfit(np.log(birds), roots, 1, w=1 / errors, cov="unscaled")
        chi_squared = float((((roots - a * np.log(birds) - b) / errors) ** 2).sum())
        freedom = len(rows) - 2
        widening = max(1.0, chi_squared / freedom) if freedom else 1.0
        a_error, b_error = np.sqrt(widening * covariance.diagonal()).tolist()
        fits.append(Growth(ensemble, float(a), a_error, float(b), b_error, chi_squared, freedom))
    return fits
