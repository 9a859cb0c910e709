"""The whole of P(k) with the island move and without it, on flocks too large for any reference.

The couplings are weak, so that single-bird moves mix well. Exits with 1 if the two disagree.
"""

import sys

import numpy as np

from engine import Model
from engine.sampling.resources import allowed_cores
from engine.statistics.history import History
from tests.engine.sampling.harness import SIGMAS, compared, field_chain, run_of

ISLAND_SWEEPS, SINGLE_BIRD_SWEEPS = 300, 2500
_LEAST_TO_COMPARE = 0.005  # a rarer k is too seldom seen to have an error
_METRIC, _TOPOLOGICAL = Model(birds=2000), Model(interaction="topological", birds=2000, nc=3)
CASES = {
    "metric": _METRIC.replace(nc=15, coupling=0.02),
    "metric, periodic": _METRIC.replace(nc=8, coupling=0.05, boundary="periodic"),
    "metric, alignment energy": _METRIC.replace(nc=15, coupling=0.05, alignment_energy=True),
    "metric, unit headings": _METRIC.replace(nc=18, coupling=0.15, headings="unit"),
    "topological": _TOPOLOGICAL.replace(coupling=0.1),
    "topological, unit headings": _TOPOLOGICAL.replace(coupling=0.9, headings="unit"),
    "topological, 2-D periodic": _TOPOLOGICAL.replace(
        nc=4, coupling=0.1, dim=2, boundary="periodic"
    ),
}


def history_of(model: Model, sweeps: int, seed: int, **shares: float) -> History:
    run = run_of(model, lambda rng, torn: field_chain(model, rng, torn, **shares), seed)
    run.use_threads(allowed_cores())
    run.advance(sweeps)
    return run.record.history


def main() -> int:
    print("| case | n_c | coupling | mean k, islands | single-bird | values of k | largest gap |")
    print("|---|---|---|---|---|---|---|")
    passed = True
    for name, model in CASES.items():
        islands = history_of(model, ISLAND_SWEEPS, seed=1)
        singles = history_of(model, SINGLE_BIRD_SWEEPS, seed=2, island=0.0)
        pairs = [
            (new, old)
            for _, new, old in compared(islands, singles)
            if max(new.value, old.value) > _LEAST_TO_COMPARE
        ]
        gap = max(abs(new.value - old.value) / np.hypot(new.error, old.error) for new, old in pairs)
        passed &= gap < SIGMAS
        means = [f"{mean.value:.3f} ± {mean.error:.3f}" for mean in pairs[-1]]
        cells = [name, f"{model.nc:g}", f"{model.coupling:g}", *means, str(len(pairs) - 1)]
        print(f"| {' | '.join(cells)} | {gap:.1f} errors |", flush=True)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
