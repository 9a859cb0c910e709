"""A flock with one bird or one link put elsewhere, and what that changes."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np
from scipy import sparse

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.model.flock import Flock

Link: TypeAlias = tuple[int, int]

# Relative to the largest entry: far above rounding, and far below the effect of any link.
_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Displacement:
    """A bird goes anywhere in the box (a jump) or a short way (a step)."""

    kind: Literal["jump", "step"]
    bird: int
    start: Floats
    end: Floats


@dataclass(frozen=True)
class Rewiring:
    """One link is taken away, and one is put in."""

    old: Link
    new: Link


def with_bird_at(flock: Flock, bird: int, point: Floats) -> Flock:
    """The flock under the same rule, with one bird somewhere else."""
    if flock.positions is None or flock.rule is None:
        raise InputError("a graph has no positions: move a link instead")
    positions = flock.positions.copy()
    positions[bird] = point
    return Flock.from_rule(positions, flock.rule, J=flock.J, box=flock.box)


def with_link_moved(flock: Flock, old: Link, new: Link) -> Flock:
    """The graph with `new` in the place of `old`."""
    if flock.positions is not None:
        raise InputError("these links follow from the positions: move a bird instead")
    if not flock.adjacency[old] or flock.adjacency[new] or new[0] == new[1]:
        raise InputError("a link can go only from a linked pair of birds to an unlinked pair")
    leaving, arriving = (link if flock.directed else sorted(link) for link in (old, new))
    links = flock.links.copy()
    links[(links == leaving).all(axis=1)] = arriving
    return replace(flock, links=links)


@dataclass(frozen=True, eq=False)
class Changes:
    """Where two flocks of the same birds differ.

    Links and matrix entries are (count, 2) arrays of birds, in order; an undirected link stands
    once.
    """

    gained: Ints
    lost: Ints
    adjacency: Ints
    couplings: Ints
    laplacian: Ints

    @classmethod
    def between(cls, old: Flock, new: Flock) -> "Changes":
        difference = new.adjacency - old.adjacency
        links = difference if new.directed else sparse.triu(difference)
        largest = max(old.laplacian.max(), new.laplacian.max())
        return cls(
            _places(links > 0),
            _places(links < 0),
            _places(difference != 0),
            _places(abs(new.couplings - old.couplings) > _ROUNDING * largest),
            _places(abs(new.laplacian - old.laplacian) > _ROUNDING * largest),
        )


def _places(mask: sparse.csr_array) -> Ints:
    return np.argwhere(mask.toarray())


class Landscape:
    """The free energy −ln Z that a flock would have with one of its birds somewhere else.

    Z depends on the links alone, so each set of them is weighed only once.
    """

    def __init__(self, flock: Flock, bird: int, lone_bird_cost: float = 0.0) -> None:
        self._flock, self._bird, self._lone_bird_cost = flock, bird, lone_bird_cost
        self._here = flock.motional_log_weight(lone_bird_cost)
        self._known: dict[int, tuple[float, bool]] = {}

    def at(self, point: Floats) -> tuple[float, bool]:
        """The rise in free energy, and whether the bird would be alone or split the flock."""
        moved = with_bird_at(self._flock, self._bird, point)
        links = moved.links @ np.array([moved.birds, 1])
        weights = None if moved.weights is None else moved.weights.tobytes()
        key = hash((np.sort(links).tobytes(), weights))
        if key not in self._known:
            rise = self._here - moved.motional_log_weight(self._lone_bird_cost)
            is_alone = not (moved.links == self._bird).any()
            self._known[key] = rise, is_alone or moved.components > self._flock.components
        return self._known[key]
