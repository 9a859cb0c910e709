"""Problems in a recording that can make the likelier rule the wrong one.

docs/methods/fitting.md has the evidence for each.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Ints
from engine.inference.paths import Paths
from engine.inference.recording import Progress, Recording
from engine.model.neighbours import Box, search_tree
from engine.tracks.frames import Tracks
from engine.words import named, shortened

# In spacings, each the frame's median distance from a bird to its third neighbour.
_RANK, _MERGED, _FAR_OFF = 3, 0.02, 4.0
_HARMLESS_SHARE = 0.005  # of all sightings; uniform birds seem merged in a fifth of that
# Ratios between recordings that suggest another unit: of spacings alone, or of speeds as well.
_UNIT_RATIO, _UNIT_RATIO_WITH_SPEED = 5.0, 2.0


class Problem(NamedTuple):
    """A `fact` about the birds, the `harm` that it does to a fit, and perhaps a `remedy`."""

    fact: str
    harm: str
    remedy: str | None = None


_TRACK_FAULTS = (
    Problem("some tracks coincide", "if the tracker merged two animals, they seem to align"),
    Problem(
        "some sightings are far from the group",
        "that can bias the static fit; --without leaves an animal out",
    ),
)


class DataChecks:
    """The problems of some recordings. Wrong distances, in `geometry`, allow no verdict at all.

    `paths` are of those recordings that follow their birds from frame to frame.
    """

    def __init__(self, recordings: Sequence[Recording], progress: Progress) -> None:
        surveys = {each: _survey(each, progress) for each in recordings}
        self._marks = {each: marks for each, (marks, _) in surveys.items()}
        every = (
            Paths(each, nearest, marks[0] | marks[1]) for each, (marks, nearest) in surveys.items()
        )
        self.paths = [each for each in every if each.follow_headings]
        self.geometry = list(_geometry_problems(recordings))
        self.noise = [
            Problem(
                f"in {each.recording.name}, "
                * (len(recordings) > 1)
                + f"tracking noise makes about {round(sizes.noise, 1):.0%} of the turning from one "
                "frame to the next",
                "that lowers the static J, and can lengthen any range",
            )
            for each in self.paths
            if (sizes := each.sizes_at(1)).is_noisy
        ]
        self.faulty_tracks = [
            Problem(f"in {each.name}, " * (len(recordings) > 1) + f"{fact} ({ids})", harm)
            for each, marks in self._marks.items()
            for rows, (fact, harm, _) in zip(marks, _TRACK_FAULTS, strict=True)
            if rows.any() and (ids := _ids(each.tracks, rows))
        ]

    @property
    def warnings(self) -> list[str]:
        every = *self.geometry, *self.faulty_tracks, *self.noise
        return [f"{each.fact}: {each.harm}" for each in every]

    def without_faulty_tracks(self) -> dict[str, Tracks]:
        """Erase the velocities of the faulty sightings, so that a fit passes over them."""
        clean = {}
        for recording, marks in self._marks.items():
            velocities = np.array(recording.tracks.velocities)
            velocities[marks.any(axis=0)] = np.nan
            clean[recording.name] = replace(recording.tracks, velocities=velocities)
        return clean


def _survey(recording: Recording, progress: Progress) -> tuple[Array, Ints]:
    """Mark as (2, rows) the sightings on top of another, and those far from all, unless few.

    Also return the row of each one's nearest neighbour, or −1 in a frame that is not fitted.
    """
    tracks = recording.tracks
    marks, nearest = np.zeros((2, len(tracks.birds)), dtype=bool), np.full(len(tracks.birds), -1)
    if tracks.sampled:  # no tracker was involved
        return marks, nearest

    def mark(number: int) -> None:
        rows = np.arange(*tracks.starts[number : number + 2])
        (first, third), others = _neighbours(tracks.positions[rows], tracks.box)
        nearest[rows] = rows[others]
        if len(rows) > 2 * _RANK:
            spacing = np.median(third)
            marks[:, rows] = first <= _MERGED * spacing, third > _FAR_OFF * spacing

    numbers = recording.numbers.tolist()
    list(progress.map(mark, numbers, "looking for faulty tracks", recording.typical_size))
    marks &= marks.sum(axis=1, keepdims=True) > _HARMLESS_SHARE * recording.sightings
    return marks, nearest


def _geometry_problems(recordings: Sequence[Recording]) -> Iterator[Problem]:
    if any(each.tracks.periodic and not each.tracks.box for each in recordings):
        yield Problem(
            "the birds are in a tilted periodic box, and the fit does not see across its sides",
            "that can bias J and the range",
            "use an upright box",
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
            "convert them to one unit, or fit each alone",
        )


def _neighbours(positions: Array, box: Box) -> tuple[Array, Ints]:
    """Return the distances to the first and third neighbours, as (2, birds), and the first one."""
    ranks = [1, 2, min(_RANK + 1, len(positions))]
    distances, birds = search_tree(positions, box).query(positions, ranks)
    # Of two birds in one place, either may be listed first.
    nearest = np.where(birds[:, 1] == np.arange(len(birds)), birds[:, 0], birds[:, 1])
    return distances[:, 1:].T, nearest


def _scales(recording: Recording) -> tuple[float, float]:
    """Return the median spacing and speed."""
    frames = [recording.tracks.frame(number) for number in recording.spread()]
    spacings = np.concatenate([_neighbours(frame.positions, frame.box)[0][1] for frame in frames])
    velocities = np.vstack([frame.velocities for frame in frames if frame.velocities is not None])
    return float(np.median(spacings)), float(np.nanmedian(np.hypot.reduce(velocities, axis=1)))


def _ids(tracks: Tracks, rows: Array) -> str:
    """Name the animals that are most often marked."""
    counts = np.bincount(tracks.birds[rows])
    often = np.flatnonzero(counts >= counts.max() / 4)
    return f"id{'s' * (len(often) > 1)} {named(tracks.labels[bird] for bird in often.tolist())}"
