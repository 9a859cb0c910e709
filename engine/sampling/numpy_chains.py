"""Sampling in plain NumPy, for a small flock that cannot wait for the compiler."""

import math
from typing import Any

import numpy as np
from scipy.linalg.lapack import dpotrf

from engine.arrays import Array, Floats, Ints
from engine.model.parameters import Model
from engine.sampling.chain import Batch, blank_batch
from engine.sampling.edits import Flight
from engine.sampling.kinds import kind_of
from engine.sampling.kinds.base import Kind
from engine.sampling.methods import INDEPENDENT, resolve_chains
from engine.sampling.numpy_islands import with_a_bird_parted_or_returned
from engine.sampling.record import Record
from engine.sampling.run import Run
from engine.statistics.history import History

METHOD = "NumPy"
_ISLAND_MOVES = 6  # after each sweep
Weighed = tuple[float, int, Array]  # ln Z up to a constant, k, and which birds are lone


def numpy_run(model: Model, seed: int, state: Array | None = None) -> Run:
    """Chains that start alternately whole and torn. `state` starts the first one."""
    independent = model.ensemble == "random"
    generators = np.random.default_rng(seed).spawn(1 if independent else resolve_chains(model))
    kind, chains = kind_of(model), []
    for index, rng in enumerate(generators):
        start = kind.first_state(rng, index % 2 == 1) if index or state is None else state
        chains.append((NumpyDraws if independent else NumpyChain)(kind, rng, start))
    record = Record(model, seed, INDEPENDENT if independent else METHOD, History.empty(len(chains)))
    return Run(record, chains, threads=1)


class NumpyChain:
    """A `Chain` of the paper's moves, with a dense determinant for each. It is never recorded."""

    def __init__(self, kind: Kind[Any, Any], rng: np.random.Generator, state: Array) -> None:
        self._kind, self._model, self._rng, self._state = kind, kind.model, rng, state.copy()
        self._identity = np.identity(kind.model.birds)
        self._weight, self._components, self._is_lone = self._weigh(self._state)

    def advance(self, sweeps: int) -> Batch:
        (tally, ends), accepted = blank_batch(self._kind, sweeps), 0
        for sweep in range(sweeps):
            accepted += self._sweep(tally)
            ends[sweep] = self._components, self._is_lone.sum(), self._kind.mean_square(self._state)
        return Batch.of(self._kind, tally, ends, accepted)

    def state(self) -> Array:
        return self._state.copy()

    def checkpoint(self) -> dict[str, Array]:
        return {"state": self.state()}

    def _sweep(self, tally: Ints) -> int:
        accepted = 0
        for _ in range(self._model.birds):
            accepted += self._move()
            tally[self._components] += 1
        for _ in range(_ISLAND_MOVES * self._kind.sheds_lone_birds):
            self._island_move()
        return accepted

    def _move(self) -> bool:
        move, state = self._kind.propose(self._state, self._rng), self._state.copy()
        if isinstance(move, Flight):
            state[move.bird] = move.end
        elif move is None or self._kind.dense_adjacency(state)[move.new]:
            return False
        else:
            state[(state == move.old).all(axis=1)] = move.new
        return self._consider(state, self._weigh(state))

    def _island_move(self) -> None:
        plan = with_a_bird_parted_or_returned(self._model, self._rng, self._state, self._is_lone)
        if plan is None:
            return
        proposed, is_lone, favour = plan
        weighed = self._weigh(proposed)
        # A flock with other lone birds than those planned could not come back by this move.
        if (weighed[2] == is_lone).all():
            self._consider(proposed, weighed, favour)

    def _consider(self, state: Array, weighed: Weighed, favour: float = 0.0) -> bool:
        """The Metropolis test. `favour` is ln of the Hastings factor."""
        if self._rng.random() >= math.exp(min(weighed[0] - self._weight + favour, 0.0)):
            return False
        self._state, (self._weight, self._components, self._is_lone) = state, weighed
        return True

    def _weigh(self, state: Array) -> Weighed:
        """Q = Λ/J + Σ_l 1_l 1_lᵀ/N_l has Λ's nonzero eigenvalues over J, and 1 for each zero mode.

        So ln Z = k ln 4J + Σ ln N_l − ln det Q.
        """
        model, kind, linked = self._model, self._kind, self._kind.dense_adjacency(state)
        counts = model.nc if kind.link_stiffness else np.maximum(linked.sum(axis=1), 1)[:, None]
        shares = linked * (0.5 / counts)
        couplings = shares + shares.T
        together = _closure(np.sign(couplings) + self._identity)
        sizes = together.sum(axis=1)
        matrix = together / sizes - couplings
        matrix.flat[:: model.birds + 1] += couplings.sum(axis=1)
        pivots = dpotrf(matrix, clean=False)[0].diagonal()
        components = round((1 / sizes).sum())
        weight = (np.log(sizes) / sizes - 2 * np.log(pivots)).sum()
        is_lone = sizes == 1
        weight -= model.lone_bird_cost * np.count_nonzero(is_lone)
        return float(weight) + components * math.log(4 * model.J), components, is_lone


class NumpyDraws(NumpyChain):
    """The random ensemble, in which a sweep is one fresh flock."""

    def _sweep(self, tally: Ints) -> int:
        self._state = self._kind.random_state(self._rng)
        self._weight, self._components, self._is_lone = self._weigh(self._state)
        tally[self._components] += self._model.birds
        return 0


def _closure(near: Floats) -> Floats:
    """1 for each pair of birds in one component. Each squaring doubles the paths' length."""
    pairs = 0.0
    while pairs < (pairs := near.sum()) < near.size:
        near = np.sign(near @ near)
    return near
