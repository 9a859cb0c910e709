"""The time and peak memory of `read_tracks` on large files.

The baseline is `pandas.read_csv` on the same rows as CSV. Each reading is made in a new process,
once its libraries are imported, and the fastest of three counts.
"""

import argparse
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.timing import use_cores

BIRDS, TARGET_RATIO, TARGET_MB = 1000, 5, 500
# Each kind of file, and its rows. The targets are for the first.
CASES = (
    ("t,id,x,y,z", 3_000_000),
    ("t,id,x,y", 3_000_000),
    ("t,id,x,y,z,vx,vy,vz", 3_000_000),
    ("named birds, one after another", 3_000_000),
    ("Parquet", 3_000_000),
    ("LAMMPS dump", 3_000_000),
    ("t,id,x,y,z", 30_000_000),
)


def write(folder: Path, kind: str, rows: int) -> Path:
    """Write the baseline's CSV, and return the file to read."""
    rng, frames = np.random.default_rng(0), rows // BIRDS
    velocities = rng.normal([0.1, 0.04, 0.01], 0.02, (frames, BIRDS, 3))
    values = np.dstack([100 * rng.random((BIRDS, 3)) + velocities.cumsum(axis=0), velocities])
    table = pd.DataFrame(values.reshape(-1, 6).round(3), columns=["x", "y", "z", "vx", "vy", "vz"])
    table["t"], table["id"] = np.divmod(table.index, BIRDS)
    table = table[(kind if kind.startswith("t,") else CASES[0][0]).split(",")]
    if kind.startswith("named"):
        table = table.sort_values(["id", "t"]).assign(id=lambda own: "b" + own["id"].astype(str))
    table.to_csv(path := folder / "birds.csv", index=False)
    if kind == "Parquet":
        table.to_parquet(path := folder / "birds.parquet")
    elif kind == "LAMMPS dump":
        with (path := folder / "birds.dump").open("w") as file:
            for step, frame in table.groupby("t"):
                file.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{BIRDS}\n")
                file.write("ITEM: ATOMS id x y z\n")
                frame.drop(columns="t").to_csv(file, sep=" ", header=False, index=False)
    return path


def measure(path: Path, is_baseline: bool) -> tuple[float, float]:
    """Seconds, and the process's peak megabytes."""
    from engine import read_tracks

    began = time.perf_counter()
    if is_baseline:
        pd.read_csv(path)
    else:
        tracks = read_tracks(path, progress=False)
        assert tracks.velocities is not None and not tracks.warnings
    return time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def apart(function: Any, *arguments: object) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cores", type=int, default=1, help="pandas 3.1 can use several")
    parser.add_argument("--cases", type=int, default=len(CASES), help="run only the first so many")
    args = parser.parse_args()
    use_cores(args.cores)
    print(f"| file | rows | time | pandas | ratio | memory | target |\n{'|---' * 7}|")
    for kind, rows in CASES[: args.cases]:
        with tempfile.TemporaryDirectory() as name:
            path, csv = apart(write, Path(name), kind, rows), Path(name, "birds.csv")
            runs = [(*apart(measure, path, False), apart(measure, csv, True)[0]) for _ in range(3)]
        (seconds, _, baseline), peak = np.min(runs, axis=0), np.max(runs, axis=0)[1]
        is_met = seconds <= TARGET_RATIO * baseline and peak < TARGET_MB
        verdict = ("met" if is_met else "MISSED") if (kind, rows) == CASES[0] else ""
        print(
            f"| {kind} | {rows:,} | {seconds:.2f} s | {baseline:.2f} s | {seconds / baseline:.1f} "
            f"| {peak:,.0f} MB | {verdict} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
