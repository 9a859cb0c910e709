"""Finding the J at which a model has a given C_int, which is how the paper fixes J.

This is the secant method, on short trial runs. C_int is first transformed to be close to ln J plus
a constant. If C_int has a peak, the search comes from below, and so finds the smaller of two J.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from engine.errors import InputError
from engine.model.parameters import LARGEST_VALUE, SMALLEST_VALUE, Model
from engine.sampling.resources import derived_seed
from engine.sampling.run import Run
from engine.statistics.analysis import used_blocks
from engine.statistics.uncertainty import Mean
from engine.studies.monitor import SILENT, Monitor
from engine.words import with_error

_PRECISION = 0.005  # the relative error of J, unless _MOST_MOVES is reached first
_FIRST_MOVES, _MOST_MOVES, _FEWEST_SWEEPS = 25_000, 1_500_000, 64  # of each chain in a trial
_MIXING_TIMES = 2  # in a trial of flying birds, at least
_MOST_TRIALS = 24
_SHORTEST_SECANT, _LONGEST_STEP, _LAST_STEP = 0.05, 1.0, 0.02  # in ln J
_SIGMAS = 3.0  # standard errors that make a difference significant
_ROUNDING = 1e-12


class Match(NamedTuple):
    """The model at the J found. `J_error` is None if C_int was constant, as when nothing tears."""

    model: Model
    J_error: float | None


class _Trial(NamedTuple):
    log_J: float
    c_int: float
    excess: float  # the transformed C_int minus the transformed target
    error: float  # of the excess, or 0 if it has none


def check_c_int(c_int: float, only_random: bool) -> None:
    if not 0.001 <= c_int <= 0.999999:
        raise InputError(f"C_int must lie between 0.001 and 0.999999, not {c_int}")
    if only_random:
        raise InputError("random flocks do not depend on J, so --c-int has nothing to fix")


def rough_J(c_int: float) -> float:
    """A first guess, a little below the J of spin waves so that the next trial gives a slope."""
    return 0.8 / (1 - c_int)


def match_c_int(
    model: Model,
    c_int: float,
    *,
    seed: int,
    method: str = "auto",
    threads: int | None = None,
    monitor: Monitor = SILENT,
    on_progress: Callable[[Run], object] = lambda _: None,
) -> Match:
    """Change the model's coupling so that it has this C_int. Raises `InputError` if none does.

    The seed fixes the answer. `on_progress` is given the trial run, about ten times a second.
    """

    def transformed(value: float) -> tuple[float, float]:
        """C_int on a scale close to ln J, and the derivative of that scale."""
        # 1 − C_int falls as 1/J, but weak unit headings have C_int ∝ J.
        if not model.has_unit_headings:
            return -math.log1p(-value), 1 / (1 - value)
        value = max(value, c_int / 4)
        return math.log(value / (1 - value)), 1 / (value * (1 - value))

    def at(log_J: float) -> Model:
        coupling = math.exp(log_J) / model.nc
        return model.replace(coupling=min(max(coupling, SMALLEST_VALUE), LARGEST_VALUE))

    def tried(log_J: float, sweeps: int) -> _Trial:
        trial_seed = derived_seed(seed, f"C_int {len(trials)}")
        run = Run.start(at(log_J), seed=trial_seed, method=method, chains=2, threads=threads)
        while (left := sweeps - run.sweeps) > 0:
            on_progress(run)
            monitor.advance_to(0, lambda: f"trying J = {run.model.J:.4g}")
            run.advance_for(0.1, left)
        value, error = _rough_c_int(run)
        level, gain = transformed(min(value, 1 - 1e-12))
        return _Trial(log_J, value, level - transformed(c_int)[0], gain * error)

    check_c_int(c_int, model.ensemble == "random")
    monitor.announce(f"finding the J at which C_int = {c_int}")
    trials: list[_Trial] = []
    log_J, sweeps = math.log(rough_J(c_int)), max(_FIRST_MOVES // model.birds, _FEWEST_SWEEPS)
    sweeps = max(sweeps, math.ceil(_MIXING_TIMES * at(log_J).mixing_time))
    while len(trials) < _MOST_TRIALS and not _is_past_the_peak(trials):
        if trials and not SMALLEST_VALUE < math.exp(log_J) / model.nc < LARGEST_VALUE:
            break
        trials.append(last := tried(log_J, sweeps))
        slope = _slope(trials)
        step = max(-_LONGEST_STEP, min(-last.excess / (slope or 1), _LONGEST_STEP))
        noise, can_lengthen = last.error / (slope or 1), sweeps * model.birds < _MOST_MOVES
        log_J += step
        if abs(step) > max(_SIGMAS * noise, _LAST_STEP):
            continue
        if noise > _PRECISION and can_lengthen:
            sweeps *= 4
        elif slope is None:
            log_J -= max(4 * _SHORTEST_SECANT, min(8 * noise, _LONGEST_STEP))
        else:
            error = math.exp(log_J) * math.hypot(noise, step / 4)  # the slope is rough
            match = Match(at(log_J), error if noise else None)
            found = with_error(match.model.J, error) if noise else f"{match.model.J:.4g}"
            monitor.note(f"C_int is {c_int} at J = {found}".replace("±", "+/-"))
            return match
    raise InputError(_why_unmatched(model, c_int, trials))


def _rough_c_int(run: Run) -> tuple[float, float]:
    """The mean C_int and its error, even from a run too short for its `Result` to give one."""
    history = run.record.history
    sums = history.observables["c_int"].sums[:, used_blocks(history, independent=False)]
    means = sums[:, :, 1] / sums[:, :, 0]
    mean = Mean.of(means)
    return mean.value, mean.error if means.max() - means.min() > _ROUNDING else 0.0


def _slope(trials: list[_Trial]) -> float | None:
    """The slope from the last trial to the nearest one that differs significantly, if any does."""
    *earlier, last = trials
    secants = [
        (abs(run), gain / run)
        for each in earlier
        for run, gain in [(last.log_J - each.log_J, last.excess - each.excess)]
        if abs(run) >= _SHORTEST_SECANT and gain / run > 0 and _differ(each, last)
    ]
    return min(secants)[1] if secants else None


def _differ(first: _Trial, second: _Trial) -> bool:
    return abs(first.excess - second.excess) > _SIGMAS * math.hypot(first.error, second.error)


def _is_past_the_peak(trials: list[_Trial]) -> bool:
    """Whether C_int has significantly fallen as J rose, and never came near the target."""
    if not trials or any(each.excess > -_SIGMAS * each.error for each in trials):
        return False
    best, last = max(trials, key=lambda each: each.c_int), trials[-1]
    return last.log_J > best.log_J and _differ(best, last)


def _why_unmatched(model: Model, c_int: float, trials: list[_Trial]) -> str:
    best = min(trials, key=lambda each: abs(each.excess))
    digits = 2 - math.floor(math.log10(min(c_int, 1 - c_int)))
    nearest = f"the nearest was about {best.c_int:.{digits}f}, at J = {math.exp(best.log_J):.3g}"
    found = f"found no J with C_int = {c_int} at N = {model.birds:,}, n_c = {model.nc:g}: {nearest}"
    if model.uses("alignment_energy") and not model.alignment_energy:
        cause = "a larger J makes more lone birds, which add 0 to C_int"
        return f"{found}, and {cause}; raise n_c, or add --alignment-energy"
    return found
