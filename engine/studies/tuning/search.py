"""Newton's method on the likelihood of the target, for a V that is constant on each bin.

Its gradient is the miss in the counts of pairs, and its curvature their covariance (Lyubartsev and
Laaksonen, Phys. Rev. E 52, 3730, 1995). A step goes no farther than a trial can foresee.

No trial foresees a jump from dust to a ball. Once one has overshot, later steps go only half the
way towards it, but as far as they like along the jump.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.model.pair_distances import pair_edges
from engine.model.parameters import Model
from engine.model.potential import potential_of
from engine.model.potential_limits import Table
from engine.sampling.kinds import kind_of
from engine.sampling.resources import derived_seed
from engine.sampling.run import Run
from engine.studies.tuning.target import Target
from engine.studies.tuning.trial import Trial

MOST_TRIALS = 80
_FIRST_MOVES, _FEWEST_SWEEPS, _MOST_GROWTH = 8192, 64, 256
# Of a step: how far it may spread ln of the weight, and how much it may change V in a bin.
_LONGEST_STRIDE, _LARGEST_CHANGE = 3.0, 0.5
_LEAST_DAMPING = 0.1  # a short trial finds too little variance in some directions
_STALLED = 4  # trials with no better match, after which they are made longer
_STRONGEST, _NARROWEST_GAP = 20.0, 1.5
_WALLS, _PASSES = 5, 30


def check_tunable(model: Model) -> None:
    if not model.uses("potential"):
        raise InputError("a graph has no distances to tune: use positions")
    if pair_edges(model)[-2] < model.core * model.spacing:
        raise InputError(
            "the core covers every distance that could be tuned: narrow it, or raise n_c"
        )


def table_of(model: Model, edges: Floats, values: Floats) -> Table:
    """Steps: each bin has a row at either end."""
    rs = np.repeat(edges / model.spacing, 2)[1:-1]
    return tuple(zip(rs.tolist(), np.repeat(values, 2).tolist(), strict=True))


@dataclass
class Search:
    """It starts from the model's own table. `tolerance` bounds the rms miss in g, and its error."""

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
            return "g(r) still misses the target: allow more time, though not every g can be matched"
        if not self.best.matches(self.tolerance):
            return "g(r) is near the target, but too noisy to be surely within the tolerance"
        return self.best.result.note if not self.best.result.converged else ""

    @property
    def progress(self) -> float:
        """The work grows as the square of the precision."""
        return 0.0 if self.best is None else min(self.tolerance / self.best.doubt, 1.0) ** 2

    def trials(self, watch: Callable[[], None] = lambda: None) -> Iterator[Trial]:
        """Until it has converged, or made `MOST_TRIALS`. `watch` may raise to stop one.

        Each starts its chains afresh, so that none can inherit a trap.
        """
        model, edges = self.model, self.target.edges
        values = potential_of(model.replace(cohesion=0, core=0)).at((edges[1:] + edges[:-1]) / 2)
        growth, boldness, fruitless, base = 1, 1.0, 0, None
        overshoots: list[Trial] = []
        while self.count < MOST_TRIALS and not self.converged:
            values = values.clip(-_STRONGEST, _STRONGEST).round(5)
            tried = model.replace(potential=table_of(model, edges, values))
            seed = derived_seed(self.seed, self.count)
            run = Run.start(tried, seed=seed, method=self.method, threads=self.threads)
            trial = Trial.of(run, self.target, values, growth * _least_sweeps(tried), watch)
            is_done = trial.matches(self.tolerance) and trial.result.converged
            if is_done or self.best is None or trial.doubt < self.best.doubt:
                self.best = trial
            self.count += 1
            yield trial
            if base is not None and _overshot(base, trial):
                boldness, overshoots = max(0.6 * boldness, 0.05), [*overshoots[-_WALLS:], trial]
            else:
                boldness, base = min(1.5 * boldness, 1.0), trial
            fruitless = 0 if trial is self.best else fruitless + 1
            if fruitless == _STALLED or trial.mismatch < max(2.5 * trial.noise, self.tolerance):
                growth, fruitless = min(2 * growth, _MOST_GROWTH), 0
            overshoots = [each for each in overshoots if _gap(base, each) >= _NARROWEST_GAP]
            values = base.values + _step(base, overshoots, boldness)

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
    return max(_FIRST_MOVES // model.birds, _FEWEST_SWEEPS, 6 * kind_of(model).collapse.period)


def _surplus(trial: Trial) -> Floats:
    """Of pairs in each free bin. It is half the slope of the log-likelihood against V there."""
    surplus: Floats = trial.model.pairs * trial.uniform * (trial.g - trial.g_target) * trial.free
    return surplus


def _overshot(base: Trial, trial: Trial) -> bool:
    """Whether the step went past the peak of the likelihood, to a worse match, and not by noise."""
    is_past = (trial.values - base.values) @ _surplus(trial) < 0
    return bool(is_past and trial.doubt > base.doubt and _gap(base, trial) >= _NARROWEST_GAP)


def _gap(base: Trial, beyond: Trial) -> float:
    """How much ln of the odds of the flocks `beyond` rises, from one trial's V to the other's."""
    return float(2 * (_surplus(base) - _surplus(beyond)) @ (beyond.values - base.values))


def _step(trial: Trial, overshoots: Sequence[Trial], boldness: float) -> Floats:
    """Newton's, damped until it is short enough."""
    counts = (trial.model.pairs * trial.shares * trial.free).reshape(-1, len(trial.values))
    covariance, surplus = np.cov(counts.T).reshape(len(trial.values), -1), _surplus(trial)
    scales = trial.model.pairs * trial.uniform * np.maximum(trial.g, trial.g_target).clip(0.2)
    walls = [(2 * (surplus - _surplus(each)), _gap(trial, each) / 2) for each in overshoots]
    damping = _LEAST_DAMPING
    while True:
        inverse = np.linalg.inv(covariance + damping * np.diag(scales))
        step = _held_back(inverse @ surplus / 2, inverse, walls)
        stride = 2 * np.sqrt(abs(step @ covariance @ step))
        if max(stride / _LONGEST_STRIDE, np.abs(step).max() / _LARGEST_CHANGE) <= boldness:
            return step
        damping *= 1.5


def _held_back(step: Floats, inverse: Floats, walls: Sequence[tuple[Floats, float]]) -> Floats:
    """The best step for which each wall's `across` · step is within its `room` (Hildreth)."""
    pushes = np.zeros(len(walls))
    for _ in range(_PASSES):
        for index, (across, room) in enumerate(walls):
            yields = inverse @ across
            change = max(float((across @ step - room) / (across @ yields)), -pushes[index])
            pushes[index], step = pushes[index] + change, step - change * yields
    return step
