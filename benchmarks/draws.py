"""The speed of `draw` and of a rule of one's own; or how often the intervals of means are right.

Speeds are in CPU time on one core, each against its baseline in the same run.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import subprocess
import sys
import time
import timeit
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np

import flocktui as ft
from benchmarks.speed import Row, at_least, duration, name, rounded, verdict
from benchmarks.timing import use_cores
from engine.sampling.resources import allowed_cores
from engine.sampling.run import Run
from engine.statistics.analysis import BURN_IN_SHARE
from engine.statistics.uncertainty import Z_95, autocorrelation_time

REQUIRED_COVERAGE = 0.92


def distances(positions: np.ndarray) -> np.ndarray:
    apart = np.linalg.norm(positions[:, None] - positions, axis=-1)
    np.fill_diagonal(apart, np.inf)
    return apart


def within_range(positions: np.ndarray) -> np.ndarray:
    return distances(positions) < 0.6


def nearest_within_range(positions: np.ndarray) -> np.ndarray:
    apart = distances(positions)
    return (apart <= np.sort(apart)[:, [1]]) & (apart < 0.8)


def weighted_by_rank(positions: np.ndarray) -> np.ndarray:
    ranks = distances(positions).argsort().argsort()
    return (ranks == 0) + 0.5 * (ranks == 1)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return work(), time.process_time() - began


def slowest_time(run: Run, sweeps: int) -> float:
    """The longest autocorrelation time of k and the observables, in so many more sweeps."""
    batches = [chain.advance(sweeps) for chain in run.chains]
    series = [[each.components for each in batches]]
    series += [[each.observables[key].values for each in batches] for key in batches[0].observables]
    return max(autocorrelation_time(np.array(each, float)) for each in series)


def drawing() -> Iterator[Row]:
    """The run makes as many sweeps as the draws took. Both pay for their burn-in."""
    for model, count in (
        (ft.Model(birds=32, nc=40), 10_000),
        (ft.Model(interaction="topological", birds=32, nc=4), 4000),
        (ft.Model(birds=1024, nc=46), 1000),
        (ft.Model(interaction="topological", birds=1024, nc=5), 1000),
    ):
        run = Run.start(model, seed=2, threads=1)
        draws, seconds = timed(partial(ft.draw, model, count, seed=1, threads=1))
        sweeps = draws.burn_in + draws.every * count // draws.chains
        _, run_seconds = timed(partial(run.advance, sweeps))
        slowest = slowest_time(run, sweeps // 2)
        flocks = (1 - BURN_IN_SHARE) * sweeps * draws.chains / slowest
        values = (
            draws.components,
            draws.positions.var(axis=1).sum(axis=1),
            [np.linalg.norm(each.headings[each.labels == 0].mean(axis=0)) for each in draws],
        )
        case = f"{name(model)}, N = {model.birds:,}, n_c = {model.nc:g}, every {draws.every}"
        for what, drawn, sampled in (
            ("flocks", min(draws.mean(each).effective_samples for each in values), flocks),
            (
                "samples of P_c",
                draws.mean(draws.components == 1).effective_samples,
                run.record.result().effective_samples,
            ),
        ):
            rate, baseline = drawn / seconds, sampled / run_seconds
            label = f"{case}: independent {what} a second"
            yield at_least(label, rounded(rate), f"`run` {rounded(baseline)}", rate / baseline, 0.5)


def own_rules(birds: int = 16) -> Iterator[Row]:
    def least(work: Callable[[], Any], calls: int) -> float:
        return min(timeit.repeat(work, timer=time.process_time, number=calls, repeat=7)) / calls

    positions, matrix = np.random.default_rng(1).random((birds, 3)), np.eye(birds) + 0.1
    for rule in (within_range, nearest_within_range, weighted_by_rank):
        run = Run.start(ft.Model(interaction=rule, birds=birds, J=16), seed=1, chains=1)
        run.advance(2000)
        move = least(partial(run.advance, 500), 1) / (500 * birds)
        alone = least(partial(rule, positions), 5000)
        factor = least(partial(np.linalg.cholesky, matrix), 5000)
        ratio, baseline = move / (alone + factor), f"{duration(alone)} + {duration(factor)}"
        case = f"`{rule.__name__}`, N = {birds}: a move, against the rule and a Cholesky factor"
        yield case, duration(move), baseline, rounded(ratio), verdict(ratio <= 3, "≤ 3")


def importing() -> Iterator[Row]:
    program = "import sys, flocktui; sys.exit('numpy' in sys.modules)"
    is_light = subprocess.run([sys.executable, "-c", program]).returncode == 0
    yield "`import flocktui`", "", "", "", verdict(is_light, "loads no NumPy")


CASES = {
    "metric positions, N = 16, n_c = 40": ft.Model(birds=16),
    "topological positions, N = 12, n_c = 3": ft.Model(interaction="topological", birds=12, nc=3),
    "metric graphs, N = 32, n_c = 8": ft.Model(space="graphs", nc=8),
    "random positions, N = 16, n_c = 10": ft.Model(ensemble="random", birds=16, nc=10),
    "a rule of one's own, N = 6": ft.Model(interaction=nearest_within_range, birds=6, J=1),
}
SETTINGS = {
    "100 draws": {"count": 100},
    "500 draws": {"count": 500},
    "500, `every=1`": {"count": 500, "every": 1},
}
QUANTITIES = ("connected", "k ≥ 3", "largest piece", "second eigenvalue", "polarisation")


def quantities(flock: ft.Flock) -> list[float]:
    polarisation = np.linalg.norm(flock.headings[flock.labels == 0].mean(axis=0))
    sizes = flock.component_sizes
    return [len(sizes) == 1, len(sizes) >= 3, sizes[0], flock.eigenvalues[1], polarisation]


def intervals(model: ft.Model, options: dict[str, int], seed: int) -> np.ndarray:
    """(quantities, 2) ends, which are NaN unless the mean converged and has an error."""
    with warnings.catch_warnings(action="ignore"):
        draws = ft.draw(model, seed=seed, threads=1, progress=False, **options)
    means = map(draws.mean, np.transpose([quantities(flock) for flock in draws]))
    return np.array([each.interval if each.converged else (np.nan, np.nan) for each in means])


def coverage(seeds: int) -> bool:
    """The true values are the means of 40,000 draws, on seeds of their own."""
    print(f"| case | {' | '.join([*SETTINGS, *QUANTITIES])} | error over actual error |")
    print("|---" * (2 + len(SETTINGS) + len(QUANTITIES)) + "|")
    passed = True
    with ProcessPoolExecutor(allowed_cores()) as pool:
        for case, model in CASES.items():
            long_runs = pool.map(partial(intervals, model, {"count": 20_000}), (10**6, 10**6 + 1))
            truth = np.mean(list(long_runs), axis=(0, 2))
            found = [
                list(pool.map(partial(intervals, model, each), range(seeds)))
                for each in SETTINGS.values()
            ]
            low, high = np.moveaxis(found, 3, 0)
            held, judged = (low <= truth) & (truth <= high), np.isfinite(low + truth)
            cells = [
                f"{hits / runs:.1%} of {runs}" if runs else "none"
                for axes in ((1, 2), (0, 1))
                for hits, runs in zip(held.sum(axes), judged.sum(axes), strict=True)
            ]
            # Too wide an interval would pass too, so compare the default's with the actual errors.
            misses = ((low + high) / 2 - truth) / ((high - low) / (2 * Z_95))
            excess = np.nanmean(misses[list(SETTINGS).index("500 draws")] ** 2, axis=0) ** -0.5
            cells.append(f"{excess.min():.1f} to {excess.max():.1f}")
            passed &= held.sum() >= REQUIRED_COVERAGE * judged.sum()
            print(f"| {case} | {' | '.join(cells)} |", flush=True)
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--coverage", action="store_true", help="test the intervals instead")
    parser.add_argument("--seeds", type=int, default=200)
    args = parser.parse_args()
    if args.coverage:
        return int(not coverage(args.seeds))
    use_cores(1)
    print("| case | measured | baseline | ratio | target |\n|---|---|---|---|---|")
    missed = False
    for section in (importing, own_rules, drawing):
        for row in section():
            print(f"| {' | '.join(row)} |", flush=True)
            missed |= "MISSED" in row[-1]
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
