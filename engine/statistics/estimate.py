"""The results of a run: P_c, the distribution of k and the observables, with their errors."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from engine.arrays import Floats

COMPACTNESS = "compactness"
_JSON_KEYS = (
    *("p_connected", "p_connected_error", "p_connected_interval"),
    *("mean_components", "mean_components_error", "c_int", "c_int_error"),
    *("polarisation", "polarisation_error", "compactness", "compactness_error"),
    *("effective_samples", "autocorrelation_sweeps", "r_hat", "converged", "note"),
    *("burn_in_sweeps", "p_components", "observables"),
)


@dataclass(frozen=True)
class Measurement:
    """The mean of a scalar, or of one `bin` of a histogram. Trust it only if `converged`.

    It has no `error` if it changed too seldom for one.
    """

    value: float
    error: float | None = None
    r_hat: float | None = None
    converged: bool = False
    bin: tuple[float, float] | None = None

    def to_dict(self) -> dict[str, Any]:
        ends = {} if self.bin is None else {"low": self.bin[0], "high": self.bin[1]}
        return ends | {name: value for name, value in vars(self).items() if name != "bin"}


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A run's estimates. A value that the data cannot support is None, and `note` says why.

    `p_connected_interval` is a 95% interval. Where there is an interval but no error, too few
    flocks of one kind were seen, and the interval is a cautious bound. Trust a number only if
    `converged`. `p_components` maps k to P(k); `bootstrap` holds resampled values of P_c.
    `measurements` has one entry for each bin of each observable.
    """

    p_connected: float | None = None
    p_connected_error: float | None = None
    p_connected_interval: tuple[float, float] | None = None
    mean_components: float | None = None
    mean_components_error: float | None = None
    effective_samples: float | None = None
    autocorrelation_sweeps: float | None = None
    r_hat: float | None = None
    converged: bool = False
    note: str = "no samples yet"
    burn_in_sweeps: int = 0
    p_components: dict[int, float] = field(default_factory=dict)
    measurements: Mapping[str, tuple[Measurement, ...]] = field(default_factory=dict)
    bootstrap: Floats = field(default_factory=lambda: np.zeros(0), repr=False, compare=False)

    @property
    def scalars(self) -> dict[str, Measurement]:
        return {name: bins[0] for name, bins in self.measurements.items() if bins[0].bin is None}

    @property
    def c_int(self) -> float | None:
        return found.value if (found := self.scalars.get("c_int")) else None

    @property
    def c_int_error(self) -> float | None:
        return found.error if (found := self.scalars.get("c_int")) else None

    @property
    def polarisation(self) -> float | None:
        return found.value if (found := self.scalars.get("polarisation")) else None

    @property
    def polarisation_error(self) -> float | None:
        return found.error if (found := self.scalars.get("polarisation")) else None

    @property
    def compactness(self) -> float | None:
        return found.value if (found := self.scalars.get(COMPACTNESS)) else None

    @property
    def compactness_error(self) -> float | None:
        return found.error if (found := self.scalars.get(COMPACTNESS)) else None

    @property
    def observables(self) -> dict[str, Any]:
        """`measurements` for JSON: a scalar is one object, and a histogram a list of them."""
        return {
            name: bins[0].to_dict() if bins[0].bin is None else [each.to_dict() for each in bins]
            for name, bins in self.measurements.items()
        }

    @property
    def uncertainty(self) -> float:
        """The error, or half the width of a bound: what a requested error is compared with."""
        if self.p_connected_error is not None:
            return self.p_connected_error
        if self.p_connected_interval is None:
            return math.inf
        low, high = self.p_connected_interval
        return (high - low) / 2

    def to_dict(self) -> dict[str, Any]:
        """Everything but the bootstrap, ready for strict JSON."""
        interval = self.p_connected_interval
        return {name: getattr(self, name) for name in _JSON_KEYS} | {
            "p_connected_interval": None if interval is None else list(interval),
            "p_components": {str(k): p for k, p in self.p_components.items()},
        }
