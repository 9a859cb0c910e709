"""How often the verdict and the range from turning are right, on flocks of 150 birds in 150 frames.

The fit is told nothing but the positions, and the box if there is one. Exits with 1 if a target of
docs/methods/turning.md is missed.
"""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

from benchmarks.moving_flocks import Flying
from engine import Model, Tracks, draw, fit_tracks
from engine.sampling.resources import allowed_cores

LEAST_RIGHT, MOST_WRONG, MOST_WRONG_IN_ALL, LEAST_COVERAGE = 0.9, 0.05, 0.01, 0.9
RULES, NO_RULES = ("metric", "topological"), ("everyone", "nobody", "the next nearest")
FLYING = "flying flocks of flocktui"
_FAST = {"speed": 1.0, "alignment": 0.2}
CASES = {
    "slow turnover": {"speed": 0.06, "alignment": 0.5},
    "moderate turnover": {},
    "fast turnover": _FAST,
    "2-D": {"dim": 2},
    "2-D, fast turnover": {"dim": 2, "speed": 0.8},
    "periodic": {"periodic": True},
    "periodic, 2-D": {"periodic": True, "dim": 2},
    "summed": {"summed": True},
    "summed, fast turnover": _FAST | {"summed": True},
    "uneven density": {"uneven": True},
    "inertia": {"inertia": 3.0},
    "mates": {"mates": 0.5},
    "30% untracked": {"untracked": 0.3},
    "smoothing": {"smoothing": 1.5},
    "noise": {"blur": 1.0},
    "noise and smoothing": {"blur": 1.0, "smoothing": 1.5},
    "heavy noise": {"blur": 3.0},
    "noise, pauses, 2-D": {"blur": 0.3, "pauses": True, "dim": 2},
    "gusts": {"gusts": 3.0},
    "gusts, mates, uneven density": {"gusts": 3.0, "mates": 0.5, "uneven": True},
}
_WITHOUT_A_RULE = ("moderate turnover", "periodic, 2-D", "inertia", "mates", "noise", "gusts")
ROWS = [
    *((name, RULES) for name in [*CASES, FLYING]),
    *((name, NO_RULES[:2]) for name in _WITHOUT_A_RULE),
    # A rule by rank, though not the topological one. It shows a limit, and has no target.
    ("moderate turnover", NO_RULES[2:]),
]


class Outcome(NamedTuple):
    """`covered` is NaN if there is no true range."""

    right: bool
    wrong: bool
    covered: float
    turnover: float
    reason: str | None


def recording(name: str, rule: str, birds: int, seed: int) -> tuple[Tracks, float]:
    """The tracks, and the true range."""
    if name == FLYING:
        model = Model(ensemble="flying", interaction=rule, birds=birds, nc=7, J=10, speed=0.5)
        frames = draw(model, 150, every=0.5, seed=seed, threads=1, progress=False)
        return Tracks.from_arrays(frames.positions, box=1), model.rule.range
    rng = np.random.default_rng([seed, list(CASES).index(name), (RULES + NO_RULES).index(rule)])
    flying = Flying(rule, birds=birds, neighbours=int(rng.integers(4, 11)), **CASES[name])
    box = flying.side if flying.periodic else None
    return Tracks.from_arrays(flying.positions(rng), box=box), flying.range


def trial(name: str, rule: str, birds: int, seed: int) -> Outcome:
    tracks, truth = recording(name, rule, birds, seed)
    # The static fit has no say in the verdict, so it need not see many frames.
    found = fit_tracks(tracks, max_frames=1, threads=1)
    assert found.verdict_from == "turning", (name, rule, seed)
    expected, covered = rule if rule in RULES else "neither", np.nan
    if rule in RULES:
        low, high = found.turning.rules[rule].interval
        covered = low <= truth <= high
    is_wrong = found.verdict not in (expected, "undecided")
    turnover = found.recordings[0].turnover or np.nan
    return Outcome(found.verdict == expected, is_wrong, covered, turnover, found.turning.reason)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20, help="flocks of each rule in each case")
    parser.add_argument("--first-seed", type=int, default=1000, help="those below set thresholds")
    parser.add_argument("--birds", type=int, default=150, help="the targets are for 150")
    parser.add_argument("--only", default="", help="the cases whose names hold this")
    parser.add_argument("--reasons", action="store_true", help="say why each miss was one")
    args = parser.parse_args()
    seeds, rows = range(args.first_seed, args.first_seed + args.seeds), []
    print("| case | truth | turnover | right | undecided | wrong | interval holds the range |")
    print("|---" * 7 + "|")
    with ProcessPoolExecutor(allowed_cores()) as pool:
        for name, rule in ((n, r) for n, rules in ROWS for r in rules if args.only in f"{n} {r}"):
            found = list(pool.map(partial(trial, name, rule, args.birds), seeds))
            right, wrong, covered, _ = np.sum([each[:4] for each in found], axis=0)
            rows += [(CASES.get(name, {}), right, wrong, covered)] * (rule != NO_RULES[2])
            turnover = np.nanmedian([each.turnover for each in found])
            counts = (f"{n:.0f}" for n in (right, len(found) - right - wrong, wrong, covered))
            cells = " | ".join([name, rule, f"{turnover:.0%}", *counts])
            print(f"| {cells} |".replace("nan%", "").replace("nan", ""), flush=True)
            for each in found if args.reasons else ():
                print(end=f"    {each.reason}\n" * (not each.right))
    return 0 if args.only else int(not all(list(_targets(rows, args.seeds))))


def _targets(rows: list[tuple[dict, float, float, float]], seeds: int):
    cases, *counts = zip(*rows, strict=True)
    right, wrong, covered = np.array(counts) / seeds
    calm, exact = (np.array([key not in each for each in cases]) for key in ("gusts", "blur"))
    exact &= np.isfinite(covered)
    for words, value, is_met in (
        ("right, without gusts", right[calm].mean(), right[calm].mean() >= LEAST_RIGHT),
        ("wrong, in the worst case", wrong.max(), wrong.max() <= MOST_WRONG),
        ("wrong, in all", wrong.mean(), wrong.mean() <= MOST_WRONG_IN_ALL),
        ("covered, without noise", covered[exact].mean(), covered[exact].mean() >= LEAST_COVERAGE),
    ):
        print(f"{words}: {value:.1%}{'' if is_met else ' MISSED'}")
        yield is_met


if __name__ == "__main__":
    sys.exit(main())
