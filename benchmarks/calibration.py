"""How often the 95% interval holds the true P_c, among runs that say they have converged.

Each seed is looked at after several budgets, from far too short to ample: the runs that only just
converge are the ones most likely to be wrong. It is also left to stop by itself, on a requested
error. The last column does the same for C_int, over all of those. Exits with 1 below 90%.
"""

import argparse
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

from engine import Model, Result, sample
from engine.sampling.options import StoppingRule, next_error_check
from engine.sampling.resources import allowed_cores
from engine.sampling.run import Run
from engine.sampling.sample import advance_until
from engine.statistics.uncertainty import Z_95

REQUIRED_COVERAGE = 0.9
FEWEST_RUNS_TO_JUDGE = 20
STOPPING_ERROR = 0.03
REFERENCE_LENGTH = 25  # times the longest budget, so its error is a fifth of the smallest tested


@dataclass(frozen=True)
class Case:
    model: Model
    budgets: tuple[int, ...]
    method: str = "auto"
    known: float | None = None
    seeds: int = 100

    @cached_property
    def long_run(self) -> Result:
        return sample(self.model, sweeps=REFERENCE_LENGTH * self.budgets[-1], seed=10**6)

    def reference(self) -> float:
        """The value known independently, or from one long run on a seed of its own."""
        value = self.long_run.p_connected if self.known is None else self.known
        assert value is not None
        return value

    def results(self, seed: int) -> list[Result]:
        """One for each budget, and then that of a run that stops itself within the longest."""
        run = Run.start(self.model, seed=seed, method=self.method, threads=1)
        results, stopped = [], None
        for budget in self.budgets:
            if stopped is None:  # the rule looks at fixed counts, so one run serves both purposes
                stopped = _stop_by(run, budget)
            run.advance(budget - run.sweeps)
            results.append(run.record.result())
        return [*results, stopped or results[-1]]


def _stop_by(run: Run, budget: int) -> Result | None:
    """The result on which `--error` ends the run, if it does so within the budget."""
    result = advance_until(run, StoppingRule(error=STOPPING_ERROR, sweeps=budget - run.sweeps))
    was_looked_at = next_error_check(run.sweeps - 1) == run.sweeps
    is_precise = result.converged and result.uncertainty <= STOPPING_ERROR
    return result if was_looked_at and is_precise else None


def covers(result: Result, value: float) -> bool:
    assert result.p_connected_interval is not None
    low, high = result.p_connected_interval
    return low <= value <= high


def c_int_coverage(results: Iterable[Result], value: float) -> tuple[int, int]:
    """How many were within 1.96 errors of the value, of how many that converged with an error."""
    found = [result.scalars["c_int"] for result in results if result.c_int_error]
    hits = [abs(each.value - value) <= Z_95 * each.error for each in found if each.converged]
    return sum(hits), len(hits)


_TOPOLOGICAL_GRAPHS = Model(space="graphs", interaction="topological", birds=6, nc=1)
CASES = {
    "metric graphs, middle": Case(Model(space="graphs", birds=64, nc=8.6), (32, 100, 800)),
    "metric graphs, near 1": Case(Model(space="graphs", birds=64, nc=15), (32, 100, 800)),
    "topological graphs, middle": Case(
        _TOPOLOGICAL_GRAPHS.replace(coupling=6), (40, 200, 3000), "field"
    ),
    "topological graphs, near 1": Case(
        _TOPOLOGICAL_GRAPHS.replace(nc=2), (300, 3000, 30_000), "field", 0.999465
    ),
    "metric positions, middle": Case(Model(birds=16, nc=40), (32, 200, 1500)),
    "metric positions, near 1": Case(Model(birds=16, nc=56), (32, 200, 1500)),
    "metric positions, single moves": Case(Model(birds=16, nc=40), (100, 500, 2000), "direct"),
    "metric positions, alignment energy": Case(
        Model(birds=16, nc=32, alignment_energy=True), (600, 1500, 3000)
    ),
    "topological positions, middle": Case(
        Model(interaction="topological", birds=12, nc=3), (200, 1500, 5000), "field"
    ),
    "topological positions, near 1": Case(
        Model(interaction="topological", birds=16, nc=5), (200, 1500, 5000)
    ),
    "unit headings, metric graphs, J = 1.6": Case(
        Model(space="graphs", birds=64, nc=5, coupling=0.32, headings="unit"), (100, 400, 1600)
    ),
    "unit headings, metric positions": Case(
        Model(birds=16, nc=40, headings="unit"), (32, 200, 1500)
    ),
    "unit headings, topological positions": Case(
        Model(interaction="topological", birds=12, nc=3, headings="unit"), (200, 1500, 5000)
    ),
}
_NEAREST = Model(interaction="topological", birds=1024, nc=5)
# Above 1,500 birds the first φ is found by iteration. A periodic flock is all bulk.
LARGE_CASES = {
    "metric positions": Case(Model(birds=1100, nc=46), (32, 48, 64)),
    "topological positions": Case(_NEAREST, (32, 48, 64)),
    "metric positions, walls": Case(Model(birds=4096, nc=46), (32, 40, 48), seeds=50),
    "metric positions, periodic": Case(
        Model(birds=4096, nc=16, boundary="periodic"), (32, 40, 48), seeds=50
    ),
    "topological positions, walls": Case(_NEAREST.replace(birds=4096), (32, 40, 48)),
}

