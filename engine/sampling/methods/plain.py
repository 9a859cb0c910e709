"""The paper's Metropolis sampler in plain NumPy, for any neighbour rule.

For the paper's rules it needs no compiler, and makes the inspector's single moves and the preview
that is shown while a kernel is compiled. It also makes all runs of any other rule.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf

from engine.arrays import Array, Floats, Ints
from engine.model.edits import Displacement, Link, Rewiring, with_bird_at, with_link_moved
from engine.model.flock import Flock
from engine.model.neighbours import offsets_between
from engine.model.parameters import Model
from engine.model.potential import potential_of
from engine.sampling.chain import Batch, Chain, blank_batch
from engine.sampling.kinds import kind_of
from engine.sampling.options import INDEPENDENT

_MOST_DENSE_BIRDS = 200  # a larger flock is weighed faster with sparse matrices
_ISLAND_MOVES = 6  # after each sweep
_POOL_POINTS_PER_BIRD = 16
_WALL_SHARE, _WALL_DEPTH = 0.9, 0.06
_WITHIN_BOX = 1 - math.exp(-1 / _WALL_DEPTH)


@dataclass(frozen=True, eq=False)
class Move:
    """One Metropolis test: accepted if `draw`, uniform in [0, 1), is below exp(`log_ratio`).

    `log_ratio` compares weights in the model's ensemble. A link that is already there cannot be
    put in, so then nothing is `proposed`; and a graph with no links has no `proposal` either.
    """

    before: Flock
    proposal: Displacement | Rewiring | None
    proposed: Flock | None = None
    log_ratio: float = -math.inf
    draw: float = 0.0

    @property
    def accepted(self) -> bool:
        return _accepts(self.log_ratio, self.draw)

    @property
    def after(self) -> Flock:
        return self.proposed if self.proposed is not None and self.accepted else self.before


def paper_moves(model: Model, flock: Flock, rng: np.random.Generator) -> Iterator[Move]:
    """The endless chain that starts from `flock`, a state of `model`, reported move by move."""
    chain = PlainChain(model, rng, flock.state)
    while True:
        proposal, test = chain.move()
        if proposal is None or test is None:
            move = Move(flock, proposal)
        elif isinstance(proposal, Displacement):
            move = Move(flock, proposal, with_bird_at(flock, proposal.bird, proposal.end), *test)
        else:
            move = Move(flock, proposal, with_link_moved(flock, proposal.old, proposal.new), *test)
        yield move
        flock = move.after


def new_plain_chain(
    model: Model,
    method: str,
    rng: np.random.Generator,
    index: int,
    state: Array | None = None,
    bias: Floats | None = None,
    chains: int = 4,
) -> Chain:
    """One of a run's `chains`, with the arguments of `factory.new_chain`."""
    sampler = PlainDraws if method == INDEPENDENT else PlainChain
    return sampler(model, rng, kind_of(model).start(rng, index, chains, state), bias)


class _Weighed(NamedTuple):
    """A state with ln of its weight, up to a constant. A bird `is_lone` if it follows nobody."""

    state: Array
    log_weight: float
    components: int
    is_lone: Array


class _Test(NamedTuple):
    log_ratio: float
    draw: float


