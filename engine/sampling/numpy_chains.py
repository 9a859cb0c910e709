"""Sampling in plain NumPy, for a small flock that cannot wait for the compiler."""

import math

import numpy as np
from scipy.linalg.lapack import dpotrf

from engine.arrays import Array, Floats, Ints
from engine.model.parameters import Model
from engine.sampling.methods import INDEPENDENT, resolve_chains
from engine.sampling.numpy_regroup import guessed_weight, regrouped
from engine.sampling.record import Record
from engine.sampling.run import Run
from engine.sampling.starts import first_state
from engine.sampling.stepping import flight, rewiring
from engine.statistics.history import History

METHOD = "NumPy"
Weighed = tuple[float, int, Array]  # ln Z up to a constant, k, and which birds are lone


def numpy_run(model: Model, seed: int, state: Array | None = None) -> Run:
    """Chains that start alternately whole and torn. `state` starts the first one."""
    independent = model.ensemble == "random"
    generators = np.random.default_rng(seed).spawn(1 if independent else resolve_chains(model))
    chains = []
    for index, rng in enumerate(generators):
        start = first_state(model, rng, index % 2 == 1) if index or state is None else state
        chains.append((NumpyDraws if independent else NumpyChain)(model, rng, start))
    record = Record(model, seed, INDEPENDENT if independent else METHOD, History.empty(len(chains)))
    return Run(record, chains, threads=1)


class NumpyChain:
    """A `Chain` of the paper's moves, with a dense determinant for each. It is never recorded."""

    def __init__(self, model: Model, rng: np.random.Generator, state: Array) -> None:
        self._model, self._rng, self._state = model, rng, state.copy()
        self._identity = np.identity(model.birds)
        self._weight, self._components, self._is_lone = self._weigh(self._state)

    def advance(self, tally: Ints, components: Ints) -> int:
        accepted = 0
        for sweep in range(len(components)):
            for _ in range(self._model.birds):
                accepted += self._move()
                tally[self._components] += 1
            if not self._model.on_graphs and not self._model.topological:
                self._regroup()
            components[sweep] = self._components
        return accepted

    def state(self) -> Array:
        return self._state.copy()

    def checkpoint(self) -> dict[str, Array]:
        return {"state": self.state()}

    def _move(self) -> bool:
        proposed = self._rewired() if self._model.on_graphs else self._flown()
        return proposed is not None and self._consider(proposed, self._weigh(proposed))

    def _regroup(self) -> None:
        model = self._model
        proposed, lone = regrouped(model, self._rng, self._state, self._is_lone)
        weighed = self._weigh(proposed)
        if weighed[2].sum() == lone:  # else the reverse move would set another bird aside too
            guess = guessed_weight(model, lone) - guessed_weight(model, self._is_lone.sum())
            self._consider(proposed, weighed, guess)

    def _consider(self, state: Array, weighed: Weighed, favour: float = 0.0) -> bool:
        """The Metropolis test. The proposal has already favoured the new flock by exp(`favour`)."""
        if self._rng.random() >= math.exp(min(weighed[0] - self._weight - favour, 0.0)):
            return False
        self._state, (self._weight, self._components, self._is_lone) = state, weighed
        return True

    def _flown(self) -> Floats:
        move, positions = flight(self._model, self._state, self._rng), self._state.copy()
        positions[move.bird] = move.end
        return positions

    def _rewired(self) -> Ints | None:
        links = self._state.copy()
        if len(links) == 0:
            return None
        move = rewiring(self._model, links, self._rng)
        if self._adjacency(links)[move.new]:
            return None
        links[(links == move.old).all(axis=1)] = move.new
        return links

    def _adjacency(self, state: Array) -> Floats:
        model = self._model
        linked = np.zeros((model.birds, model.birds))
        if model.on_graphs:
            linked[state[:, 0], state[:, 1]] = 1
            return linked if model.topological else linked + linked.T
        axes = np.ascontiguousarray(state.T)
        offsets = axes[:, :, None] - axes[:, None, :]
        if model.periodic:
            offsets -= offsets.round()
        squares = np.einsum("aij,aij->ij", offsets, offsets)
        squares.flat[:: model.birds + 1] = np.inf
        if model.topological:
            nearest = squares.argsort(axis=1, kind="stable")[:, : int(model.nc)]
            np.put_along_axis(linked, nearest, 1, axis=1)
        else:
            linked[squares <= model.rc**2] = 1
        return linked

    def _weigh(self, state: Array) -> Weighed:
        """Q = Λ/J + Σ_l 1_l 1_lᵀ/N_l has Λ's nonzero eigenvalues over J, and 1 for each zero mode.

        So ln Z = k ln 4J + Σ ln N_l − ln det Q.
        """
        model, linked = self._model, self._adjacency(state)
        counts = model.nc if model.on_graphs else np.maximum(linked.sum(axis=1), 1)[:, None]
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

    def advance(self, tally: Ints, components: Ints) -> int:
        for sweep in range(len(components)):
            self._state = self._drawn()
            components[sweep] = self._weigh(self._state)[1]
            tally[components[sweep]] += self._model.birds
        return 0

    def _drawn(self) -> Array:
        model, rng = self._model, self._rng
        if not model.on_graphs:
            return rng.random((model.birds, model.dim))
        if not model.topological:
            pairs = np.column_stack(np.triu_indices(model.birds, 1))
            return rng.choice(pairs, model.edges, replace=False)
        ranks = (rng.random((model.birds, model.birds)) + self._identity).argsort(axis=1)
        followers = np.repeat(np.arange(model.birds), int(model.nc))
        return np.column_stack([followers, ranks[:, : int(model.nc)].ravel()])


def _closure(near: Floats) -> Floats:
    """1 for each pair of birds in one component. Each squaring doubles the paths' length."""
    pairs = 0.0
    while pairs < (pairs := near.sum()) < near.size:
        near = np.sign(near @ near)
    return near
