"""Every speed target, each against its baseline in the same run, on one core.

It takes 50 minutes on an idle machine, and needs Linux and the test and cholmod extras.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import json
import math
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np

from benchmarks.explorer import LARGE_FLOCK, OPENING, sampling_speed_ratio
from benchmarks.timing import (
    Efficiency,
    chain_of,
    efficiency,
    plain_moves,
    polarisation_rate,
    seconds_per_move,
    use_cores,
)
from engine import Model
from engine.sampling.kinds.compiled import setup_of

METRIC_GRAPHS = Model(space="graphs", birds=1024, nc=13)
TOPOLOGICAL_GRAPHS = Model(space="graphs", interaction="topological", birds=1024, nc=7)
METRIC_POSITIONS = Model(birds=1024, nc=20)
TOPOLOGICAL_POSITIONS = Model(interaction="topological", birds=1024, nc=7)
METRIC_CROSSOVER = Model(birds=1100, nc=46)
TOPOLOGICAL_CROSSOVER = TOPOLOGICAL_POSITIONS.replace(nc=5)
Row = tuple[str, str, str, str, str]  # case, measured, baseline, ratio, target


def name(model: Model) -> str:
    return f"{model.interaction} {model.space}"


def rate_of(model: Model) -> str:
    energy = " with the alignment energy" * model.alignment_energy
    return f"{name(model)}{energy}, N = {model.birds:,}, n_c = {model.nc:g}: samples a second"


def duration(seconds: float) -> str:
    unit, scale = next(
        u for u in (("s", 1), ("ms", 1e3), ("µs", 1e6), ("ns", 1e9)) if seconds * u[1] >= 1
    )
    return f"{seconds * scale:.3g} {unit}"


def rounded(value: float) -> str:
    """Two figures, which is all that a timing repeats to."""
    figure = float(f"{value:.2g}")
    return f"{figure:,.0f}" if figure >= 10 else f"{figure:g}"


def verdict(met: bool, target: str) -> str:
    return f"{target}: {'met' if met else 'MISSED'}"


def at_least(case: str, measured: str, baseline: str, ratio: float, target: float) -> Row:
    return case, measured, baseline, rounded(ratio), verdict(ratio >= target, f"≥ {target:,}")


def spread_row(found: Efficiency) -> Row:
    case = f"the same: spread of {found.seeds} seeds over the error"
    return case, "", "", f"{found.spread_over_error:.2f}", ""


def bare_cholmod_seconds(model: Model) -> float:
    """One update and one downdate, with nothing else, over a sweep of moves on a fresh factor."""
    from engine.sampling.methods.ldl import GroundedFactor

    links, rng = chain_of(model).state(), np.random.default_rng(1)
    graph = GroundedFactor(setup_of(model), links)
    moves = [
        (rng.choice(model.birds, 2, replace=False).tolist(), old)
        for old in rng.choice(links, model.birds, replace=False).tolist()
    ]
    began = time.process_time()
    for new, old in moves:
        graph.update_link(*new, subtract=False)
        graph.update_link(*old, subtract=True)
    return (time.process_time() - began) / len(moves)


def moves() -> Iterator[Row]:
    for model, method, target in (
        (METRIC_GRAPHS, "ldl", 1000),
        (TOPOLOGICAL_GRAPHS, "ldl", 500),
        (METRIC_POSITIONS, "direct", 500),
        (TOPOLOGICAL_POSITIONS, "direct", 500),
    ):
        slow = seconds_per_move(model, chain_of(model, method), 3, warm_up=0)
        fast = seconds_per_move(model, plain_moves(model))
        case = f"{name(model)}, N = 1,024, n_c = {model.nc:g}: a move"
        yield at_least(case, duration(fast), f"`{method}` {duration(slow)}", slow / fast, target)
        if method == "ldl":
            bare = bare_cholmod_seconds(model)
            baseline, target_met = (
                f"bare CHOLMOD {duration(bare)}",
                verdict(slow <= 2 * bare, "≤ 2"),
            )
            yield (
                "the same: an `ldl` move",
                duration(slow),
                baseline,
                rounded(slow / bare),
                target_met,
            )


def scaling() -> Iterator[Row]:
    for model in (METRIC_GRAPHS, TOPOLOGICAL_GRAPHS, METRIC_POSITIONS, TOPOLOGICAL_POSITIONS):
        small, large = (
            seconds_per_move(sized, plain_moves(sized))
            for sized in (model, model.replace(birds=16_384))
        )
        case, baseline = f"{name(model)}: a move at N = 16,384", f"N = 1,024: {duration(small)}"
        yield (
            case,
            duration(large),
            baseline,
            rounded(large / small),
            verdict(large <= 3 * small, "≤ 3"),
        )


def samples() -> Iterator[Row]:
    field = efficiency(METRIC_GRAPHS, "field", sweeps=200, seeds=40)
    # ldl is too slow to decorrelate at N = 1,024. Take its sweeps per sample where it can, at
    # about the same P_c. They grow with n_c, so carrying them over unchanged favours ldl.
    sweeps_per_sample = []
    for birds, nc in ((8, 3.75), (16, 6.5)):
        small = METRIC_GRAPHS.replace(birds=birds, nc=nc)
        sweeps_per_sample.append(efficiency(small, "ldl", 1200, 6).moves_per_sample / birds)
        found = f"{rounded(sweeps_per_sample[-1])} sweeps"
        yield f"`ldl`, metric graphs, N = {birds}, n_c = {nc:g}: a sample", found, "", "", ""
    move = seconds_per_move(METRIC_GRAPHS, chain_of(METRIC_GRAPHS, "ldl"), 3, warm_up=0)
    slow = 1 / (sweeps_per_sample[-1] * METRIC_GRAPHS.birds * move)
    fast = field.confirmed_rate
    case = "metric graphs, N = 1,024, n_c = 13: samples a second"
    baseline = f"`ldl` {rounded(slow)} (extrapolated)"
    yield at_least(case, rounded(fast), baseline, fast / slow, 100_000)
    yield spread_row(field)


def bistable() -> Iterator[Row]:
    for birds in (16, 32):
        model = Model(birds=birds, nc=40)
        field = efficiency(model, "field", sweeps=2000, seeds=20)
        direct = efficiency(model, "direct", sweeps=20_000, seeds=4)
        fast, slow = field.confirmed_rate, direct.reported_rate
        yield at_least(rate_of(model), rounded(fast), f"`direct` {rounded(slow)}", fast / slow, 10)
        yield spread_row(field)


def islands() -> Iterator[Row]:
    """A baseline needs long runs, or its errors are too small and it seems faster than it is."""
    for model, sweeps, method, slow_sweeps, slow_seeds, target in (
        (METRIC_CROSSOVER, 100, "single-bird", 1500, 12, 1000),
        (Model(birds=256, nc=30, alignment_energy=True), 500, "single-bird", 25_000, 4, 100),
        (TOPOLOGICAL_CROSSOVER, 60, "single-bird", 2000, 4, 30),
        (TOPOLOGICAL_POSITIONS.replace(birds=32, nc=4), 20_000, "direct", 20_000, 4, 3),
    ):
        field = efficiency(model, "field", sweeps, seeds=16)
        fast = field.confirmed_rate
        slow = efficiency(model, method, slow_sweeps, slow_seeds).reported_rate
        baseline = f"{'`direct`' if method == 'direct' else method} {rounded(slow)}"
        yield at_least(rate_of(model), rounded(fast), baseline, fast / slow, target)
        yield spread_row(field)


def growth() -> Iterator[Row]:
    """A fifth of every run is burn-in, so the ratio is the same with it as without."""
    for model, nc, sweeps in ((METRIC_CROSSOVER, 47, 150), (TOPOLOGICAL_CROSSOVER, 6, 300)):
        large = model.replace(birds=16_384, nc=nc)
        small = efficiency(model, "field", sweeps, seeds=4).reported_rate
        rate = efficiency(large, "field", sweeps=40, seeds=2).reported_rate
        baseline, target = (
            f"N = {model.birds:,}: {rounded(small)}",
            verdict(3 * rate >= small, "≥ 1/3"),
        )
        yield rate_of(large), rounded(rate), baseline, rounded(rate / small), target


def headings() -> Iterator[Row]:
    """Unit headings against spin waves."""
    for model in (METRIC_GRAPHS, TOPOLOGICAL_GRAPHS, METRIC_POSITIONS, TOPOLOGICAL_POSITIONS):
        pair = [(each, plain_moves(each)) for each in (model, model.replace(headings="unit"))]
        rounds = [[seconds_per_move(*each, seconds=0.5) for each in pair] for _ in range(5)]
        waves, unit = np.median(rounds, axis=0)
        case, target = f"unit headings, {name(model)}: a move", verdict(unit <= 2 * waves, "≤ 2")
        yield case, duration(unit), f"waves {duration(waves)}", rounded(unit / waves), target
    for model, sweeps in (
        (METRIC_GRAPHS, 200),
        (Model(), 2000),
        (METRIC_CROSSOVER.replace(birds=1024), 60),
        (TOPOLOGICAL_POSITIONS.replace(birds=32, nc=4), 10_000),
        (TOPOLOGICAL_CROSSOVER, 60),
    ):
        waves, unit = (
            efficiency(model.replace(headings=each), "field", sweeps, seeds=8)
            for each in ("waves", "unit")
        )
        slow, fast = unit.confirmed_rate, waves.reported_rate
        case, target = f"unit headings, {rate_of(model)}", verdict(3 * slow >= fast, "≥ 1/3")
        yield case, rounded(slow), f"waves {rounded(fast)}", rounded(slow / fast), target


def potential() -> Iterator[Row]:
    """A move under a short-range V, which is too weak to change the flock much, against none."""
    bump = [(0.0, 0.1), (1.0, -0.01), (1.5, 0.0)]
    for plain, birds in product((METRIC_POSITIONS, TOPOLOGICAL_POSITIONS), (1024, 16_384)):
        plain = plain.replace(birds=birds)
        held = plain.replace(cohesion=0.01, core=0.3, potential=bump)
        for moves, make in (("a move", chain_of), ("a single-bird move", plain_moves)):
            pair = [(each, make(each)) for each in (plain, held)]
            rounds = [[seconds_per_move(*each, 0.4, warm_up=2) for each in pair] for _ in range(5)]
            none, with_v = np.median(rounds, axis=0)
            case = f"a potential, {name(plain)}, N = {birds:,}: {moves}"
            target = verdict(with_v <= 2 * none, "≤ 2")
            yield case, duration(with_v), f"none {duration(none)}", rounded(with_v / none), target


def ordering() -> Iterator[Row]:
    """Near the ordering transition, with and without over-relaxation."""
    for model, J, sweeps in (
        (METRIC_GRAPHS.replace(birds=4096, nc=10), 1.54, 12_000),
        (METRIC_POSITIONS.replace(nc=30), 1.8, 3000),
        (TOPOLOGICAL_CROSSOVER, 3.0, 2000),
    ):
        critical = model.replace(headings="unit", coupling=J / model.nc)
        fast, slow = (polarisation_rate(critical, sweeps, relaxes) for relaxes in (True, False))
        case = f"{name(model)}, N = {model.birds:,}, J = {J:g}: polarisations a second"
        yield case, rounded(fast), f"not over-relaxed {rounded(slow)}", rounded(fast / slow), ""


def small() -> Iterator[Row]:
    """Small flocks, where a determinant costs least."""
    for model, sweeps in (
        (Model(space="graphs", birds=12, nc=5), 20_000),
        (TOPOLOGICAL_GRAPHS.replace(birds=48, nc=1, coupling=1), 2000),
        (TOPOLOGICAL_POSITIONS.replace(birds=12, nc=3), 10_000),
        (TOPOLOGICAL_POSITIONS.replace(birds=32, nc=4, coupling=4), 3000),
        (TOPOLOGICAL_POSITIONS.replace(birds=64, nc=4, coupling=1), 1000),
    ):
        field, direct = (
            efficiency(model, method, sweeps, 4).reported_rate for method in ("field", "direct")
        )
        baseline = f"`direct` {rounded(direct)}"
        yield rate_of(model), rounded(field), baseline, rounded(field / direct), ""


def explorer() -> Iterator[Row]:
    for case, options in (
        ("the opening flock", OPENING),
        ("metric graphs, N = 1,024", LARGE_FLOCK),
    ):
        ratio = statistics.median(sampling_speed_ratio(options) for _ in range(3))
        target = verdict(ratio >= 0.8, "≥ 80%")
        yield f"{case}: sampling with the explorer open", "", "`run`", f"{ratio:.0%}", target


def command_row(case: str, options: str, cores: int, most_seconds: int) -> Row:
    """`flocktui run --error 0.02` in wall time, start-up included."""
    command = [sys.executable, "-m", "flocktui", "run", *options.split()]
    began = time.monotonic()
    with subprocess.Popen(
        [*command, "--error", "0.02", "--seed", "1", "--json"],
        stdout=subprocess.PIPE,
        preexec_fn=partial(use_cores, cores),
    ) as process:
        assert process.stdout is not None
        result = json.load(process.stdout)
        peak = os.wait4(process.pid, 0)[2].ru_maxrss * 1024 / 1e9
    seconds, error = time.monotonic() - began, result["p_connected_error"] or math.inf
    measured = (
        f"P_c = {result['p_connected']:.4f} ± {error:.4f} in {seconds:.0f} s and {peak:.1f} GB"
    )
    met = result["converged"] and error <= 0.02 and seconds < most_seconds and peak < 2
    return case, measured, "", "", verdict(met, f"± 0.02, {most_seconds} s, 2 GB")


def switches() -> Iterator[Row]:
    """Between the fragmented and the collapsed phase, where P_c passes 1/2."""
    for birds, nc, cohesion in ((16, 8, 0.69), (32, 8, 0.4), (16, 3, 0.867), (32, 3, 0.476)):
        case = f"metric positions, N = {birds}, n_c = {nc}, cohesion {cohesion}, two cores"
        yield command_row(case, f"-N {birds} --nc {nc} --cohesion {cohesion}", 2, 60)


def large() -> Iterator[Row]:
    for space, rule, birds, nc, cores, seconds in (
        ("graphs", "metric", 1_000_000, 20.2, 1, 600),
        ("positions", "metric", 4096, 46, 2, 60),
        ("positions", "topological", 4096, 5, 2, 60),
        ("positions", "metric", 100_000, 48, 2, 600),
        ("positions", "topological", 100_000, 6, 2, 600),
    ):
        case = f"{rule} {space}, N = {birds:,}, n_c = {nc:g}" + ", two cores" * (cores == 2)
        options = f"--space {space} --interaction {rule} -N {birds} --nc {nc}"
        yield command_row(case, options, cores, seconds)


SECTIONS: dict[str, Callable[[], Iterator[Row]]] = {
    section.__name__: section
    for section in (
        *(moves, scaling, samples, bistable, islands, growth),
        *(headings, potential, ordering, small, explorer, switches, large),
    )
}


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(": ")[2] for line in lines if line.startswith("model name")]
    return names[0] if names else platform.processor()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    args = parser.parse_args()
    use_cores(1)
    print(f"One core of: {processor()}; Python {platform.python_version()}\n")
    print("| case | measured | baseline | ratio | target |\n|---|---|---|---|---|")
    missed = False
    for section in args.only:
        for row in SECTIONS[section]():
            print(f"| {' | '.join(row)} |", flush=True)
            missed |= "MISSED" in row[-1]
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