class PlainChain(Chain):
    """It computes a determinant for each move. It is never recorded, so it cannot be restored."""

    def __init__(
        self, model: Model, rng: np.random.Generator, state: Array, bias: Floats | None = None
    ) -> None:
        self._kind, self._model, self._rng, self._bias = kind_of(model), model, rng, bias
        self._weigh_dense = _compiled_weigher(model) if model.has_custom_rule else self._weigh_links
        self._lone_bird_cost = model.lone_bird_cost
        self._now = self._weigh(state.copy())

    def advance(self, sweeps: int) -> Batch:
        (tally, ends), accepted = blank_batch(self._model, sweeps), 0
        for sweep in range(sweeps):
            accepted += self._sweep(tally)
            state, _, components, is_lone = self._now
            ends[sweep] = components, is_lone.sum(), self._kind.mean_square(state)
        return Batch.of(self._kind, tally, ends, accepted)

    def state(self) -> Array:
        return self._now.state.copy()

    def checkpoint(self) -> dict[str, Array]:
        return {"state": self.state()}

    def move(self) -> tuple[Displacement | Rewiring | None, _Test | None]:
        """Make the paper's move. Returns the proposal, and its test unless it was impossible."""
        proposal, state = self._kind.propose(self._now.state, self._rng), self.state()
        if isinstance(proposal, Displacement):
            state[proposal.bird] = proposal.end
        elif proposal is None or self._has_link(proposal.new):
            return proposal, None
        else:
            new = proposal.new if self._kind.nearest else sorted(proposal.new)
            state[(state == proposal.old).all(axis=1)] = new
        return proposal, self._test(self._weigh(state))

    def _has_link(self, link: Link) -> bool:
        ways = [link] if self._kind.nearest else [link, link[::-1]]
        return any((self._now.state == way).all(axis=1).any() for way in ways)

    def _sweep(self, tally: Ints) -> int:
        accepted = 0
        for _ in range(self._model.birds):
            before = self._now
            self.move()
            accepted += self._now is not before
            tally[self._now.components] += 1
        for _ in range(_ISLAND_MOVES * self._kind.sheds_lone_birds):
            self._island_move()
        return accepted

    def _island_move(self) -> None:
        now = self._now
        plan = _with_a_bird_parted_or_returned(self._model, self._rng, now.state, now.is_lone)
        if plan is None:
            return
        state, is_lone, log_hastings = plan
        proposed = self._weigh(state)
        # A flock with other lone birds than those planned could not come back by this move.
        if (proposed.is_lone == is_lone).all():
            self._test(proposed, log_hastings)

    def _test(self, proposed: _Weighed, log_hastings: float = 0.0) -> _Test:
        """The Metropolis-Hastings test. If it passes, the chain goes to the proposed state."""
        test = _Test(proposed.log_weight - self._now.log_weight + log_hastings, self._rng.random())
        if _accepts(*test):
            self._now = proposed
        return test

    def _weigh(self, state: Array) -> _Weighed:
        model = self._model
        if model.birds > _MOST_DENSE_BIRDS:
            flock = Flock.from_state(model, state)
            log_z, components, is_lone = flock.log_z, flock.components, flock.neighbour_counts == 0
        else:
            log_z, components, is_lone = self._weigh_dense(self._kind.dense_adjacency(state))
        log_weight = 0.0
        if model.ensemble == "motional":
            log_weight = log_z - self._lone_bird_cost * int(np.count_nonzero(is_lone))
        if model.has_potential:
            log_weight -= potential_of(model).energy(state, model.box)
        if self._bias is not None:
            log_weight += self._bias[components]
        return _Weighed(state, float(log_weight), components, is_lone)

    def _weigh_links(self, adjacency: Floats) -> tuple[float, int, Array]:
        model, counts = self._model, adjacency.sum(axis=1)
        divisors = model.nc if model.on_graphs else np.where(counts, counts, 1)[:, None]
        return *_dense_log_z(adjacency / divisors, model.J), counts == 0


class PlainDraws(PlainChain):
    """The random ensemble with no potential, in which a sweep is one fresh flock."""

    def _sweep(self, tally: Ints) -> int:
        self._now = self._weigh(self._kind.random_state(self._rng))
        tally[self._now.components] += self._model.birds
        return 0


def _accepts(log_ratio: float, draw: float) -> bool:
    return draw < math.exp(min(log_ratio, 0.0))


def _compiled_weigher(model: Model) -> Callable[[Floats], tuple[float, int, Array]]:
    """As `_weigh_links`, but exact for weights of any size, and quick beside a user's rule."""
    from engine.sampling.kernels.weighted import weigh_adjacency

    scratch, log_gain = np.empty((model.birds, model.birds)), math.log(4 * model.J)

    def weigh(adjacency: Floats) -> tuple[float, int, Array]:
        is_lone = np.empty(len(adjacency), bool)
        log_trees, components = weigh_adjacency(adjacency, scratch, is_lone)
        return components * log_gain - log_trees, components, is_lone

    return weigh


