"""The arrays that a field chain starts from: made for a flock, or checked when read from a file.

They hold whatever the chain's future depends on: besides the flock and φ, the order of the links
in each bird's row and the order of the lone birds, which decide what a random pick lands on.
"""

from collections.abc import Mapping

import numpy as np
from scipy import linalg, sparse

from engine.arrays import Array, Floats, Ints
from engine.model.flock import Flock
from engine.model.parameters import Model
from engine.sampling.checkpoints import (
    checked,
    checked_flock,
    damaged,
    restored_generator,
    seed_words,
)
from engine.sampling.kernels.waves import ROUNDER
from engine.sampling.scales import link_stiffness, pin_strength

LARGEST_EXACT_FIELD = 1500
_LARGEST_FIELD = 2.0**18


def starting_arrays(model: Model, flock: Flock, rng: np.random.Generator) -> dict[str, Array]:
    degrees, neighbours = _rows(flock)
    waves = (_draw_field(model, flock, degrees, rng) + ROUNDER) - ROUNDER
    arrays = {
        "generator": seed_words(rng),
        "age": np.array(0),
        "waves": waves,
        "degrees": degrees,
        "neighbours": neighbours,
        "order": np.argsort(degrees > 0, kind="stable").astype(np.int32),
    }
    if not model.on_graphs or model.topological:
        arrays["state"] = flock.state
    if not model.on_graphs and not model.topological:
        birds = np.repeat(np.arange(model.birds), degrees)
        stretches = ((waves[birds] - waves[neighbours]) ** 2).sum(axis=1)
        arrays["strains"] = np.bincount(birds, stretches, model.birds).astype(np.float64)
    return arrays


def check_arrays(model: Model, arrays: Mapping[str, Array]) -> None:
    """Raise `InputError` unless a chain on this model could have written these arrays."""
    birds = model.birds
    restored_generator(arrays)
    checked(arrays, "age", "i", (), 0, 2**62)
    checked(arrays, "waves", "f", (birds, 2), -_LARGEST_FIELD, _LARGEST_FIELD)
    degrees = checked(arrays, "degrees", "i", (birds,), 0, 2 * birds)
    neighbours = checked(arrays, "neighbours", "i", (int(degrees.sum()),), 0, birds - 1)
    order = checked(arrays, "order", "i", (birds,), 0, birds - 1)
    if len(np.unique(order)) != birds or (np.diff((degrees[order] > 0).astype(int)) < 0).any():
        raise damaged("'order' does not list the lone birds and then the others")
    if not model.on_graphs and not model.topological:
        checked(arrays, "strains", "f", (birds,), -1.0, 1e18)
    if model.on_graphs and not model.topological:
        arrays = {"state": undirected_links(degrees, neighbours)}
    true_degrees, true_neighbours = _rows(checked_flock(model, arrays))
    rows = _matrix(degrees, neighbours.astype(np.int32))
    rows.sort_indices()
    if (degrees != true_degrees).any() or (rows.indices != true_neighbours).any():
        raise damaged("its links are not those of its flock")


def undirected_links(degrees: Ints, neighbours: Ints) -> Ints:
    """The pairs i < j in rows of links."""
    birds = np.repeat(np.arange(len(degrees), dtype=np.int32), degrees)
    upward = birds < neighbours
    return np.column_stack([birds[upward], neighbours[upward]])


def _matrix(degrees: Ints, neighbours: Ints) -> sparse.csr_array:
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


def _draw_field(model: Model, flock: Flock, degrees: Ints, rng: np.random.Generator) -> Floats:
    """φ from its exact law given the flock; for a large flock, only of the right size."""
    noise = rng.standard_normal((model.birds, 2)) / np.sqrt(2)
    if model.birds > LARGEST_EXACT_FIELD:
        per_link = link_stiffness(model) * (1 if flock.directed else 2)
        stiffness: Floats = np.where(degrees * per_link > 0, degrees * per_link, 1.0)
        return np.asarray(noise / np.sqrt(stiffness)[:, None])
    pins = (flock.labels[:, None] == flock.labels) / flock.component_sizes[flock.labels]
    factor = linalg.cholesky(flock.laplacian.toarray() / pin_strength(model) + pins)
    field: Floats = linalg.solve_triangular(factor, noise)
    return field
