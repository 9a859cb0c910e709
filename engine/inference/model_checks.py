"""The checks of a fit: the correlation of headings, and their alignment by rank and distance."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby

import numpy as np

from engine.arrays import Floats
from engine.inference.blocks import Blocks, error_of_sum, thinned
from engine.inference.couplings import LinksByRange, MeanFieldCouplings
from engine.inference.ranges import RangeLimits
from engine.inference.recording import Birds, Progress, Recording, pilot_frames
from engine.inference.replicas import Pairs, Replicas, distance_matrix
from engine.inference.results import AlignmentCurves, Check, Correlation, RuleFit, Span
from engine.model.flock import Flock
from engine.model.headings import component_totals
from engine.model.neighbours import search_tree
from engine.model.rules import Metric, Rule, Topological

_BINS, _FEWEST_PAIRS = 16, 10
_C_INT, _ACROSS = -2, -1  # the columns that follow the bins
_THRESHOLD = 3.0  # errors: not 2, since there are up to 18 comparisons
_FEWEST_FRAMES, _MOST_FRAMES = 4, 128
_FEWEST_REPLICAS, _REPLICAS_IN_ALL = 8, 64
_DISTANCES, _SPACING_RANK, _SQUARES = 12, 6, 2
_ALIGNMENT_SIGHTINGS, _ALIGNMENT_FRAMES = 100_000, (16, 256)


def check_correlation(
    recordings: Sequence[Recording],
    taus: Sequence[float],
    fit: RuleFit,
    model: type[Replicas],
    rng: np.random.Generator,
    progress: Progress,
    edges: Floats | None = None,
) -> Correlation:
    """Compare ⟨π_i · π_j⟩ by distance with the model, as Bialek et al. do (PNAS 109, 4786, 2012).

    `taus` are the recordings' autocorrelation times. The bins begin at `edges`; the last is open.
    """
    edges = _edges(recordings) if edges is None else edges
    total, frames, converged = np.zeros((5, len(edges) + 2)), 0, True
    for recording, tau, strength in zip(recordings, taus, fit.recordings, strict=True):
        wanted = model.sightings // len(recordings) // recording.typical_size
        numbers = recording.spread(int(np.clip(wanted, _FEWEST_FRAMES, _MOST_FRAMES)))
        seen = list(map(recording.birds, numbers))
        flocks = [Flock.from_rule(b.positions, fit.rule, J=strength.J, box=b.box) for b in seen]
        chains = max(_FEWEST_REPLICAS, _REPLICAS_IN_ALL // len(numbers))
        replicas = model(recording.heading_dim, chains, rng)
        replicas.prepare(flocks, progress)
        own_tau = thinned(tau, stride=len(recording) / len(numbers))
        for index, (birds, flock) in enumerate(zip(seen, flocks, strict=True)):
            progress.report("checking the model", index / len(seen))
            total += _frame_sums(birds, Pairs(flock, edges, rng), replicas, own_tau)
        frames, converged = frames + len(seen), converged and replicas.converged
    bins = total[:, :_C_INT]
    counts, *rest = bins[:, bins[0] >= 2 * _FEWEST_PAIRS]
    r, observed, predicted = rest[:3] / counts
    margin = _THRESHOLD * np.sqrt(rest[3]) / counts
    return Correlation(
        interaction=fit.rule.name,
        frames=frames,
        share_of_pairs=float(bins[0].sum() / (bins[0].sum() + total[0, _ACROSS])),
        r=r,
        pairs=(counts // 2).astype(np.int64),
        observed=observed,
        predicted=predicted,
        low=predicted - margin,
        high=predicted + margin,
        observed_length=_first_zero(r, observed),
        predicted_length=_first_zero(r, predicted),
        parts=list(_spans(r, (observed - predicted) * (np.abs(observed - predicted) > margin))),
        c_int=_check(total[:, _C_INT]),
        across_pieces=_check(total[:, _ACROSS]),
        settled=converged,
    )


def _frame_sums(birds: Birds, pairs: Pairs, replicas: Replicas, tau: float) -> Floats:
    """Sum over the ordered pairs of each bin, over birds for C_int, and across components."""
    flock, sums = pairs.flock, np.zeros((5, len(pairs.counts) + 2))
    counts, distances, observed, predicted, variance = sums
    counts[:_C_INT], counts[_C_INT], distances[:_C_INT] = pairs.counts, flock.birds, pairs.distances
    observed[:_ACROSS] = pairs.measure(birds.headings[..., None])[:, 0]
    predicted[:_ACROSS], variance[:_ACROSS] = replicas.moments(pairs, tau)
    # In the model the components turn freely, so s_i · s_j across them has the mean 0.
    share = len(pairs.centres) / flock.birds  # so that the counts compare with the bins'
    courses = component_totals(flock.labels, birds.headings)
    squares = (courses**2).sum(axis=1)
    counts[_ACROSS] = share * (flock.birds**2 - (flock.component_sizes**2).sum())
    observed[_ACROSS] = share * ((courses.sum(axis=0) ** 2).sum() - squares.sum())
    spread = 2 * (squares.sum() ** 2 - squares @ squares) / courses.shape[1]
    variance[_ACROSS] = share**2 * spread * tau
    return sums


def _check(sums: Floats) -> Check | None:
    count, _, observed, predicted, variance = sums.tolist()
    if not (count and variance > 0):
        return None
    error = math.sqrt(variance)
    agrees = abs(observed - predicted) <= _THRESHOLD * error
    return Check(observed / count, predicted / count, error / count, agrees)


def _edges(recordings: Sequence[Recording]) -> Floats:
    """Choose bins that are narrower at short range, where the curve is steep."""
    distances = []
    for birds in pilot_frames(recordings):
        some = birds.positions[:: 1 + len(birds.ids) // 100]
        distances.append(distance_matrix(some, some, birds.box)[np.triu_indices(len(some), 1)])
    edges: Floats = np.quantile(np.concatenate(distances), 0.97) * np.linspace(0, 1, _BINS) ** 1.5
    return edges


def _first_zero(r: Floats, values: Floats) -> float | None:
    """Find where a curve that starts above zero first falls to it."""
    if not len(values) or values[0] <= 0 or (values > 0).all():
        return None
    ends = int(np.argmax(values <= 0)) - np.arange(2)
    return float(np.interp(0, values[ends], r[ends]))


def _spans(r: Floats, gaps: Floats) -> Iterator[Span]:
    for sign, run in groupby(zip(r.tolist(), np.sign(gaps), strict=True), lambda each: each[1]):
        if sign:
            distances = [distance for distance, _ in run]
            yield Span(distances[0], distances[-1], bool(sign > 0))


def alignment_curves(limits: RangeLimits, blocks: Sequence[Blocks]) -> dict[str, AlignmentCurves]:
    """Measure how alike two birds head, by the neighbour's rank and distance, with no model.

    Birds in dense and sparse places share a curve by rank if topological, by distance if metric.
    """
    ranks, width = limits.counts, limits.radii[1] / _DISTANCES
    distances = limits.radii[1] * np.arange(1, _DISTANCES + 1) / _DISTANCES
    middle = np.median(np.concatenate(list(map(_spacings, pilot_frames(limits.recordings)))))
    tally = partial(_tally, bins={Topological(1): ranks, Metric(1): distances}, middle=middle)
    tallies = []
    for recording, own in zip(limits.recordings, blocks, strict=True):
        wanted = _ALIGNMENT_SIGHTINGS // recording.typical_size
        numbers = recording.spread(int(np.clip(wanted, *_ALIGNMENT_FRAMES)))
        frames = np.array([*recording.map(tally, limits.progress, "measuring alignment", numbers)])
        frames[:, _SQUARES] *= max(1, own.tau * len(numbers) / len(recording))
        tallies += [block.sum(axis=0) for block in np.array_split(frames, len(own))]
    by_rank, by_distance = np.split(np.array(tallies), [len(ranks)], axis=-1)
    middles = distances - width / 2
    return {"rank": _curves(ranks, by_rank), "distance": _curves(middles, by_distance)}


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
