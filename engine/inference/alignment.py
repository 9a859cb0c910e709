"""How alike two birds head, by the neighbour's rank and by its distance. It needs no model.

Birds in dense and sparse places have one curve by rank if topological, and by distance if metric.
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from engine.arrays import Floats
from engine.inference.blocks import Blocks, error_of_sum
from engine.inference.couplings import LinksByRange, MeanFieldCouplings
from engine.inference.ranges import RangeLimits
from engine.inference.recording import Birds, pilot_frames
from engine.inference.results import AlignmentCurves
from engine.model.neighbours import search_tree
from engine.model.rules import Metric, Rule, Topological

_DISTANCES, _SPACING_RANK, _FEWEST_PAIRS = 12, 6, 10
_SQUARES = 2
_SIGHTINGS, _FRAMES = 100_000, (16, 256)


def alignment_curves(limits: RangeLimits, blocks: Sequence[Blocks]) -> dict[str, AlignmentCurves]:
    """Measure frames spread through each recording, with errors from its `blocks`."""
    ranks, width = limits.counts, limits.radii[1] / _DISTANCES
    distances = limits.radii[1] * np.arange(1, _DISTANCES + 1) / _DISTANCES
    middle = np.median(np.concatenate(list(map(_spacings, pilot_frames(limits.recordings)))))
    tally = partial(_tally, bins={Topological(1): ranks, Metric(1): distances}, middle=middle)
    tallies = []
    for recording, own in zip(limits.recordings, blocks, strict=True):
        numbers = recording.spread(int(np.clip(_SIGHTINGS // recording.typical_size, *_FRAMES)))
        frames = np.array([*recording.map(tally, limits.progress, "measuring alignment", numbers)])
        frames[:, _SQUARES] *= max(1, own.tau * len(numbers) / len(recording))
        tallies += [block.sum(axis=0) for block in np.array_split(frames, len(own))]
    by_rank, by_distance = np.split(np.array(tallies), [len(ranks)], axis=-1)
    return {
        "rank": _curves(ranks, by_rank),
        "distance": _curves(distances - width / 2, by_distance),
    }


def _spacings(birds: Birds) -> Floats:
    """Return each bird's distance to its sixth neighbour, or to its last."""
    rank, tree = min(_SPACING_RANK, len(birds.ids) - 1), search_tree(birds.positions, birds.box)
    distances: Floats = tree.query(birds.positions, [rank + 1])[0][:, 0]
    return distances


def _tally(birds: Birds, bins: Mapping[Rule, Floats], middle: float) -> Floats:
    """Return an array of (count, sum or squares; dense or sparse; ranks and then distances)."""
    is_sparse = _spacings(birds) > middle
    typical = MeanFieldCouplings(birds).disorder[0] / len(birds.ids)
    tallies = []
    for rule, ranges in bins.items():
        links = LinksByRange.of(birds, rule, ranges)
        alike = 1 - links.gaps / typical
        cells = is_sparse[links.followers] * len(ranges) + links.firsts
        values = None, alike, (1 - alike) ** 2
        sums = [np.bincount(cells, each, 2 * len(ranges)) for each in values]
        tallies.append(np.reshape(sums, (3, 2, -1)))
    return np.concatenate(tallies, axis=-1)


def _curves(x: Floats, tallies: Floats) -> AlignmentCurves:
    dense, sparse = tallies[:, :, 0], tallies[:, :, 1]
    return AlignmentCurves(x, *_means(dense + sparse), *_means(dense), *_means(sparse))


def _means(tallies: Floats) -> tuple[Floats, Floats]:
    """Return the means and their errors, from a tally for each block. One block gives no error.

    Blocks can agree by luck, or because nothing moves. So the error is at least that of independent
    pairs, whose 1 − s·s' scatters by about its own size.
    """
    means, errors = np.full((2, tallies.shape[-1]), np.nan)
    for index, (counts, sums, squares) in enumerate(tallies.T):
        if (count := counts.sum()) >= _FEWEST_PAIRS:
            means[index] = sums.sum() / count
            if counts.max() < count:
                error = max(error_of_sum(sums, counts), np.sqrt(squares.sum() / 2))
                errors[index] = error / count or np.nan
    return means, errors
