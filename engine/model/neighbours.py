"""Who follows whom, given where the birds are."""

import numpy as np
from scipy.spatial import cKDTree

from engine.arrays import Floats, Ints


def metric_links(positions: Floats, rc: float, periodic: bool = False) -> Ints:
    """The pairs i < j with |x_i − x_j| ≤ r_c, sorted, as an (E, 2) array."""
    pairs = search_tree(positions, periodic).query_pairs(rc, output_type="ndarray")
    return sorted_links(pairs)


def topological_links(positions: Floats, nc: int, periodic: bool = False) -> Ints:
    """(i, j) for each of the n_c birds j nearest to i, as an (N n_c, 2) array."""
    nearest = nearest_birds(positions, nc, periodic)
    return np.column_stack([np.repeat(np.arange(len(positions)), nc), nearest.ravel()]).astype(
        np.int32
    )


def nearest_birds(positions: Floats, count: int, periodic: bool = False) -> Ints:
    """Row i lists the `count` birds nearest to i, nearest first; ties go to the lower index."""
    birds = len(positions)
    tree = search_tree(positions, periodic)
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


def sorted_links(links: Ints) -> Ints:
    """Links as int32, in order of their first and then their second bird."""
    ordered: Ints = links[np.lexsort((links[:, 1], links[:, 0]))].astype(np.int32)
    return ordered


def count_pairs(tree: cKDTree, distance: float) -> int:
    """How many pairs lie within `distance`, without listing them."""
    return int(tree.count_neighbors(tree, distance) - tree.n) // 2


def pair_distances(positions: Floats, reach: float, periodic: bool) -> Floats:
    """Of every pair within `reach`, each once."""
    first, second = search_tree(positions, periodic).query_pairs(reach, output_type="ndarray").T
    offsets = offsets_between(positions[first], positions[second], periodic)
    distances: Floats = np.sqrt(np.einsum("pa,pa->p", offsets, offsets))
    return distances


def offsets_between(starts: Floats, ends: Floats, periodic: bool) -> Floats:
    offsets = ends - starts
    return offsets - offsets.round() if periodic else offsets


def search_tree(positions: Floats, periodic: bool) -> cKDTree:
    # A coordinate just below 0 wraps to exactly 1, which the tree refuses: so wrap it again.
    return cKDTree(positions % 1.0 % 1.0, boxsize=1.0) if periodic else cKDTree(positions)
