"""Flying flocks: the time of a step against one in NumPy and SciPy, or the error of its length.

Exits with 1 if a target is missed.
"""

import argparse
import math
import resource
import sys
import time
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from benchmarks.timing import chain_of, use_cores
from engine import Model, sample
from engine.arrays import Floats
from engine.model.headings import unit
from engine.sampling.methods.flying import FlyingChain, step_for
from engine.words import with_error

SIZES = (1024, 100_000)
RULES = (("metric", 8), ("metric", 40), ("topological", 7))
LEAST_GAIN, MOST_GROWTH, MOST_BYTES = 10, 2, 1e9
C_INT_TOLERANCE, P_C_TOLERANCE = 0.01, 0.005
SHORTENING = 4  # the error is of second order, so these steps have a sixteenth of it
# Rule, n_c, dim, J and speed. At 2, birds fly the farthest in a step of the full length.
STEP_CASES = [
    (rule, nc, dim, J, speed)
    for J, speeds in ((1, (0.5, 2, 20)), (10, (0.5, 2, 20)), (200, (20, 2)))
    for speed in speeds
    for rule, nc, dim in (("metric", 3, 3), ("topological", 2, 2))
]


class NumPyFlight:
    """The baseline: the kernel's step, from a chain's checkpoint."""

    def __init__(self, model: Model, chain: FlyingChain) -> None:
        arrays, self.model, self.step = chain.checkpoint(), model, step_for(model, 1)
        self.rng = np.random.default_rng(1)
        self.positions, self.headings = arrays["state"], arrays["headings"]
        self.unaligned, self.turns = arrays["unaligned"], arrays["turns"]

    def advance(self) -> None:
        model, (_, dt, _, kick) = self.model, self.step
        turns = _across(self.headings, self.turns)
        before = unit(self.unaligned + turns)
        noise = _across(before, kick * self.rng.standard_normal(before.shape))
        angles = np.sqrt(_dots(noise, noise))
        self.unaligned = after = np.cos(angles) * before + np.sinc(angles / np.pi) * noise
        stride = model.flight_speed * model.spacing * dt
        self.positions = (self.positions + stride / 2 * (before + after)[:, : model.dim]) % 1
        self.headings = unit(after + dt / 2 * (before - after) + turns / 2)
        shares = self._shares()
        self.turns = dt / 2 * (shares @ self.headings + shares.T @ self.headings)

    def _shares(self) -> sparse.sparray:
        """n_ij/n_i."""
        birds, nc = self.model.birds, int(self.model.nc)
        tree = cKDTree(self.positions, boxsize=1, balanced_tree=False, compact_nodes=False)
        if self.model.topological:
            nearest = np.empty((birds, nc), np.intp)  # asked in the tree's order, for the cache
            nearest[tree.indices] = tree.query(self.positions[tree.indices], nc + 1)[1][:, 1:]
            rows = np.full(birds * nc, 1 / nc), nearest.ravel(), nc * np.arange(birds + 1)
            return sparse.csr_array(rows, shape=(birds, birds))
        first, second = tree.query_pairs(self.model.rc, output_type="ndarray").T
        counts = np.bincount(first, minlength=birds) + np.bincount(second, minlength=birds)
        inverse = 1 / np.maximum(counts, 1)  # a pair stands once, with the shares of both
        return sparse.coo_array((inverse[first] + inverse[second], (first, second)), (birds, birds))


def _dots(one: Floats, other: Floats) -> Floats:
    return np.einsum("ij,ij->i", one, other)[:, None]


def _across(headings: Floats, pushes: Floats) -> Floats:
    return pushes - _dots(headings, pushes) * headings


def _least_seconds(*jobs: Callable[[], object], seconds: float = 4.0) -> list[float]:
    """The quickest call of each. They take turns, so that a busy machine slows them alike."""
    best, began = [math.inf] * len(jobs), time.process_time()
    while time.process_time() - began < seconds:
        for index, job in enumerate(jobs):
            for _ in range(2):  # the first warms the caches
                start = time.perf_counter()
                job()
                best[index] = min(best[index], time.perf_counter() - start)
    return best


def speed() -> bool:
    use_cores(1)
    print("| rule | n_c | dim | N | ns a bird | baseline | gain |\n|---|---|---|---|---|---|---|")
    passed = True
    for (rule, nc), dim in ((rule, dim) for dim in (3, 2) for rule in RULES):
        costs = []
        for birds in SIZES:
            model = Model(ensemble="flying", interaction=rule, birds=birds, nc=nc, J=20, dim=dim)
            chain = chain_of(model, "flight")
            assert isinstance(chain, FlyingChain)
            chain.advance(30)
            baseline = NumPyFlight(model, chain)
            sweep, theirs = _least_seconds(lambda c=chain: c.advance(1), baseline.advance)
            ours = sweep / model.steps_in(1)  # with its share of the measuring
            costs.append(ours / birds)
            passed &= theirs >= LEAST_GAIN * ours
            times = f"{1e9 * ours / birds:.0f} | {1e9 * theirs / birds:,.0f} | {theirs / ours:.1f}"
            print(f"| {rule} | {nc} | {dim} | {birds:,} | {times} |", flush=True)
        passed &= costs[1] <= MOST_GROWTH * costs[0]
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(f"\nPeak memory, with the baseline's: {peak / 1e6:.0f} MB")
    return passed and peak < MOST_BYTES


def steps() -> bool:
    print("| rule | n_c | dim | J | speed | steps | P_c | its shift | shift of 1 − C_int, % |")
    print("|---|---|---|---|---|---|---|---|---|")
    passed = True
    for seed, (rule, nc, dim, J, u) in enumerate(STEP_CASES):
        model = Model(ensemble="flying", interaction=rule, birds=16, nc=nc, dim=dim, J=J, speed=u)
        shorter = model.replace(time_step=1 / (SHORTENING * model.steps_in(1)))
        stop = {"error": 0.001, "sweeps": 10_000_000 // model.steps_in(1)}
        usual, limit = sample(model, seed=seed, **stop), sample(shorter, seed=100 + seed, **stop)
        shift = usual.p_connected - limit.p_connected
        error = math.hypot(usual.uncertainty, limit.uncertainty)
        c_shift = (limit.c_int - usual.c_int) / (1 - limit.c_int)
        c_error = math.hypot(usual.c_int_error, limit.c_int_error) / (1 - limit.c_int)
        passed &= abs(shift) <= P_C_TOLERANCE and abs(c_shift) <= C_INT_TOLERANCE
        flock = f"{rule} | {nc} | {dim} | {J} | {u} | {model.steps_in(1)} | {limit.p_connected:.3f}"
        shifts = f"{with_error(shift, error)} | {with_error(100 * c_shift, 100 * c_error)}"
        print(f"| {flock} | {shifts} |", flush=True)
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", action="store_true", help="the error of the default step")
    return 0 if (steps if parser.parse_args().steps else speed)() else 1


if __name__ == "__main__":
    sys.exit(main())
