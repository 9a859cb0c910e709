"""Finding the pair potential V under which g(r) matches a target's.

V is constant on each bin, and is found by Newton's method on the likelihood of the target. The
gradient is the difference in the counts of pairs, and the curvature is their covariance (Lyubartsev
and Laaksonen, Phys. Rev. E 52, 3730, 1995). Steps are limited to what a trial run can predict.

No trial predicts the jump from a fragmented to a collapsed flock. Once a step has overshot that
jump, later steps go at most halfway towards it, but are free to move along it.
"""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.model.pair_distances import pair_edges
from engine.model.parameters import Model, checked_positive
from engine.model.potential import potential_of
from engine.sampling.cache import is_compiled
from engine.sampling.collapse import Collapse
from engine.sampling.options import check_method
from engine.sampling.resources import derived_seed, resolve_seed, resolve_threads
from engine.sampling.run import Run
from engine.storage.files import check_free, write_atomically
from engine.studies.matching import match_c_int
from engine.studies.monitor import COMPILING, SILENT, Monitor
from engine.studies.tuning_trial import Target, Trial
from engine.tracks.frames import Tracks

MOST_TRIALS = 80
MIXTURE = (
    "these flocks are a mixture of fragmented and collapsed ones, which match the target's g(r) "
    "only on average: some birds have far more neighbours than in the target, and others far fewer"
)
_FIRST_MOVES, _FEWEST_SWEEPS, _MOST_LENGTH = 8192, 64, 256
# Limits on a step: the standard deviation of its change in ln weight, and its change in one bin.
_LARGEST_SPREAD, _LARGEST_CHANGE = 3.0, 0.5
_LEAST_DAMPING = 0.1  # a short trial finds too little variance in some directions
_STALLED = 4  # trials with no better match, after which they are made longer
_STRONGEST, _NARROWEST_GAP = 20.0, 1.5
_KEPT_OVERSHOOTS, _PASSES = 5, 30


@dataclass(frozen=True, kw_only=True)
class TuningOptions:
    """The options of `flocktui tune`. They are checked at once, before any tracks are read."""

    tolerance: float = 0.01
    seconds: float = 280.0
    seed: int | None = None
    method: str = "auto"
    threads: int | None = None
    c_int: float | None = None
    out: Path | None = None
    overwrite: bool = False

    def __post_init__(self) -> None:
        resolve_seed(self.seed)
        resolve_threads(self.threads)
        checked_positive("the tolerance", self.tolerance)
        checked_positive("seconds", self.seconds)
        if self.out is not None:
            check_free(self.out, self.overwrite)
            if not os.access(self.out.parent, os.W_OK):
                raise InputError(f"cannot write {self.out}: its folder is missing or read-only")


def tune_potential(
    model: Model, tracks: Tracks | None, options: TuningOptions, monitor: Monitor = SILENT
) -> "PotentialSearch":
    """Tune V to the tracked birds, or else to uniform ones. The best V so far is kept in `out`.

    Ctrl+C ends the search early. Its `best` is then None if no trial had finished.
    """
    if model.flies:
        raise InputError("flying birds feel no potential, so there is none to tune")
    if not model.uses("potential"):
        raise InputError("a graph has no distances to tune: use positions")
    if model.has_custom_rule:
        raise InputError(
            "tuning takes its bins and its test for a mixture from r_c, which a rule of your own "
            "does not have: use the metric or the topological rule"
        )
    if pair_edges(model)[-2] < model.core * model.spacing:
        raise InputError(
            "the core covers every distance that could be tuned: narrow it, or raise n_c"
        )
    seed, method, threads = resolve_seed(options.seed), options.method, options.threads
    check_method(model, method)
    target = Target.uniform(model) if tracks is None else Target.tracked(model, tracks)
    if options.c_int is not None:
        model, _ = match_c_int(
            model, options.c_int, seed=seed, method=method, threads=threads, monitor=monitor
        )
    for warning in model.warnings():
        monitor.caution(warning)
    search = PotentialSearch(model, target, options.tolerance, seed, method, threads)
    try:
        if not is_compiled(model.replace(potential=[(0, 0), (1, 0)]), method):
            monitor.announce(COMPILING)
        _search_in_time(search, options, monitor)
    except KeyboardInterrupt:
        _save(search.best, options.out)  # it may have come between a trial and its saving
    return search