# Each cohesion is where P_c passes 1/2. At n_c = 3 only a phase switch gets between the phases.
JUMP_CASES = {
    "cohesion 0.69": Case(Model(birds=16, nc=8, cohesion=0.69), (400, 1500, 6000)),
    "cohesion 0.40": Case(Model(birds=32, nc=8, cohesion=0.4), (700, 2000, 6000), seeds=50),
    "cohesion 0.867": Case(Model(birds=16, nc=3, cohesion=0.867), (400, 2000, 6000), seeds=50),
}
_FLYING = Model(ensemble="flying", birds=16, nc=4, J=10)
_FOLLOWING = _FLYING.replace(interaction="topological", nc=2, J=10)
FLYING_CASES = {
    "metric": Case(_FLYING, (150, 500, 3000)),
    "metric, near 1": Case(_FLYING.replace(nc=9, J=10), (150, 500, 3000)),
    "metric, weak and slow": Case(_FLYING.replace(J=1, speed=0.2), (400, 1500, 5000)),
    "metric, stiff": Case(_FLYING.replace(nc=3, J=200), (2200, 5000, 15_000)),
    "metric, flat": Case(_FLYING.replace(J=40, dim=2), (500, 2000, 8000)),
    "metric, flat and fast": Case(_FLYING.replace(J=100, dim=2, speed=8), (100, 1000, 5000)),
    "topological": Case(_FOLLOWING, (150, 500, 3000)),
    "topological, near 1": Case(_FOLLOWING.replace(nc=4, J=40), (500, 2000, 8000)),
    "topological, flat and stiff": Case(
        _FOLLOWING.replace(nc=3, J=100, dim=2), (1100, 4000, 15_000)
    ),
    "metric, large": Case(_FLYING.replace(birds=512, nc=9, J=10), (150, 300, 600), seeds=50),
    "topological, large and flat": Case(
        _FOLLOWING.replace(birds=256, nc=5, J=10, dim=2), (150, 500, 1500), seeds=50
    ),
}
SETS = {"large": LARGE_CASES, "jumps": JUMP_CASES, "flying": FLYING_CASES}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_mutually_exclusive_group().add_argument
    add("--large", action="store_true", help="the flocks of thousands instead")
    add("--jumps", action="store_true", help="flocks that may fragment or collapse instead")
    add("--flying", action="store_true", help="flying flocks instead")
    parser.add_argument("--seeds", type=int, help="(default: 100, or 50 for the dearest cases)")
    parser.add_argument("--only", default="", help="only the cases whose name holds this text")
    args = parser.parse_args()
    print("| case | N | n_c | P_c | short | medium | long | stops itself | C_int |")
    print("|---|---|---|---|---|---|---|---|---|")
    passed = True
    cases = next((cases for flag, cases in SETS.items() if getattr(args, flag)), CASES)
    for name, case in cases.items():
        if args.only not in name:
            continue
        reference = case.reference()
        with ThreadPoolExecutor(allowed_cores()) as pool:
            by_seed = list(pool.map(case.results, range(args.seeds or case.seeds)))
        cells = [name, f"{case.model.birds:,}", f"{case.model.nc:g}", f"{reference:.4g}"]
        labels = [*(f"{budget:,}: " for budget in case.budgets), ""]
        for label, results in zip(labels, zip(*by_seed, strict=True), strict=True):
            converged = [result for result in results if result.converged]
            covered = sum(covers(result, reference) for result in converged)
            if len(converged) >= FEWEST_RUNS_TO_JUDGE:
                passed &= covered >= REQUIRED_COVERAGE * len(converged)
            cells.append(label + (f"{covered}/{len(converged)}" if converged else "none"))
        covered, judged = c_int_coverage(chain(*by_seed), case.long_run.c_int)
        passed &= judged < FEWEST_RUNS_TO_JUDGE or covered >= REQUIRED_COVERAGE * judged
        cells.append(f"{covered}/{judged}" if judged else "none")
        print(f"| {' | '.join(cells)} |", flush=True)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
