"""The test of Bialek et al. (PNAS 109, 4786, 2012): ⟨π_i · π_j⟩ by distance, with nothing free."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist, pdist

from engine.arrays import Floats
from engine.inference.replicas import across_pieces, agreement, sample_unit_headings, tilts
from engine.inference.results import Check, Correlation, RuleFit, Span
from engine.model.flock import Flock
from engine.model.parameters import Headings
from engine.sampling.fixed_flock import FixedWaves
from engine.tracks.pace import Pace
from engine.tracks.recording import Birds, Recording, pilot_frames

_BINS, _FEWEST_PAIRS, _MOST_CENTRES = 16, 10, 128
_ACROSS, _C_INT = -2, -1
_THRESHOLD = 3.0  # errors: not 2, since there are up to 18 comparisons
_FEWEST_FRAMES, _MOST_FRAMES = 4, 128
_SIGHTINGS = {"waves": 60_000, "unit": 12_000}
_FEWEST_REPLICAS, _REPLICAS_IN_ALL = 8, 64


class Pairs:
    """Those in one piece, by bin of distance. In a large flock, only the pairs of a few centres."""

    def __init__(self, flock: Flock, edges: Floats, rng: np.random.Generator) -> None:
        assert flock.positions is not None
        self.centres = rng.permutation(flock.birds)[:_MOST_CENTRES]
        together = flock.labels[self.centres, None] == flock.labels
        together[np.arange(len(self.centres)), self.centres] = False
        self._centre, self._other = np.nonzero(together)
        distances = cdist(flock.positions[self.centres], flock.positions)[together]
        self._bins = np.searchsorted(edges[1:], distances, side="right")
        self._shape = len(edges), len(self.centres), flock.birds
        self.counts, self.distances = self._binned(None), self._binned(distances)

    def sum_of(self, columns: Floats) -> Floats:
        """Of a symmetric matrix, given its columns at the centres."""
        return self._binned(columns[self._other, self._centre])

    def products(self, vectors: Floats) -> Floats:
        """(bins, chains) sums of the dot products of (N, dim, chains) vectors."""
        bins, centres, birds = self._shape
        cells = self._bins * centres + self._centre, self._other
        members = sparse.coo_array((np.ones(len(self._bins)), cells), (bins * centres, birds))
        around = (members @ vectors.reshape(birds, -1)).reshape(bins, centres, *vectors.shape[1:])
        sums: Floats = np.einsum("biac,iac->bc", around, vectors[self.centres])
        return sums

    def _binned(self, values: Floats | None) -> Floats:
        return np.bincount(self._bins, values, self._shape[0]).astype(float)


class _Sums(NamedTuple):
    """Over ordered pairs: in each bin, and then across pieces. Last, over birds, for C_int."""

    counts: Floats
    distances: Floats
    observed: Floats
    predicted: Floats
    variance: Floats

    def check(self, index: int) -> Check | None:
        count, _, observed, predicted, variance = (float(each[index]) for each in self)
        if not (count and variance > 0):
            return None
        error = math.sqrt(variance)
        agrees = abs(observed - predicted) <= _THRESHOLD * error
        return Check(observed / count, predicted / count, error / count, agrees)


def check_correlation(
    recordings: Sequence[Recording],
    memories: Sequence[float],
    fit: RuleFit,
    headings: Headings,
    rng: np.random.Generator,
    pace: Pace,
    edges: Floats | None = None,
) -> Correlation:
    """On frames spread through each recording, of which its `memories` are worth one.

    `edges` are where the bins begin; the last has no end.
    """
    edges = _edges(recordings) if edges is None else edges
    total, frames, settled = np.zeros((5, len(edges) + 2)), 0, True
    for recording, memory, strength in zip(recordings, memories, fit.recordings, strict=True):
        wanted = _SIGHTINGS[headings] // len(recordings) // recording.typical_size
        numbers = recording.spread(int(np.clip(wanted, _FEWEST_FRAMES, _MOST_FRAMES)))
        chains = max(_FEWEST_REPLICAS, _REPLICAS_IN_ALL // len(numbers))
        seen = list(map(recording.birds, numbers))
        flocks = [_flock(birds, fit, strength.J) for birds in seen]
        drawn: Sequence[Floats | None] = [None] * len(flocks)
        if headings == "unit":
            drawn, is_settled = sample_unit_headings(flocks, len(recording.axes), chains, rng, pace)
            settled &= is_settled
        repeats = _repeats(memory, stride=len(recording) / len(numbers))
        for index, (birds, flock, replicas) in enumerate(zip(seen, flocks, drawn, strict=True)):
            pace.tell("checking the model", index / len(seen))
            total += _frame_sums(birds, flock, edges, replicas, chains, repeats, rng)
        frames += len(seen)
    sums, bins = _Sums(*total), total[:, :_ACROSS]
    counts, *rest = bins[:, bins[0] >= 2 * _FEWEST_PAIRS]
    r, observed, predicted = rest[:3] / counts
    band = _THRESHOLD * np.sqrt(rest[3]) / counts
    return Correlation(
        interaction="metric" if fit.nc is None else "topological",
        frames=frames,
        share_of_pairs=float(bins[0].sum() / sums.counts[:_C_INT].sum()),
        r=r,
        pairs=(counts // 2).astype(np.int64),
        observed=observed,
        predicted=predicted,
        low=predicted - band,
        high=predicted + band,
        observed_length=_first_zero(r, observed),
        predicted_length=_first_zero(r, predicted),
        parts=list(_spans(r, (observed - predicted) * (np.abs(observed - predicted) > band))),
        c_int=sums.check(_C_INT),
        across_pieces=sums.check(_ACROSS),
        settled=settled,
    )


def _repeats(memory: float, stride: float) -> float:
    """`memory` for frames `stride` apart, if it fades exponentially."""
    kept = ((memory - 1) / (memory + 1)) ** stride
    return float((1 + kept) / (1 - kept))


def _flock(birds: Birds, fit: RuleFit, J: float) -> Flock:
    nc = fit.nc and min(fit.nc, len(birds.ids) - 1)
    return Flock.from_positions(birds.positions, J=J, nc=nc, rc=fit.rc)


def _frame_sums(
    birds: Birds,
    flock: Flock,
    edges: Floats,
    replicas: Floats | None,
    chains: int,
    repeats: float,
    rng: np.random.Generator,
) -> Floats:
    """`replicas` are unit headings from the model. Spin waves have the real C_int by their fit."""
    pairs, sums = Pairs(flock, edges, rng), np.zeros((5, len(edges) + 2))
    counts, distances, observed, predicted, variance = sums
    counts[:_ACROSS], distances[:_ACROSS] = pairs.counts, pairs.distances
    observed[:_ACROSS] = pairs.products(tilts(flock, birds.headings[..., None]))[:, 0]
    sampled = len(pairs.centres) / flock.birds  # so that the counts compare with the bins'
    counts[_ACROSS] = sampled * (flock.birds**2 - (flock.component_sizes**2).sum())
    across, spread = across_pieces(flock, birds.headings)
    observed[_ACROSS], variance[_ACROSS] = sampled * across, sampled**2 * spread * repeats
    if replicas is None:
        waves, directions = FixedWaves(flock), birds.headings.shape[1] - 1
        columns = waves.solve((np.arange(flock.birds)[:, None] == pairs.centres).astype(float))
        drawn = waves.draw(directions * chains, rng).reshape(flock.birds, directions, chains)
        predicted[:_ACROSS] = pairs.sum_of(columns) * directions / 2
        variance[:_ACROSS] = pairs.products(drawn).var(axis=1, ddof=1) * repeats
    else:
        counts[_C_INT] = flock.birds
        observed[_C_INT] = agreement(flock, birds.headings[..., None])[0]
        drawn = np.vstack([pairs.products(tilts(flock, replicas)), agreement(flock, replicas)])
        where = [*range(len(edges)), _C_INT]
        predicted[where] = drawn.mean(axis=1)
        variance[where] = drawn.var(axis=1, ddof=1) * (repeats + 1 / chains)
    return sums


def _edges(recordings: Sequence[Recording]) -> Floats:
    """Closer together at short range, where the curve is steep."""
    frames = pilot_frames(recordings)
    distances = (pdist(birds.positions[:: 1 + len(birds.ids) // 100]) for birds in frames)
    far = np.quantile(np.concatenate(list(distances)), 0.97)
    edges: Floats = far * np.linspace(0, 1, _BINS) ** 1.5
    return edges


def _first_zero(r: Floats, values: Floats) -> float | None:
    """Where a curve that starts above zero first falls to it."""
    if not len(values) or values[0] <= 0 or (values > 0).all():
        return None
    ends = int(np.argmax(values <= 0)) - np.arange(2)
    return float(np.interp(0, values[ends], r[ends]))


def _spans(r: Floats, gaps: Floats) -> Iterator[Span]:
    for sign, run in groupby(zip(r.tolist(), np.sign(gaps), strict=True), lambda each: each[1]):
        if sign:
            distances = [distance for distance, _ in run]
            yield Span(distances[0], distances[-1], bool(sign > 0))
