"""Flocks on positions, where a state is an (N, dim) array of points in the unit box."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.model.edits import Displacement
from engine.model.flock import Flock
from engine.model.neighbours import count_pairs, offsets_between, search_tree, square_distances
from engine.model.parameters import Model
from engine.model.potential_limits import Lattice
from engine.sampling.checkpoints import checked
from engine.sampling.collapse import MOST_BIRDS_TO_COLLAPSE, Collapse
from engine.sampling.kinds.base import Kind

MAX_LINKS = 30_000_000
_START_TRIES = 40
_LONGEST_LINE = 2048  # a longer line of birds would crowd a few cells and slow the first sweep
# Birds as close as this can tie as neighbours, and many ties take memory to settle.
_COINCIDENT = 1e-7
_FEWEST_FRAGMENTS = 4  # a flock with room for fewer fragments and gathers again by itself
_MOST_PUSHES, _CLEARANCE = 200, 1.02  # of `_without_overlaps`


class OnPositions(Kind):
    """It serves any neighbour rule. The paper's two have better starts, in its subclasses."""

    unseen_tear_moves = 640  # a small flock that has filled several corners is slow to reconnect

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._rule = model.rule
        if model.flies:  # measured tears last up to a tenth of the mixing time
            dwell = model.mixing_time / 4
            self.torn_dwell += dwell
            self.unseen_tear_moves = math.ceil(dwell * model.birds)

    def first_state(self, rng: Generator, torn: bool) -> Floats:
        return self._torn(rng) if torn else self._whole(rng)

    def _whole(self, rng: Generator) -> Floats:
        """Uniform birds, in an ever smaller part of the box, until they are connected."""
        for tried in range(_START_TRIES):
            positions = 0.5 + 0.85**tried * (self.random_state(rng) - 0.5)
            if self._is_whole(positions):
                break
        return positions

    def _torn(self, rng: Generator) -> Floats:
        """A group of random size and the other birds, drawn towards opposite corners."""
        far = 0.5 if self.model.periodic else 1.0
        for tried in range(_START_TRIES):
            positions = 0.85**tried * self.random_state(rng)
            size = rng.integers(1, self.model.birds // 2 + 1)
            positions[:size] = abs(far - positions[:size])
            if not self._is_whole(positions):
                break
        return positions

    def start(self, rng: Generator, chain: int, chains: int, given: Array | None = None) -> Array:
        """Under an attraction, the first torn start is fragmented and the last whole collapsed."""
        model, collapse = self.model, Collapse(self.model)
        if given is None and collapse.depth and model.birds <= MOST_BIRDS_TO_COLLAPSE:
            if chain == 1:
                given = _scattered(model, max(model.rc, collapse.contact), rng)
            elif chain == (chains - 1) // 2 * 2:
                given = 0.5 + collapse.collapsed_width * (self.random_state(rng) - 0.5)
        state = super().start(rng, chain, chains, given)
        return _without_overlaps(model, state, rng) if model.core else state

    def random_state(self, rng: Generator) -> Floats:
        return rng.random(self.state_shape)

    @property
    def state_shape(self) -> tuple[int, int]:
        return self.model.birds, self.model.dim

    @property
    def _crowding_limit(self) -> tuple[float, int]:
        """A distance, and how many pairs of birds may be that close."""
        return self.model.rc, MAX_LINKS

    def checked_state(self, arrays: Mapping[str, Array]) -> Array:
        """A few megabytes of positions, all in one spot, would otherwise ask for N² links."""
        model, state = self.model, checked(arrays, "state", "f", self.state_shape, 0, 1)
        if model.pairs > MAX_LINKS // 16:
            tree, (reach, most) = search_tree(state, model.box), self._crowding_limit
            if count_pairs(tree, reach) > most:
                raise InputError(f"a flock is so crowded that over {most:,} pairs of birds touch")
        return state

    def propose(self, state: Array, rng: Generator) -> Displacement:
        """A jump is uniform, and a step bounces off the walls."""
        model, bird = self.model, int(rng.integers(len(state)))
        start = state[bird]
        if rng.random() < 0.5:
            return Displacement("jump", bird, start, rng.random(model.dim))
        end = start + min(model.rc, 1.0) * rng.random() * (rng.random(model.dim) - 0.5)
        end = end % 1.0 if model.periodic else np.minimum(np.abs(end), 2 - end)
        return Displacement("step", bird, start, end)

    def dense_adjacency(self, state: Array) -> Floats:
        return self._rule.matrix(state, self.model.box)

    def mean_square(self, state: Array) -> float:
        squares = square_distances(state, self.model.box)
        return float(squares.mean(where=squares < np.inf))

    def aligning_birds(self, lone: Ints) -> Ints:
        return self.model.birds - lone

    def _is_whole(self, positions: Floats) -> bool:
        return Flock.from_state(self.model, positions).components == 1


class MetricPositions(OnPositions):
    sheds_lone_birds = True

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        # Its corners then hold groups, which are slower to leave.
        if model.lone_bird_cost and not model.flies:
            self.torn_dwell, self.unseen_tear_moves = 100.0, 1920

    @property
    def surplus_links(self) -> int:
        return self.model.pairs  # a clump has more links than n_c says

    def _whole(self, rng: Generator) -> Floats:
        """Uniform birds, drawn towards the centre until they are connected."""
        positions = self.random_state(rng)
        while not self._is_whole(positions):
            positions = 0.5 + 0.85 * (positions - 0.5)
        return positions

    def _torn(self, rng: Generator) -> Floats:
        """As many corners as possible hold a lone bird, and the flock fills what they leave.

        Where the alignment energy outweighs what a lone bird gains, each corner holds a pair.
        """
        model = self.model
        in_pairs = model.lone_bird_cost > math.log(model.parting_gain) > 0 and model.birds >= 4
        group = 2 if in_pairs else 1
        far = 0.5 if model.periodic else 1.0
        corners = sorted(itertools.product((far, 0.0), repeat=model.dim), key=sum, reverse=True)
        points = rng.random((4 * model.birds + 4000, model.dim))
        most = min(len(corners), model.birds // (2 * group)) if model.rc < far else 1
        for count in range(most, 0, -1):
            apart = np.repeat(corners[:count], group, axis=0)
            distances, _ = search_tree(apart, model.box).query(points)
            free = points[distances > model.rc]
            if len(free) >= model.birds - len(apart):
                return np.vstack([apart, free[: model.birds - len(apart)]])
        return np.vstack([apart, 1e-3 * points[: model.birds - group]])

    def why_k_is_fixed(self) -> str:
        model = self.model
        if model.rc >= math.sqrt(model.dim) / (2 if model.periodic else 1):
            return "r_c spans the whole box, so it is always in one piece"
        is_apart = model.core >= model.rc_in_spacings
        return "the core is wider than r_c, so no birds link" if is_apart else ""


class TopologicalPositions(OnPositions):
    torn_dwell = 10.0

    @property
    def _crowding_limit(self) -> tuple[float, int]:
        return _COINCIDENT, self.model.birds

    def _torn(self, rng: Generator) -> Floats:
        is_stiff = self.model.coupling >= self.fragmenting_coupling
        has_room = self._fragments >= _FEWEST_FRAGMENTS
        return self.fragmented(rng) if is_stiff and has_room else self._clique_in_corner(rng)

    @property
    def fragmenting_coupling(self) -> float:
        """Below this, fragments soon gather into one flock (docs/methods/error-bars.md)."""
        spare = self.nearest - (4 if self.model.dim == 3 else 6)
        return 0.6 * 16 * 2.4 ** min(spare, 100)  # a large n_c would overflow

    @property
    def _fragments(self) -> int:
        return int(self.model.birds / (2.5 * (self.nearest + 1)))

    def fragmented(self, rng: Generator) -> Floats:
        """Small tight groups, all over the box."""
        model, fragments = self.model, self._fragments
        width: float = 0.05 * fragments ** (-1 / model.dim)
        corners = (1 - width) * rng.random((fragments, model.dim))
        positions: Floats = corners[np.arange(model.birds) % fragments]
        return positions + width * self.random_state(rng)

    def _whole(self, rng: Generator) -> Floats:
        """Uniform birds if they are connected; else a line, with each nearest the one before."""
        model = self.model
        positions = self.random_state(rng)
        if model.birds > _LONGEST_LINE or self._is_whole(positions):
            return positions
        along = np.arange(model.birds) / model.birds
        return np.repeat(along * (1 + along) / 2, model.dim).reshape(model.birds, model.dim)

    def _clique_in_corner(self, rng: Generator) -> Floats:
        """n_c + 1 birds huddle in a corner, and the rest keep ever farther off until they part."""
        model = self.model
        positions, huddled = self.random_state(rng), self.nearest + 1
        if not self.can_tear:
            return positions
        positions[:huddled] *= 0.1 * min(model.rc, 1.0)
        rest, farthest = positions[huddled:], 0.5 if model.periodic else 1.0
        clearance = min(model.rc, farthest / 2)
        while True:
            offsets = np.minimum(rest, 1 - rest) if model.periodic else rest
            near = offsets.max(axis=1) < clearance
            rest[near] = rng.random((int(near.sum()), model.dim))
            if near.any():
                continue
            if not self._is_whole(positions):
                return positions
            if clearance < 0.6 * farthest:
                clearance *= 1.3
            else:  # too few birds for that to be enough: draw them together as well
                rest[:] = farthest + 0.8 * (rest - farthest)


def _scattered(model: Model, reach: float, rng: Generator) -> Floats:
    """Bird by bird, at a uniform place out of the others' reach, for as long as there is one."""
    positions, free = np.split(rng.random((33 * model.birds, model.dim)), [model.birds])
    for bird in range(model.birds):
        if len(free):
            positions[bird] = free[0]
            offsets = offsets_between(free[0], free, model.box)
            free = free[np.linalg.norm(offsets, axis=1) > reach]
    return positions


def _on_lattice(model: Model, rng: Generator) -> Floats:
    """Birds as far from each other as we can put them, and shaken so that no two distances tie."""
    lattice = Lattice.widest(model.birds, model.dim, model.periodic)
    points = np.indices((lattice.side,) * model.dim).reshape(model.dim, -1).T
    if lattice.chequered:
        points = points[points.sum(axis=1) % 2 == 0]
    places = lattice.step * rng.permutation(points)[: model.birds]
    positions: Floats = 0.999 * places + 1e-3 * lattice.step * rng.random(places.shape)
    return np.minimum(positions, 1.0)


def _without_overlaps(model: Model, positions: Floats, rng: Generator) -> Floats:
    """Birds within each other's core are pushed apart. If they jam, they go on a lattice."""
    core = model.core * model.spacing
    for _ in range(_MOST_PUSHES):
        tree = search_tree(positions, model.box)
        # Only the nearest pushes, or a tight group would have N² pairs.
        distances, nearest = tree.query(positions, k=[2], distance_upper_bound=1.001 * core)
        if not len(pushed := np.flatnonzero(distances <= core)):
            return positions
        away = offsets_between(positions[nearest[pushed, 0]], positions[pushed], model.box)
        away += 0.05 * core * rng.standard_normal(away.shape)
        away /= np.linalg.norm(away, axis=1, keepdims=True)
        positions = positions.copy()
        positions[pushed] += away * 0.8 * (_CLEARANCE * core - distances[pushed])
        positions = positions % 1.0 if model.periodic else positions.clip(0, 1)
    return _on_lattice(model, rng)
