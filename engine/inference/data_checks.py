"""Problems in a recording that can make the likelier rule the wrong one.

docs/methods/fitting.md has the evidence for each.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Array
from engine.inference.blocks import Relaxation
from engine.inference.recording import Progress, Recording
from engine.model.neighbours import Box, search_tree
from engine.tracks.frames import Tracks
from engine.words import named, shortened

_MOST_TURNOVER = 0.15
# In spacings, each the frame's median distance from a bird to its third neighbour.
_RANK, _MERGED, _FAR_OFF = 3, 0.02, 4.0
_HARMLESS_SHARE = 0.005  # of all sightings; uniform birds seem merged in a fifth of that
# Ratios between recordings that suggest another unit: of spacings alone, or of speeds as well.
_UNIT_RATIO, _UNIT_RATIO_WITH_SPEED = 5.0, 2.0


class Problem(NamedTuple):
    """A `fact` about the birds, and the `harm` that it does to a fit."""

    fact: str
    harm: str


_TRACK_FAULTS = (
    Problem("some tracks coincide", "if the tracker merged two animals, they seem to align"),
    Problem("some sightings are far from the group", "that can bias the topological fit"),
)


class DataChecks:
    """The problems of some recordings. Wrong distances, in `geometry`, allow no verdict at all.

    `turnover` is the largest share of neighbours that change before a heading settles, or 0.
    """

    def __init__(
        self, recordings: Sequence[Recording], relaxations: Sequence[Relaxation], progress: Progress
    ) -> None:
        self._marks = {each: _faulty_rows(each, progress) for each in recordings}
        self.geometry = list(_geometry_problems(recordings))
        self.turnover = max(each.turnover or 0.0 for each in relaxations)
        self.faulty_tracks = [
            Problem(f"in {each.name}, " * (len(recordings) > 1) + f"{fact} ({ids})", harm)
            for each, marks in self._marks.items()
            for rows, (fact, harm) in zip(marks, _TRACK_FAULTS, strict=True)
            if rows.any() and (ids := _ids(each.tracks, rows))
        ]

    @property
    def high_turnover(self) -> Problem | None:
        if self.turnover <= _MOST_TURNOVER:
            return None
        return Problem(
            f"{self.turnover:.0%} of a bird's neighbours change before its heading settles, and "
            f"over {_MOST_TURNOVER:.0%} can make a metric flock look topological",
            "J and the range may be far off too",
        )

    @property
    def warnings(self) -> list[str]:
        every = filter(None, [*self.geometry, *self.faulty_tracks, self.high_turnover])
        return [f"{fact}: {harm}" for fact, harm in every]

    def without_faulty_tracks(self) -> dict[str, Tracks]:
        """Erase the velocities of the faulty sightings, so that a fit passes over them."""
        clean = {}
        for recording, marks in self._marks.items():
            velocities = np.array(recording.tracks.velocities)
            velocities[marks.any(axis=0)] = np.nan
            clean[recording.name] = replace(recording.tracks, velocities=velocities)
        return clean


def _faulty_rows(recording: Recording, progress: Progress) -> Array:
    """Mark as (2, rows) the sightings on top of another, and those far from all, unless few."""
    tracks = recording.tracks
    marks = np.zeros((2, len(tracks.birds)), dtype=bool)
    if tracks.sampled:  # no tracker was involved
        return marks

    def mark(number: int) -> None:
        rows = slice(*tracks.starts[number : number + 2])
        if len(positions := tracks.positions[rows]) > 2 * _RANK:
            nearest, third = _distances(positions, tracks.box)
            spacing = np.median(third)
            marks[:, rows] = nearest <= _MERGED * spacing, third > _FAR_OFF * spacing

    list(progress.map(mark, recording.numbers.tolist(), "looking for faulty tracks"))
    marks &= marks.sum(axis=1, keepdims=True) > _HARMLESS_SHARE * recording.sightings
    return marks


def _geometry_problems(recordings: Sequence[Recording]) -> Iterator[Problem]:
    if any(each.tracks.periodic and not each.tracks.box for each in recordings):
        yield Problem(
            "the birds are in a periodic box, and the fit does not see across its sides",
            "that can bias J and the range",
        )
    if len(recordings) < 2:
        return
    scales = {each.name: _scales(each) for each in recordings}
    small, *_, large = sorted(scales, key=scales.__getitem__)
    (spacing, speed), (wider, faster) = scales[small], scales[large]
    limit = _UNIT_RATIO_WITH_SPEED if faster > _UNIT_RATIO_WITH_SPEED * speed else _UNIT_RATIO
    if 0 < limit * spacing < wider:
        yield Problem(
            f"birds are {wider / spacing:,.0f} times as far apart in {shortened(large)} as in "
            f"{shortened(small)}, so the units of length may differ",
            "one r_c cannot then serve both",
        )


def _distances(positions: Array, box: Box) -> Array:
    """Return each bird's distance to its first neighbour and to its third, as (2, birds)."""
    ranks = [2, min(_RANK + 1, len(positions))]
    return np.transpose(search_tree(positions, box).query(positions, ranks)[0])


def _scales(recording: Recording) -> tuple[float, float]:
    """Return the median spacing and speed."""
    frames = [recording.tracks.frame(number) for number in recording.spread()]
    spacings = np.concatenate([_distances(frame.positions, frame.box)[1] for frame in frames])
    velocities = np.vstack([frame.velocities for frame in frames if frame.velocities is not None])
    return float(np.median(spacings)), float(np.nanmedian(np.hypot.reduce(velocities, axis=1)))


def _ids(tracks: Tracks, rows: Array) -> str:
    """Name the animals that are most often marked."""
    counts = np.bincount(tracks.birds[rows])
    often = np.flatnonzero(counts >= counts.max() / 4)
    return f"id{'s' * (len(often) > 1)} {named(tracks.labels[bird] for bird in often.tolist())}"
