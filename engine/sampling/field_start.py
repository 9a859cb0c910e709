"""What a field chain starts from: made for a flock, or checked when read from a file."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.model.flock import Flock
from engine.model.headings import are_headings, component_means, tilted
from engine.sampling.checkpoints import checked, checked_words, seed_words
from engine.sampling.kinds.base import Kind
from engine.sampling.whole_field import first_field, off_sphere, on_grid, on_sphere

_LARGEST_FIELD = 2.0**18


@dataclass(frozen=True, eq=False)
class FieldStart:
    """All that a chain's future depends on, but for what its kind keeps in a checkpoint.

    Beside the flock and φ, that is the order of each bird's `neighbours`, row after row, and the
    `order` of the lone birds: they decide what a random pick lands on.
    """

    state: Array
    waves: Floats
    degrees: Ints
    neighbours: Ints
    order: Ints
    words: Array
    age: int

    @classmethod
    def of(cls, kind: Kind[Any, Any], flock: Flock, rng: np.random.Generator) -> FieldStart:
        degrees, neighbours = _rows(flock)
        waves = first_field(kind, flock, degrees, rng)
        if kind.curvature:  # near enough to their law for the burn-in to do the rest
            waves = on_sphere(tilted(kind.curvature * waves), kind.curvature)
        order = np.argsort(degrees > 0, kind="stable")
        return cls(flock.state, waves, degrees, neighbours, order, seed_words(rng), 0)

    @classmethod
    def read(cls, kind: Kind[Any, Any], arrays: Mapping[str, Array]) -> FieldStart:
        """Raises `InputError` unless a chain of this kind could have written these arrays."""
        birds, words = kind.model.birds, checked_words(arrays)
        age = checked(arrays, "age", "i", (), 0, 2**62)
        shape = birds, kind.field_axes
        waves = checked(arrays, "waves", "f", shape, -_LARGEST_FIELD, _LARGEST_FIELD)
        degrees = checked(arrays, "degrees", "i", (birds,), 0, 2 * birds)
        neighbours = checked(arrays, "neighbours", "i", (int(degrees.sum()),), 0, birds - 1)
        order = checked(arrays, "order", "i", (birds,), 0, birds - 1)
        if len(np.unique(order)) != birds or (np.diff((degrees[order] > 0).astype(int)) < 0).any():
            raise InputError("'order' does not list the lone birds and then the others")
        state = kind.field_checkpoint_state(arrays)
        flock = Flock.from_state(kind.model, state)
        true_degrees, true_neighbours = _rows(flock)
        rows = link_matrix(degrees, neighbours.astype(np.int32))
        rows.sort_indices()
        if (degrees != true_degrees).any() or (rows.indices != true_neighbours).any():
            raise InputError("its links are not those of its flock")
        if (pin := kind.field_checkpoint_pin(arrays)) != kind.pin_strength:
            waves = _repinned(waves, flock, kind.pin_strength / pin)
        if kind.curvature and not are_headings(off_sphere(waves, kind.curvature)):
            raise InputError("its headings are not unit vectors")
        return cls(state, waves, degrees, neighbours, order, words, int(age))


def _repinned(waves: Floats, flock: Flock, ratio: float) -> Floats:
    """φ, still in equilibrium, for a pin so many times as strong. Its unit is 1/√a."""
    means = component_means(flock.labels, waves)
    return on_grid(means + (waves - means) * np.sqrt(ratio))


def link_matrix(degrees: Ints, neighbours: Ints) -> sparse.csr_array:
    starts = np.concatenate([[0], np.cumsum(degrees)]).astype(np.int32)
    ones = np.ones(len(neighbours), dtype=np.int8)
    return sparse.csr_array((ones, neighbours, starts), shape=(len(degrees), len(degrees)))


def _rows(flock: Flock) -> tuple[Ints, Ints]:
    """Each bird's number of links either way, and all their other ends, row by row and sorted."""
    ones = np.ones(len(flock.links), dtype=np.int8)
    one_way = sparse.csr_array((ones, tuple(flock.links.T)), shape=(flock.birds, flock.birds))
    both = sparse.csr_array(one_way + one_way.T)
    both.sort_indices()
    degrees = np.bincount(flock.links.ravel(), minlength=flock.birds).astype(np.int32)
    neighbours = np.repeat(both.indices, both.data) if flock.directed else both.indices
    return degrees, neighbours.astype(np.int32, copy=False)
