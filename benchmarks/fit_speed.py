"""The wall time and peak memory of `flocktui fit`, as frames and birds grow.

The baseline builds a `Flock` and finds its ln Z at each range that the fit scores, on one frame.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from engine import Flock, Model, draw
from engine.inference.ranges import radius_for
from engine.sampling.headings import FixedWaves

# Frames, birds, whether they fly or are snapshots, --headings, and any target in seconds.
CASES = (
    (1200, 30, True, "waves", 15),
    (1200, 30, False, "waves", 15),
    (100, 5000, True, "waves", 60),
    (50, 5000, True, "waves", None),
    (1000, 5000, True, "waves", None),
    (100, 5000, True, "unit", None),
    (100, 5000, False, "waves", 60),
    (100, 5000, False, "unit", 120),
)
_PLACES, _NC, _J = 20, 6, 10.0  # so weak a J makes strays, for which snapshots are fitted twice


def write_flight(path: Path, frames: int, birds: int) -> list[object]:
    """Write positions alone, and return the options to read them with."""
    model = Model(ensemble="flying", interaction="topological", birds=birds, nc=_NC, J=_J)
    with warnings.catch_warnings(action="ignore"):  # the flock need not have converged
        flight = draw(model, frames, every=0.5, burn_in=200, seed=0, progress=False)
    np.save(path, flight.positions)
    return ["--box", 1]


def write_snapshots(path: Path, frames: int, birds: int) -> list[object]:
    rng, rows = np.random.default_rng(0), np.empty((frames, birds, 8))
    rows[..., 0], rows[..., 1] = np.arange(frames)[:, None], np.arange(birds)
    for part in np.array_split(rows, min(_PLACES, frames)):
        part[..., 2:5] = positions = rng.random((birds, 3))
        waves = FixedWaves(Flock.from_positions(positions, J=_J, nc=_NC))
        part[..., 5:] = waves.headings(3, len(part), rng).transpose(2, 0, 1)
    np.save(path, rows.reshape(-1, 8))
    return ["--columns", "t,id,x,y,z,vx,vy,vz"]


def measured(*words: object) -> tuple[float, float]:
    """Seconds, and megabytes at the peak."""
    began, command = time.perf_counter(), [sys.executable, "-m", "flocktui", *map(str, words)]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{' '.join(command)} failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def baseline_seconds(birds: int) -> float:
    positions = np.random.default_rng(0).random((birds, 3))
    radii = np.geomspace(radius_for(positions, 0.5), radius_for(positions, 20), 24)
    reaches = [*({"nc": nc} for nc in range(1, 21)), *({"rc": rc} for rc in radii)]
    began, rounds = time.perf_counter(), 0
    while time.perf_counter() - began < 2:
        for reach in reaches:
            assert np.isfinite(Flock.from_positions(positions, J=1, **reach).log_z)
        rounds += 1
    return (time.perf_counter() - began) / rounds


def main() -> None:
    heads = "frames", "birds", "kind", "--headings", "time", "a frame", "baseline", "ratio"
    print(f"| {' | '.join(heads)} | memory (to read) | target |\n{'|---' * 10}|")
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as writer:
        path = Path(folder, "birds.npy")
        for frames, birds, flies, headings, target in CASES:
            # In another process, since a child's peak memory starts from its parent's.
            write = write_flight if flies else write_snapshots
            fit = "fit", path, *writer.submit(write, path, frames, birds).result()
            seconds, peak = measured(*fit, "--interaction", "both", "--headings", headings)
            _, read_alone = measured(*fit, "--frame", 0, "--max-nc", 1)
            each, baseline = seconds / frames, baseline_seconds(birds)
            verdict = f"{target} s: {'met' if seconds <= target else 'MISSED'}" if target else ""
            print(
                f"| {frames:,} | {birds:,} | {'flight' if flies else 'snapshots'} | {headings} "
                f"| {seconds:.1f} s | {1000 * each:,.1f} ms | {1000 * baseline:,.0f} ms "
                f"| {each / baseline:.3f} | {peak:.0f} MB ({read_alone:.0f}) | {verdict} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
