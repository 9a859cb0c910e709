"""What both kinds on positions share: a state is (N, dim) points in the unit box."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.random import Generator

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.model.flock import Flock
from engine.model.neighbours import count_pairs, search_tree
from engine.sampling.checkpoints import checked
from engine.sampling.collapse import MOST_BIRDS_IN_A_BALL
from engine.sampling.edits import Flight
from engine.sampling.kinds.base import Kind, MixT, PartsT
from engine.sampling.spreading import scattered, without_overlaps

if TYPE_CHECKING:
    from engine.sampling.kernels.cells import Cells

MAX_LINKS = 30_000_000
_MOST_RELAXATIONS = 32  # more would cost as much as the sweep
# The mix of a crossing. Birds take turns at the other moves, so those are not their own reverse.
FLIGHTS_ALONE: dict[str, Any] = {"island": 0.0, "jump": 0.95, "step": 0.05, "relaxations": 0}
FLIGHTS_ALONE |= {"moves_per_refresh": 2**62}
_ISLAND_LINKS = 16_384  # an island move that would change more is refused


class OnPositions(Kind[MixT, PartsT]):
    points_in_a_search = 8
    has_long_waves = True
    unseen_tear_moves = 640  # a small flock that has filled several corners is slow to mend

    @property
    def pin_strength(self) -> float:
        return self.model.J

    @property
    def relaxations(self) -> int:
        """A wave crosses about one bird in each, so it crosses the box in a few sweeps."""
        across = self.model.birds ** (1 / self.model.dim)
        return min(round(across / 4), _MOST_RELAXATIONS) * self.model.has_unit_headings

    def aligning_birds(self, lone: Ints) -> Ints:
        return self.model.birds - lone

    def start(self, rng: Generator, chain: int, chains: int, given: Array | None = None) -> Array:
        """Under an attraction, the first torn start is dust, and the last whole one a ball."""
        model, collapse = self.model, self.collapse
        if given is None and collapse.depth and model.birds <= MOST_BIRDS_IN_A_BALL:
            if chain == 1:
                given = scattered(model, max(model.rc, collapse.contact), rng)
            elif chain == (chains - 1) // 2 * 2:
                given = 0.5 + collapse.ball_width * (self.random_state(rng) - 0.5)
        state = super().start(rng, chain, chains, given)
        return without_overlaps(model, state, rng) if model.core else state

    @property
    def state_shape(self) -> tuple[int, int]:
        return self.model.birds, self.model.dim

    @property
    @abstractmethod
    def _crowding_limit(self) -> tuple[float, int]:
        """A distance, and how many pairs of birds may be that close."""

    def checked_state(self, arrays: Mapping[str, Array]) -> Array:
        """A few megabytes of positions, all in one spot, would otherwise ask for N² links."""
        model, state = self.model, checked(arrays, "state", "f", self.state_shape, 0, 1)
        if model.pairs > MAX_LINKS // 16:
            tree, (reach, most) = search_tree(state, model.box), self._crowding_limit
            if count_pairs(tree, reach) > most:
                raise InputError(f"a flock is so crowded that over {most:,} pairs of birds touch")
        return state

    def random_state(self, rng: Generator) -> Floats:
        return rng.random(self.state_shape)

    def mean_square(self, state: Array) -> float:
        squares = self._square_distances(state)
        return float(squares.mean(where=squares < np.inf))

    def propose(self, state: Array, rng: Generator) -> Flight:
        """A jump is uniform, and a step bounces off the walls."""
        model, bird = self.model, int(rng.integers(len(state)))
        start = state[bird]
        if rng.random() < 0.5:
            return Flight("jump", bird, start, rng.random(model.dim))
        end = start + min(model.rc, 1.0) * rng.random() * (rng.random(model.dim) - 0.5)
        end = end % 1.0 if model.periodic else np.minimum(np.abs(end), 2 - end)
        return Flight("step", bird, start, end)

    def draw_kernel(self) -> tuple[Callable[..., None], tuple[Any, ...], Array]:
        from engine.sampling.kernels.draws import draw_positions

        cells = self._cells(np.zeros(self.state_shape))
        return draw_positions, (cells, self.nearest), self._positions(cells)

    def typical_row(self) -> float:
        """A flying bird briefly has two sets of links."""
        return 2 * (self.model.typical_degree + self.nearest)

    @property
    def most_changed_links(self) -> int:
        return max(super().most_changed_links, _ISLAND_LINKS)

    def _cells(self, state: Floats) -> Cells:
        from engine.sampling.kernels.cells import Cells

        cells = Cells.of(self.model)
        self._positions(cells)[:] = state
        return cells

    def _positions(self, cells: Cells) -> Floats:
        return cells.positions[:, : self.model.dim]

    def _is_whole(self, positions: Floats) -> bool:
        return Flock.from_state(self.model, positions).components == 1

    def _square_distances(self, positions: Floats) -> Floats:
        """(N, N), and infinite from a bird to itself."""
        axes = np.ascontiguousarray(positions.T)
        offsets = axes[:, :, None] - axes[:, None, :]
        if self.model.periodic:
            offsets -= offsets.round()
        squares: Floats = np.einsum("aij,aij->ij", offsets, offsets)
        squares.flat[:: len(positions) + 1] = np.inf
        return squares
