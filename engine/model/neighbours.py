"""Distances and nearest neighbours, in open space or in a periodic box."""

from typing import TypeAlias

import numpy as np
from scipy.spatial import cKDTree

from engine.arrays import Floats, Ints

# The side of a periodic box, or one side for each axis. None is open space, or a box with walls.
Box: TypeAlias = float | tuple[float, ...] | None


def nearest_birds(positions: Floats, count: int, box: Box = None) -> Ints:
    """Row i lists the `count` birds nearest to i, nearest first; ties go to the lower index."""
    birds = len(positions)
    tree = search_tree(positions, box)
    nearest = np.empty((birds, count), dtype=np.int32)
    unsettled = np.arange(birds)
    asked = count + 2  # the bird itself, and one more to show whether the last place is tied
    while len(unsettled):
        asked = min(asked, birds)
        distances, others = tree.query(positions[unsettled], k=asked)
        settled = (distances[:, -1] > distances[:, count]) | (asked == birds)
        distances[others == unsettled[:, None]] = np.inf
        order = np.lexsort((others, distances), axis=1)[:, :count]
        nearest[unsettled] = np.take_along_axis(others, order, axis=1)
        unsettled = unsettled[~settled]
        asked *= 2
    return nearest


def links_to(followed: Ints) -> Ints:
    """The links by which each bird i follows the birds in row i."""
    birds, count = followed.shape
    return np.column_stack([np.repeat(np.arange(birds, dtype=np.int32), count), followed.ravel()])


def sorted_links(links: Ints) -> Ints:
    """Links as int32, in order of their first and then their second bird."""
    ordered: Ints = links[np.lexsort((links[:, 1], links[:, 0]))].astype(np.int32)
    return ordered


def count_pairs(tree: cKDTree, distance: float) -> int:
    """How many pairs lie within `distance`, without listing them."""
    return int(tree.count_neighbors(tree, distance) - tree.n) // 2


def pair_distances(positions: Floats, reach: float, box: Box) -> Floats:
    """The distance of every pair that is within `reach`, each pair once."""
    first, second = search_tree(positions, box).query_pairs(reach, output_type="ndarray").T
    offsets = offsets_between(positions[first], positions[second], box)
    distances: Floats = np.sqrt(np.einsum("pa,pa->p", offsets, offsets))
    return distances


def square_distances(positions: Floats, box: Box = None) -> Floats:
    """All squared distances as an (N, N) array, with infinity from a bird to itself."""
    axes = np.ascontiguousarray(positions.T)
    offsets = offsets_between(axes[:, :, None].T, axes[:, None, :].T, box)
    squares: Floats = np.einsum("ija,ija->ji", offsets, offsets)
    squares.flat[:: len(positions) + 1] = np.inf
    return squares


def offsets_between(starts: Floats, ends: Floats, box: Box) -> Floats:
    """The shortest vector from each start to its end, which in a box may cross an edge."""
    offsets = ends - starts
    return offsets - box * (offsets / box).round() if box else offsets


def search_tree(positions: Floats, box: Box) -> cKDTree:
    # A coordinate just below 0 wraps to exactly the side, which the tree refuses: so wrap it again.
    return cKDTree(positions % box % box, boxsize=box) if box else cKDTree(positions)
