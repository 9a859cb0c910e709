"""The outcome of a run, as `flocktui run` reports it."""

from dataclasses import dataclass
from typing import Any

from engine.model.parameters import Model
from engine.statistics.estimate import Estimate
from engine.version import VERSION


@dataclass(frozen=True, kw_only=True)
class Result(Estimate):
    """An `Estimate`, and how it was made. `sweeps` is per chain; `moves` is over all chains.

    `acceptance` is None for independent draws. `sampling_seconds` is wall time, without the
    compiling of kernels and the building of the first flocks.
    """

    model: Model
    seed: int
    method: str
    biased: bool = False
    chains: int
    sweeps: int
    acceptance: float | None
    sampling_seconds: float

    @property
    def moves(self) -> int:
        return self.sweeps * self.chains * self.model.birds

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of `flocktui run`."""
        return {
            "model": self.model.to_dict(),
            "seed": self.seed,
            "method": self.method,
            "biased": self.biased,
            **super().to_dict(),
            "chains": self.chains,
            "sweeps": self.sweeps,
            "moves": self.moves,
            "acceptance": self.acceptance,
            "sampling_seconds": self.sampling_seconds,
            "version": VERSION,
        }
