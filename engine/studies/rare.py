"""Rare-event runs: learning a bias on k that makes connected flocks as common as typical ones."""

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.model.parameters import Model
from engine.sampling.kinds import kind_of
from engine.sampling.resources import resolve_seed
from engine.sampling.run import Run
from engine.statistics.analysis import kept_shares
from engine.studies.monitor import SILENT, Monitor

MAX_ROUNDS = 24
_MOVES_PER_ROUND = {"field": 100_000, "direct": 40_000, "ldl": 4_000}
_FEWEST_SWEEPS = 64
_TRUSTED_SHARE = 0.02  # of an even share: a k seen less than this says little about its weight
_FLAT_ENOUGH = 0.3


def check_rare(model: Model) -> None:
    if model.ensemble == "random":
        raise InputError(
            "a rare-event run needs the motional ensemble: random flocks cannot be biased"
        )


def start_rare_run(
    model: Model,
    *,
    seed: int | None = None,
    method: str = "auto",
    chains: int | None = None,
    threads: int | None = None,
    monitor: Monitor = SILENT,
) -> Run:
    """Start a run with a fixed bias, learned in short trial runs that enter no estimate.

    The bias is −ln P(k) from k = 1 up to the likeliest k, and constant beyond. If connected flocks
    are already common, there is no bias.
    """
    check_rare(model)
    seed, bias = resolve_seed(seed), np.zeros(model.birds + 1)
    for trial, trial_seed in enumerate(
        np.random.default_rng(seed).integers(2**62, size=MAX_ROUNDS)
    ):
        monitor.announce(f"learning the bias: trial {trial + 1}")
        run = Run.start(
            model, seed=int(trial_seed), method=method, chains=chains, threads=threads, bias=bias
        )
        run.advance(max(_FEWEST_SWEEPS, _MOVES_PER_ROUND[run.record.method] // model.birds))
        visits = np.zeros(model.birds + 1)
        visits[run.record.history.k_values] = kept_shares(run.record.history).mean(axis=(0, 1))
        bias, flat = improved_bias(bias, visits)
        if flat or not kind_of(model).can_be_whole:
            break
    frozen = bias if bias.any() else None
    return Run.start(model, seed=seed, method=method, chains=chains, threads=threads, bias=frozen)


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
