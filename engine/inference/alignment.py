"""A check with no model: how alike two birds head, by the neighbour's rank and by its distance.

Birds in dense and sparse places have one curve by rank if topological, and by distance if metric.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from engine.arrays import Floats
from engine.inference.blocks import Blocks, error_of_sum
from engine.inference.results import AlignmentCurves
from engine.model.parameters import Interaction
from engine.tracks.likelihood import apart, disorder_of_all_pairs
from engine.tracks.links import links_within
from engine.tracks.pace import Pace
from engine.tracks.recording import Birds, Recording, pilot_frames

_DISTANCES, _CROWD, _FEWEST_PAIRS = 12, 6, 10
_SQUARES = 2
_SIGHTINGS, _FRAMES = 100_000, (16, 256)


def alignment_curves(
    recordings: Sequence[Recording], blocks: Sequence[Blocks], ranks: int, reach: float, pace: Pace
) -> dict[str, AlignmentCurves]:
    """On frames spread through each recording, with errors from its `blocks`."""
    ends: dict[Interaction, Floats] = {
        "topological": np.arange(1.0, ranks + 1),
        "metric": reach * np.arange(1, _DISTANCES + 1) / _DISTANCES,
    }
    middle = float(np.median(np.concatenate(list(map(_elbow_room, pilot_frames(recordings))))))
    tallies = []
    for recording, own in zip(recordings, blocks, strict=True):
        numbers = recording.spread(int(np.clip(_SIGHTINGS // recording.typical_size, *_FRAMES)))
        tally = partial(_tally, ends=ends, middle=middle)
        by_frame = np.array(list(recording.each(tally, pace, "measuring alignment", numbers)))
        by_frame[:, _SQUARES] *= max(1, own.memory * len(numbers) / len(recording))
        tallies += [block.sum(axis=0) for block in np.array_split(by_frame, len(own))]
    by_rank, by_distance = np.split(np.array(tallies), [ranks], axis=-1)
    return {
        "rank": _curves(ends["topological"], by_rank),
        "distance": _curves(ends["metric"] - reach / _DISTANCES / 2, by_distance),
    }


def _elbow_room(birds: Birds) -> Floats:
    """Each bird's distance to its sixth neighbour, or its last."""
    rank = min(_CROWD, len(birds.ids) - 1)
    distances: Floats = cKDTree(birds.positions).query(birds.positions, [rank + 1])[0][:, 0]
    return distances


def _tally(birds: Birds, ends: dict[Interaction, Floats], middle: float) -> Floats:
    """(count, sum or squares; dense or sparse; ranks and then distances)."""
    headings, is_sparse = birds.headings, _elbow_room(birds) > middle
    typical = disorder_of_all_pairs(headings) / len(headings)
    tallies = []
    for rule, ranges in ends.items():
        one, other, bins = links_within(birds.positions, rule, ranges)
        alike = 1 - apart(headings[one], headings[other]) / typical
        cells = is_sparse[one] * len(ranges) + bins
        values = None, alike, (1 - alike) ** 2
        sums = [np.bincount(cells, each, 2 * len(ranges)) for each in values]
        tallies.append(np.reshape(sums, (3, 2, -1)))
    return np.concatenate(tallies, axis=-1)


def _curves(x: Floats, tallies: Floats) -> AlignmentCurves:
    dense, sparse = tallies[:, :, 0], tallies[:, :, 1]
    return AlignmentCurves(x, *_means(dense + sparse), *_means(dense), *_means(sparse))


def _means(tallies: Floats) -> tuple[Floats, Floats]:
    """And their errors, from a tally for each block. With one block there is none.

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
