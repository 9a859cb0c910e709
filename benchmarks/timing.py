"""What the speed benchmark measures with: one core, and its CPU time."""

import os
import time
from dataclasses import dataclass

import numpy as np

from engine import Flock, Model
from engine.sampling.chain import Chain
from engine.sampling.kinds.compiled import TopologicalPositionSetup, setup_of
from engine.sampling.methods.factory import new_chain
from engine.sampling.methods.field import FieldChain, new_state
from engine.sampling.record import Record
from engine.sampling.run import Run
from engine.statistics.history import History
from engine.statistics.uncertainty import autocorrelation_time

_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def use_cores(count: int) -> None:
    """Pin this process, and those it starts, to so many cores."""
    if _CORES:
        os.sched_setaffinity(0, _CORES[:count])


def chain_of(model: Model, method: str = "field") -> Chain:
    return new_chain(model, method, np.random.default_rng(1), 0)


def plain_moves(model: Model) -> Chain:
    """A field chain with no whole-bird or island moves, which are far dearer."""
    chain = chain_of(model)
    assert isinstance(chain, FieldChain)
    dear = {"whole_bird", "island"}.intersection(chain.mix._fields)
    chain.mix = chain.mix._replace(**dict.fromkeys(dear, 0.0))
    return chain


class _PinnedAtJ(TopologicalPositionSetup):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.sweeps_per_redraw = 0

    @property
    def pin_strength(self) -> float:
        return self.model.J


def single_bird_run(model: Model, seed: int, chains: int = 2) -> Run:
    """The baseline on positions: jumps and steps alone, with a = J and no redraws."""
    setup, built = _PinnedAtJ(model) if model.topological else setup_of(model), []
    for index, rng in enumerate(np.random.default_rng(seed).spawn(chains)):
        flock = Flock.from_state(model, setup.kind.first_state(rng, index % 2 == 1))
        mix = setup.tuned_mix()._replace(island=0.0)
        built.append(FieldChain(setup, new_state(setup, flock, rng), mix=mix))
    return Run(Record(model, seed, "field", History.empty(chains)), built, threads=1)


def seconds_per_move(model: Model, chain: Chain, seconds: float = 1.5, warm_up: int = 20) -> float:
    """The mean over at least one sweep and so many seconds, after `warm_up` sweeps."""
    chain.advance(warm_up)
    began, done = time.process_time(), 0
    while not done or time.process_time() - began < seconds:
        sweeps = max(1, done // 4)
        chain.advance(sweeps)
        done += sweeps
    return (time.process_time() - began) / (done * model.birds)


def polarisation_rate(model: Model, sweeps: int, relaxes: bool) -> float:
    """Independent values of the polarisation a second, after a burn-in."""
    chain = chain_of(model)
    assert isinstance(chain, FieldChain)
    chain.mix = chain.mix._replace(relaxations=chain.mix.relaxations * relaxes)
    chain.advance(sweeps // 10)
    began = time.process_time()
    values = chain.advance(sweeps).observables["polarisation"].values
    return sweeps / autocorrelation_time(values[None]) / (time.process_time() - began)


@dataclass(frozen=True)
class Efficiency:
    """Independent samples of "connected", from the reported errors and from the seeds' spread."""

    moves_per_sample: float
    seconds_per_move: float
    spread_over_error: float
    seeds: int

    @property
    def reported_rate(self) -> float:
        """Samples a second, by the reported errors."""
        return 1 / (self.moves_per_sample * self.seconds_per_move)

    @property
    def confirmed_rate(self) -> float:
        """The same, but lowered if the seeds spread more than their errors say."""
        return self.reported_rate / max(1.0, self.spread_over_error) ** 2


def efficiency(model: Model, method: str, sweeps: int, seeds: int) -> Efficiency:
    """Run several seeds. Every move is paid for, those of the burn-in too.

    The method may also be "single-bird", for `single_bird_run`.
    """
    results, spent = [], 0.0
    for seed in range(seeds):
        if method == "single-bird":
            run = single_bird_run(model, seed)
        else:
            run = Run.start(model, method=method, seed=seed, chains=2, threads=1)
        began = time.process_time()
        run.advance(sweeps)
        spent += time.process_time() - began
        results.append(run.record.result())
    values = np.array([result.p_connected for result in results], dtype=float)
    errors = [result.p_connected_error for result in results if result.p_connected_error]
    spread = float(values.std(ddof=1))
    error = float(np.sqrt(np.mean(np.square(errors)))) if len(errors) == seeds else spread
    moves, p = results[0].moves, float(values.mean())
    return Efficiency(
        moves * error**2 / (p * (1 - p)), spent / (seeds * moves), spread / error, seeds
    )
