"""The `ldl` method of the paper's appendix: rank-1 changes to a sparse factor, by CHOLMOD.

The factored matrix is Λ/a with 1 added at one bird of each component, its ground. That makes it
positive definite, with determinant τ, so ln Z = k ln 4a − ln det + a constant.
"""

from collections import Counter

import numpy as np
from scipy import sparse
from sksparse.cholmod import cholesky

from engine.arrays import Array, Floats, Ints
from engine.model.flock import Flock
from engine.sampling.chain import Batch, Chain, blank_batch
from engine.sampling.checkpoints import seed_words
from engine.sampling.kinds.compiled import Setup


class GroundedFactor:
    """The factor of one graph, kept in step as links come and go."""

    def __init__(self, setup: Setup, links: Ints) -> None:
        model = setup.model
        flock = Flock(model.birds, links, model.topological, model.J, graph_nc=model.nc)
        self.grounds = set(np.unique(flock.labels, return_index=True)[1].tolist())
        diagonal = np.zeros(model.birds)
        diagonal[list(self.grounds)] = 1
        matrix = flock.laplacian / setup.pin_strength + sparse.diags_array(diagonal)
        self.factor = cholesky(sparse.csc_matrix(matrix))
        self._neighbours: list[Counter[int]] = [Counter() for _ in range(model.birds)]
        for first, second in links.tolist():
            self._count_link(first, second, 1)
        # Building a sparse column costs a good part of an update, so two are kept and rewritten.
        root = np.sqrt(setup.link_stiffness * (1 if flock.directed else 2))
        self._link = sparse.csc_matrix(([root, -root], [0, 1], [0, 2]), shape=(model.birds, 1))
        self._ground = sparse.csc_matrix(([1.0], [0], [0, 1]), shape=(model.birds, 1))

    def is_linked(self, first: int, second: int) -> bool:
        return second in self._neighbours[first]

    def add(self, first: int, second: int) -> None:
        side = self._closed_side(first, second) if len(self.grounds) > 1 else None
        self._count_link(first, second, 1)
        self.update_link(first, second, subtract=False)
        if side is not None:
            self._update_ground((side & self.grounds).pop(), subtract=True)

    def remove(self, first: int, second: int) -> None:
        self._count_link(first, second, -1)
        side = self._closed_side(first, second)
        if side is not None:  # ground the new component first, or the matrix would be singular
            inside, outside = (first, second) if first in side else (second, first)
            self._update_ground(outside if side & self.grounds else inside, subtract=False)
        self.update_link(first, second, subtract=True)

    def update_link(self, first: int, second: int, subtract: bool) -> None:
        self._link.indices[:] = sorted((first, second))
        self.factor.update_inplace(self._link, subtract=subtract)

    def _update_ground(self, bird: int, subtract: bool) -> None:
        self.grounds ^= {bird}
        self._ground.indices[0] = bird
        self.factor.update_inplace(self._ground, subtract=subtract)

    def _count_link(self, first: int, second: int, change: int) -> None:
        for bird, other in ((first, second), (second, first)):
            self._neighbours[bird][other] += change
            if not self._neighbours[bird][other]:
                del self._neighbours[bird][other]

    def _closed_side(self, first: int, second: int) -> set[int] | None:
        """The component of one of two birds if they are apart, by a search from both ends."""
        seen, other_seen = {first}, {second}
        front, other_front = {first}, {second}
        while front:
            reached: set[int] = set()
            for bird in front:
                if not other_seen.isdisjoint(self._neighbours[bird]):
                    return None
                reached.update(self._neighbours[bird])
            front = reached - seen
            seen |= front
            if len(front) > len(other_front):
                seen, other_seen, front, other_front = other_seen, seen, other_front, front
        return seen


class LdlChain(Chain):
    """Its checkpoint is its `state` and its `generator`.

    Each sweep starts from a fresh factor, which bounds both its fill and its rounding.
    """

    def __init__(self, setup: Setup, state: Array, words: Array, bias: Floats | None) -> None:
        self._setup, self._model, self._words = setup, setup.model, words
        self._links = Flock.from_state(setup.model, state).links.copy()
        self._k_weight = setup.k_weights(bias)

    def advance(self, sweeps: int) -> Batch:
        (tally, ends), accepted = blank_batch(self._setup.model, sweeps), 0
        for sweep in range(sweeps):
            rng = np.random.default_rng(self._words)
            graph = GroundedFactor(self._setup, self._links)
            weight = self._log_weight(graph)
            for chances in rng.random((self._model.birds, 4)).tolist():
                new_weight = self._move(graph, weight, *chances)
                if new_weight is not None:
                    weight, accepted = new_weight, accepted + 1
                tally[len(graph.grounds)] += 1
            ends["components"][sweep] = len(graph.grounds)
            self._words = seed_words(rng)
        return Batch.of(self._setup.kind, tally, ends, accepted)

    def state(self) -> Array:
        return self._links.copy()

    def checkpoint(self) -> dict[str, Array]:
        return {"state": self.state(), "generator": self._words.copy()}

    def _log_weight(self, graph: GroundedFactor) -> float:
        return float(self._k_weight[len(graph.grounds)] - graph.factor.logdet())

    def _move(
        self, graph: GroundedFactor, weight: float, link: float, end: float, to: float, test: float
    ) -> float | None:
        """A uniform link goes to a uniform place, so the move is as likely as its reverse.

        The last four arguments are uniform numbers. Returns the new weight, or None if rejected.
        """
        model, index = self._model, int(link * len(self._links))
        if len(self._links) == 0:
            return None
        old = self._links[index].tolist()
        first = old[0] if model.topological else int(end * model.birds)
        second = int(to * (model.birds - 1))
        second += second >= first
        if graph.is_linked(first, second) and (
            not model.topological or (self._links == (first, second)).all(axis=1).any()
        ):
            return None
        graph.add(first, second)
        graph.remove(*old)
        new_weight = self._log_weight(graph)
        if test < np.exp(min(new_weight - weight, 0.0)):
            self._links[index] = (first, second) if model.topological else sorted((first, second))
            return new_weight
        graph.add(*old)
        graph.remove(first, second)
        return None