def _dense_log_z(shares: Floats, J: float) -> tuple[float, int]:
    """ln Z up to a constant, and k, from the (N, N) n_ij/n_i.

    Q = Λ/J + Σ_l 1_l 1_lᵀ/N_l has Λ's nonzero eigenvalues over J, and 1 for each zero mode. So
    ln Z = k ln 4J + Σ ln N_l − ln det Q.
    """
    couplings, diagonal = (shares + shares.T) / 2, slice(None, None, len(shares) + 1)
    near = np.sign(couplings)
    near.flat[diagonal] = 1
    together = _closure(near)
    sizes = together.sum(axis=1)
    matrix = together / sizes - couplings
    matrix.flat[diagonal] += couplings.sum(axis=1)
    pivots = dpotrf(matrix, clean=False)[0].diagonal()
    components = round((1 / sizes).sum())
    log_z = (np.log(sizes) / sizes - 2 * np.log(pivots)).sum() + components * math.log(4 * J)
    return float(log_z), components


def _closure(near: Floats) -> Floats:
    """1 for each pair of birds in one component. Each squaring doubles the paths' length."""
    pairs = 0.0
    while pairs < (pairs := near.sum()) < near.size:
        near = np.sign(near @ near)
    return near


def _with_a_bird_parted_or_returned(
    model: Model, rng: np.random.Generator, positions: Floats, is_lone: Array
) -> tuple[Floats, Array, float] | None:
    """A proposal, which of its birds should be lone, and ln of its Hastings factor.

    This is the metric island move for one lone bird, with the whole box as its patch, and
    kernels/islands/pool.py says why it is exact. Without it the opening flock would not tear or
    reconnect once while its kernel is compiled.
    """
    lone, change = rng.permutation(positions[is_lone]), 1 if rng.random() < 0.5 else -1
    if not 0 <= len(lone) + change <= model.birds:
        return None
    sites = np.vstack([_lone_site(model, rng), lone]) if change == 1 else lone
    pool = rng.random((_POOL_POINTS_PER_BIRD * model.birds, model.dim))
    pool[: model.birds - len(lone)] = positions[~is_lone]
    offsets = offsets_between(sites[:, None], pool, model.box)
    covered = np.einsum("spa,spa->sp", offsets, offsets) <= model.rc**2
    free_if_torn, free_if_not = ~covered.any(axis=0), ~covered[1:].any(axis=0)
    fewer = model.birds - len(sites)
    ways = math.comb(free_if_torn.sum(), fewer), math.comb(free_if_not.sum(), fewer + 1)
    if not all(ways):
        return None
    birth = math.log(ways[0]) - math.log(ways[1]) + math.log(len(pool) - fewer)
    birth -= math.log(len(sites) * _site_density(model, sites[0]))
    kept, free = (sites, free_if_torn) if change == 1 else (sites[1:], free_if_not)
    others = rng.choice(pool[free], model.birds - len(kept), replace=False)
    order = rng.permutation(model.birds)
    return np.vstack([kept, others])[order], order < len(kept), change * birth


def _lone_site(model: Model, rng: np.random.Generator) -> Floats:
    """Lone birds favour corners, so each coordinate is usually drawn close to a wall."""
    kind, side, anywhere = rng.random((3, model.dim))
    depth = -_WALL_DEPTH * np.log1p(-anywhere * _WITHIN_BOX)
    near_wall = np.where(side < 0.5, depth, 1 - depth)
    site: Floats = np.where(kind < _WALL_SHARE * (not model.periodic), near_wall, anywhere)
    return site


def _site_density(model: Model, site: Floats) -> float:
    share = _WALL_SHARE * (not model.periodic)
    walls = np.exp(-site / _WALL_DEPTH) + np.exp((site - 1) / _WALL_DEPTH)
    return float((1 - share + share * walls / (2 * _WALL_DEPTH * _WITHIN_BOX)).prod())