def _search_in_time(search: "PotentialSearch", options: TuningOptions, monitor: Monitor) -> None:
    deadline = None

    def watch() -> None:
        nonlocal deadline
        deadline = deadline or time.monotonic() + options.seconds  # compiling does not count
        monitor.advance_to(search.progress, search.describe)
        if time.monotonic() > deadline:
            raise TimeoutError

    with suppress(TimeoutError):
        for trial in search.trials(watch):
            if trial is search.best:
                _save(trial, options.out)
            monitor.log(search.describe())
    if search.best is None:
        raise InputError(f"no trial finished in {options.seconds:g} s: raise --seconds")


def _save(trial: Trial | None, out: Path | None) -> None:
    if trial is not None and out is not None:
        rows = "".join(f"{r!r},{value!r}\n" for r, value in trial.model.potential or ())
        write_atomically(out, f"r,V\n{rows}".encode())


@dataclass
class PotentialSearch:
    """A search from the model's own table. `tolerance` bounds the mismatch in g and its error."""

    model: Model
    target: Target
    tolerance: float
    seed: int
    method: str = "auto"
    threads: int | None = None
    best: Trial | None = None
    count: int = 0

    @property
    def converged(self) -> bool:
        return not self.note

    @property
    def note(self) -> str:
        if self.best is None:
            return "no potential was tried"
        if self.best.mismatch > self.tolerance + 2 * self.best.noise:
            return "g(r) still misses the target: allow more time, though some cannot be matched"
        if not self.best.matches(self.tolerance):
            return "g(r) is near the target, but too noisy to be surely within the tolerance"
        return self.best.result.note if not self.best.result.converged else ""

    @property
    def doubts(self) -> list[str]:
        """What to warn of, once the search is over."""
        is_mixture = self.best is not None and self.best.is_mixture
        return [f"not converged: {self.note}"] * (not self.converged) + [MIXTURE] * is_mixture

    @property
    def progress(self) -> float:
        """The share of the work done, which grows as the square of the precision."""
        return 0.0 if self.best is None else min(self.tolerance / self.best.uncertainty, 1.0) ** 2

    def describe(self) -> str:
        if self.best is None:
            return "trial 1"
        return f"trial {self.count}: the best g(r) is off by {self.best.mismatch:.3f}"

    def trials(self, watch: Callable[[], None] = lambda: None) -> Iterator[Trial]:
        """Yield trials until convergence or `MOST_TRIALS`. `watch` may raise to stop one.

        Each starts its chains afresh, so that none inherits a stuck flock.
        """
        model, edges = self.model, self.target.edges
        values = potential_of(model.replace(cohesion=0, core=0)).at((edges[1:] + edges[:-1]) / 2)
        rs = np.repeat(edges / model.spacing, 2)[1:-1]  # the table has a row at each end of a bin
        length, trust, stalled, base = 1, 1.0, 0, None
        overshoots: list[Trial] = []
        while self.count < MOST_TRIALS and not self.converged:
            values = values.clip(-_STRONGEST, _STRONGEST).round(5)
            table = zip(rs.tolist(), np.repeat(values, 2).tolist(), strict=True)
            tried = model.replace(potential=tuple(table))
            seed = derived_seed(self.seed, self.count)
            run = Run.start(tried, seed=seed, method=self.method, threads=self.threads)
            trial = Trial.of(run, self.target, values, length * _least_sweeps(tried), watch)
            is_done = trial.matches(self.tolerance) and trial.result.converged
            if is_done or self.best is None or trial.uncertainty < self.best.uncertainty:
                self.best = trial
            self.count += 1
            yield trial
            if base is not None and _overshot(base, trial):
                trust, overshoots = max(0.6 * trust, 0.05), [*overshoots[-_KEPT_OVERSHOOTS:], trial]
            else:
                trust, base = min(1.5 * trust, 1.0), trial
            stalled = 0 if trial is self.best else stalled + 1
            if stalled == _STALLED or trial.mismatch < max(2.5 * trial.noise, self.tolerance):
                length, stalled = min(2 * length, _MOST_LENGTH), 0
            overshoots = [each for each in overshoots if _gap(base, each) >= _NARROWEST_GAP]
            values = base.values + _step(base, overshoots, trust)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of `flocktui tune`. `run` is the sample under the best V."""
        best = self.best
        assert best is not None
        rows = zip(best.bins, best.g_target.tolist(), best.values.tolist(), strict=True)
        return {
            "model": self.model.to_dict(),
            "seed": self.seed,
            "target": self.target.description,
            "tolerance": self.tolerance,
            "converged": self.converged,
            "note": self.note,
            "trials": self.count,
            "mismatch": best.mismatch,
            "mismatch_error": best.noise,
            "strength": best.strength,
            "clumping": best.clumping,
            "mixture": best.is_mixture,
            "pairs": [each.to_dict() | {"g_target": g, "V": value} for each, g, value in rows],
            "run": best.result.to_dict(),
        }


def _least_sweeps(model: Model) -> int:
    return max(_FIRST_MOVES // model.birds, _FEWEST_SWEEPS, 6 * Collapse(model).period)


def _surplus(trial: Trial) -> Floats:
    """The excess of pairs in each free bin: half the slope of the log-likelihood against V."""
    surplus: Floats = trial.model.pairs * trial.uniform * (trial.g - trial.g_target) * trial.free
    return surplus


def _overshot(base: Trial, trial: Trial) -> bool:
    """Whether the step went past the peak of the likelihood, to a worse match, and not by noise."""
    is_past = (trial.values - base.values) @ _surplus(trial) < 0
    return bool(
        is_past and trial.uncertainty > base.uncertainty and _gap(base, trial) >= _NARROWEST_GAP
    )


def _gap(base: Trial, beyond: Trial) -> float:
    """How much ln of the odds of the flocks `beyond` rises, from one trial's V to the other's."""
    return float(2 * (_surplus(base) - _surplus(beyond)) @ (beyond.values - base.values))


def _step(trial: Trial, overshoots: Sequence[Trial], trust: float) -> Floats:
    """Newton's step, damped until it is within the limits times `trust`."""
    counts = (trial.model.pairs * trial.shares * trial.free).reshape(-1, len(trial.values))
    covariance, surplus = np.cov(counts.T).reshape(len(trial.values), -1), _surplus(trial)
    scales = trial.model.pairs * trial.uniform * np.maximum(trial.g, trial.g_target).clip(0.2)
    constraints = [(2 * (surplus - _surplus(each)), _gap(trial, each) / 2) for each in overshoots]
    damping = _LEAST_DAMPING
    while True:
        inverse = np.linalg.inv(covariance + damping * np.diag(scales))
        step = _constrained(inverse @ surplus / 2, inverse, constraints)
        spread = 2 * np.sqrt(abs(step @ covariance @ step))
        if max(spread / _LARGEST_SPREAD, np.abs(step).max() / _LARGEST_CHANGE) <= trust:
            return step
        damping *= 1.5


def _constrained(
    step: Floats, inverse: Floats, constraints: Sequence[tuple[Floats, float]]
) -> Floats:
    """The best step with normal · step ≤ room for each constraint, by Hildreth's method."""
    multipliers = np.zeros(len(constraints))
    for _ in range(_PASSES):
        for index, (normal, room) in enumerate(constraints):
            direction = inverse @ normal
            change = max(float((normal @ step - room) / (normal @ direction)), -multipliers[index])
            multipliers[index], step = multipliers[index] + change, step - change * direction
    return step
