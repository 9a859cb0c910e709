"""One run to a stopping rule, which may be biased towards rare events, recorded and resumed."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.live.recorder import Recorder
from engine.live.resuming import start_run
from engine.live.run_recording import RunRecording
from engine.model.parameters import Model
from engine.sampling.cache import is_compiled
from engine.sampling.kinds import kind_of
from engine.sampling.observers import PairMeter
from engine.sampling.options import StoppingRule, check_method, resolve_chains
from engine.sampling.resources import resolve_seed, resolve_threads
from engine.sampling.result import Result
from engine.sampling.run import Run
from engine.sampling.sample import advance_until
from engine.statistics.analysis import kept_shares
from engine.storage.contents import Contents
from engine.storage.frames import Plan
from engine.studies.matching import match_c_int
from engine.studies.monitor import COMPILING, SILENT, Monitor

# For learning the bias of a rare-event run.
MAX_ROUNDS = 24
_MOVES_PER_ROUND = {"field": 100_000, "direct": 40_000, "ldl": 4_000}
_FEWEST_SWEEPS = 64
_TRUSTED_SHARE = 0.02  # a k with under this part of an even share of visits is ignored
_FLAT_ENOUGH = 0.3


@dataclass
class RunOutcome:
    """What a run found, and where it is saved. `result` is None if Ctrl+C came too early.

    `saved` holds the whole run. It differs from `session`, the file asked for, after a disk fault.
    """

    result: Result | None = None
    session: Path | None = None
    saved: Path | None = None
    interrupted: bool = False
    c_int_search: dict[str, float | None] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        assert self.result is not None
        return self.result.to_dict() | self.c_int_search


def run_model(
    model: Model,
    rule: StoppingRule,
    *,
    seed: int | None = None,
    method: str = "auto",
    chains: int | None = None,
    threads: int | None = None,
    c_int: float | None = None,
    rare: bool = False,
    pairs: bool = False,
    save: Path | None = None,
    overwrite: bool = False,
    monitor: Monitor = SILENT,
) -> RunOutcome:
    """Sample the model until the rule is met. The options are those of `flocktui run`."""
    check_method(model, method)
    seed, chains = resolve_seed(seed), resolve_chains(model, chains)
    threads = resolve_threads(threads)
    _check_pairs(model, pairs)
    if rare and model.ensemble != "motional":
        reason = f"{model.ensemble} flocks cannot be biased"
        raise InputError(f"a rare-event run needs the motional ensemble: {reason}")
    if save is not None and model.has_custom_rule:
        raise InputError(
            f"a session cannot hold the rule '{model.interaction}', since no file is ever run as "
            "code: save the flocks from draw instead"
        )
    outcome = RunOutcome()
    sampling: dict[str, Any] = {"seed": seed, "method": method, "threads": threads}
    if c_int is not None:
        if save is not None:  # the recording checks it too, but only after this long search
            Recorder.check_target(save, overwrite)
        model, J_error = match_c_int(model, c_int, **sampling, monitor=monitor)
        outcome.c_int_search = {"c_int_target": c_int, "J_error": J_error}
    plan = Plan(0, model, seed, method, chains)
    start = partial(start_run, plan, threads)
    if rare:
        start = partial(start_rare_run, model, **sampling, chains=chains, monitor=monitor)
    recording = RunRecording.created(save, plan, overwrite, monitor.warn) if save else None
    return _sample(plan, start, rule, pairs, recording, monitor, outcome)


def resume_run(
    path: Path,
    rule: StoppingRule,
    *,
    threads: int | None = None,
    pairs: bool = False,
    monitor: Monitor = SILENT,
) -> RunOutcome:
    """Continue a session's last segment until the rule is met, adding to its file."""
    threads = resolve_threads(threads)
    with Contents(path) as contents:
        _check_pairs(contents.segments[-1].model, pairs)
    recording = RunRecording.resumed(path, monitor.warn)
    start = partial(recording.restore, threads)
    return _sample(recording.plan, start, rule, pairs, recording, monitor, RunOutcome())


def _check_pairs(model: Model, pairs: bool) -> None:
    if pairs and not model.uses("dim"):
        raise InputError("a graph has no distances, so --pairs needs positions")


