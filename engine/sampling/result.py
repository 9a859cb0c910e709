"""The outcome of a run, as `flocktui run` reports it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from engine.model.parameters import Model
from engine.statistics.estimate import Estimate
from engine.version import VERSION
from engine.words import counted, probability_text

if TYPE_CHECKING:
    from engine.sampling.observers import PairBin


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Estimate):
    """An `Estimate`, and how it was made. `sweeps` is per chain; `moves` is over all chains.

    `acceptance` is None for independent draws. `sampling_seconds` is wall time, without the
    compiling of kernels and the building of the first flocks. `pairs` is g(r), if asked for.
    """

    model: Model
    seed: int
    method: str
    biased: bool = False
    chains: int
    sweeps: int
    acceptance: float | None
    sampling_seconds: float
    pairs: "list[PairBin] | None" = None

    def __repr__(self) -> str:
        effort = f"{counted(self.chains, 'chain')} of {counted(self.sweeps, 'sweep')}"
        verdict = ", converged" if self.converged else f": {self.note}"
        return f"<Result: {self.headline}{verdict}\n {self.model!r}, {effort}, seed {self.seed}>"

    @property
    def headline(self) -> str:
        p = probability_text(self.p_connected, self.p_connected_error, self.p_connected_interval)
        return f"P_c {p}" + " (not converged)" * (not self.converged)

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
            **({} if self.pairs is None else {"pairs": [each.to_dict() for each in self.pairs]}),
        }
