"""Everything a run has measured, without its chains. Light to import: no kernel is loaded here."""

from dataclasses import dataclass, replace

from engine.arrays import Floats
from engine.model.parameters import Model
from engine.sampling.collapse import SECOND_PHASE, Collapse
from engine.sampling.kinds import kind_of
from engine.sampling.observers import PAIRS, PairBin, pair_correlation
from engine.sampling.options import FLIGHT, INDEPENDENT
from engine.sampling.result import Result
from engine.statistics.analysis import (
    estimate_from_biased_chains,
    estimate_from_chains,
    estimate_from_draws,
)
from engine.statistics.history import History
from engine.statistics.measurements import measure_observables

_MIXING_TIMES = 10  # of flying birds, before their chains can be believed


@dataclass(frozen=True, eq=False)
class Record:
    """Immutable, so any thread may read it while the run goes on.

    `bias[k]`, if any, was added to ln Z while sampling. `accepted` counts moves.
    """

    model: Model
    seed: int
    method: str
    history: History
    accepted: int = 0
    sampling_seconds: float = 0.0
    bias: Floats | None = None

    def pairs(self) -> list[PairBin]:
        return pair_correlation(self.history, self.method)

    def _unmixed(self) -> str:
        """Why flying chains that agree on k may not yet have forgotten their starts, or ""."""
        if not self.model.flies:
            return ""
        if self.history.sweeps < (needed := _MIXING_TIMES * self.model.mixing_time):
            return f"the birds need about {float(f'{needed:.2g}'):,.0f} sweeps to mix: run longer"
        found = measure_observables(self.history, False, True, names=["c_int", "polarisation"])
        is_settled = all(each.converged for (each,) in found.values())
        return (
            "" if is_settled else "the chains have not settled on how aligned they are: run longer"
        )

    def result(self) -> Result:
        """The estimates. The same record always gives the same ones; it takes about a ms."""
        history, kind, collapse = self.history, kind_of(self.model), Collapse(self.model)
        independent, unseen_dwell = self.method == INDEPENDENT, 0.0
        if independent:
            estimate = estimate_from_draws(history)
        elif self.bias is None:
            unseen_dwell = kind.unseen_tear_moves / self.model.birds
            phase_dwell = collapse.second_phase_dwell(history)
            # A phase switch frees a chain, and so does flight.
            can_stick = self.model.uses("dim") and not (collapse.period or self.model.flies)
            estimate = estimate_from_chains(
                history, kind.torn_dwell, unseen_dwell, phase_dwell, can_stick
            )
        else:
            estimate = estimate_from_biased_chains(history, self.bias)
        if estimate.converged and (
            doubt := collapse.doubt(history, self.method) or self._unmixed()
        ):
            estimate = replace(estimate, converged=False, note=doubt)
        names = [name for name in history.observables if name not in (PAIRS, SECOND_PHASE)]
        measurements = measure_observables(
            history, independent, estimate.converged, unseen_dwell, names
        )
        moves = history.sweeps * history.chains * self.model.birds
        return Result(
            **vars(replace(estimate, measurements=measurements)),
            model=self.model,
            seed=self.seed,
            method=self.method,
            biased=self.bias is not None,
            chains=history.chains,
            sweeps=history.sweeps,
            acceptance=None
            if self.method in (INDEPENDENT, FLIGHT) or moves == 0
            else self.accepted / moves,
            sampling_seconds=self.sampling_seconds,
        )