def _sample(
    plan: Plan,
    start: Callable[[], Run],
    rule: StoppingRule,
    pairs: bool,
    recording: RunRecording | None,
    monitor: Monitor,
    outcome: RunOutcome,
) -> RunOutcome:
    """Sample the run that `start` makes, close the recording, and fill in the outcome."""

    def on_progress(share: float) -> bool:
        if recording is not None:
            recording.watch(run)
        outcome.interrupted = monitor.run_advanced(run, share)
        return outcome.interrupted

    try:
        for warning in plan.model.warnings():
            monitor.caution(warning)
        if not is_compiled(plan.model, plan.method):
            monitor.announce(COMPILING)
        run = start()
        meter = PairMeter.of(plan.model, keen=pairs)  # a recording holds g(r), for its replay
        run.observers = [meter] if meter and (pairs or recording) else []
        monitor.run_advanced(run, 0.0)
        result = advance_until(run, rule, on_progress)
        if recording is not None:
            recording.finish(run)
        if rule.error is not None and result.converged and result.uncertainty > rule.error:
            monitor.caution(f"stopped before the error of P_c was below {rule.error:g}")
        outcome.result = replace(result, pairs=run.record.pairs()) if pairs else result
    except KeyboardInterrupt:
        outcome.interrupted = True
    finally:
        if recording is not None:
            outcome.session = recording.path
            with suppress(KeyboardInterrupt):  # it gives up on the saving, but not on the result
                outcome.saved = recording.close(outcome.interrupted)
    return outcome


def start_rare_run(
    model: Model, *, seed: int | None = None, monitor: Monitor = SILENT, **options: Any
) -> Run:
    """Start a run whose bias on k makes connected flocks as common as typical ones.

    The bias is −ln P(k) from k = 1 up to the likeliest k, and constant beyond. If connected flocks
    are already common, there is no bias. It is learned in trial runs that enter no estimate.
    The `options` are those of `Run.start`.
    """
    seed, bias = resolve_seed(seed), np.zeros(model.birds + 1)
    start = partial(Run.start, model, **options)
    trial_seeds = np.random.default_rng(seed).integers(2**62, size=MAX_ROUNDS).tolist()
    for trial, trial_seed in enumerate(trial_seeds, start=1):
        monitor.announce(f"learning the bias: trial {trial}")
        run = start(seed=trial_seed, bias=bias)
        run.advance(max(_FEWEST_SWEEPS, _MOVES_PER_ROUND[run.record.method] // model.birds))
        visits = np.zeros(model.birds + 1)
        visits[run.record.history.k_values] = kept_shares(run.record.history).mean(axis=(0, 1))
        bias, flat = improved_bias(bias, visits)
        if flat or not kind_of(model).can_be_whole:
            break
    return start(seed=seed, bias=bias if bias.any() else None)


def improved_bias(bias: Floats, visits: Floats) -> tuple[Floats, bool]:
    """The next bias, given each k's share of visits under this one; and whether they were even."""
    trusted = np.flatnonzero(visits > _TRUSTED_SHARE / np.count_nonzero(visits))
    log_p = np.log(visits[trusted]) - bias[trusted]
    likeliest = trusted[np.argmax(log_p)]
    k = np.arange(len(bias))
    improved = log_p.max() - np.interp(np.minimum(k, likeliest), trusted, log_p)
    lowest = trusted[0]
    if lowest > 1:  # carry the slope on into the k not yet seen, and make it at least as steep
        span = min(3, likeliest - lowest)
        measured = (improved[lowest] - improved[lowest + span]) / span if span else 0.0
        untried = np.log(visits[lowest] / max(visits[lowest - 1], 1e-3 * visits[lowest]))
        slope = max(measured, min(bias[lowest - 1] - bias[lowest] + untried, measured + 3), 0.5)
        improved[:lowest] = improved[lowest] + slope * (lowest - k[:lowest])
    improved[0] = improved[1]
    flat = visits[[1, likeliest]].min() > _FLAT_ENOUGH / likeliest
    return improved, bool(flat)
