"""How often `fit_tracks` is right about snapshots drawn from a known model.

Exits with 1 if an interval holds the truth under 90% of the time, or if the wrong rule, or any rule
for shuffled headings, is named over 5% of the time.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks.known_flocks import Known, shuffled
from engine import fit_tracks
from engine.sampling.resources import allowed_cores
from engine.statistics.uncertainty import Z_95

LEAST_COVERAGE, MOST_WRONG = 0.9, 0.05
_SHUFFLE_EVERY = 3
_COLUMNS = ("polarisation", "J", "range", "right", "wrong", "shuffled", "misfit")


def _cases() -> dict[str, tuple[str, list[Known]]]:
    cases = {}
    for rule, solid, flat in (
        ("topological", {"nc": 5}, {"nc": 5}),
        ("metric", {"rc": 1.3}, {"rc": 1.55}),
    ):
        waves, swarm = Known(100, **solid, tau=5), Known(1, **solid, tau=6, exact=True)
        flocks = [
            replace(waves, J=J, spacing=spacing, frames=20, tau=2)
            for J, spacing in ((60, 0.7), (100, 1), (150, 1.2))
        ]
        cases |= {
            f"{rule}, {name}": case
            for name, case in {
                "spin waves": ("waves", [waves]),
                "spin waves, short": ("waves", [replace(waves, frames=30, tau=10)]),
                "three densities": ("waves", flocks),
                "J = 30, planar": ("waves", [Known(30, **flat, dim=2, tau=2, exact=True)]),
                "J = 10, independent": ("unit", [replace(swarm, J=10, frames=12, tau=0)]),
                "J = 1": ("unit", [swarm]),
                "J = 0.7, planar": ("unit", [Known(0.7, **flat, dim=2, tau=6, exact=True)]),
            }.items()
        }
    return cases


CASES = _cases()


def trial(name: str, seed: int) -> list[float]:
    """A value for each column. NaN where this seed does not try it."""
    (headings, known), rng = CASES[name], np.random.default_rng([seed, list(CASES).index(name)])
    tracks, truth = [each.draw(rng) for each in known], known[0]
    found = fit_tracks(tracks, headings=headings, max_nc=12, seed=seed, threads=1)
    fit = found.pooled[truth.rule]
    pairs = zip(fit.recordings, known, strict=True)
    fooled = np.nan
    if seed % _SHUFFLE_EVERY == 0:
        mixed = [shuffled(each, rng, afresh=seed % 2 == 0) for each in tracks]
        fooled = fit_tracks(mixed, headings=headings, max_nc=12, threads=1).verdict != "undecided"
    return [
        found.recordings[0].polarisation,
        np.mean([abs(each.J - true.J) <= Z_95 * each.J_error for each, true in pairs]),
        fit.interval[0] <= (truth.nc or truth.rc) <= fit.interval[1],
        found.verdict == truth.rule,
        found.verdict not in (truth.rule, "undecided"),
        fooled,
        found.correlation.agrees is False,
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=120)
    parser.add_argument("--only", default="", help="the cases whose names hold this")
    args = parser.parse_args()
    print(f"| case | --headings | {' | '.join(_COLUMNS)} |\n{'|---' * (len(_COLUMNS) + 2)}|")
    missed = False
    with ProcessPoolExecutor(allowed_cores()) as pool:
        for name in (name for name in CASES if args.only in name):
            means = np.nanmean(list(pool.map(partial(trial, name), range(args.seeds))), axis=0)
            misses = min(means[1:3]) < LEAST_COVERAGE or max(means[4:6]) > MOST_WRONG
            cells = [name, CASES[name][0], f"{means[0]:.2f}", *(f"{v:.0%}" for v in means[1:])]
            print(f"| {' | '.join(cells)} |{' MISSED' * int(misses)}", flush=True)
            missed |= misses
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
