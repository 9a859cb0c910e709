"""What can make the likelier rule the wrong one. docs/verdicts.md has the evidence for each."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from engine.arrays import Array
from engine.inference.memory import Memory
from engine.tracks.frames import Tracks
from engine.tracks.pace import Pace
from engine.tracks.recording import PILOT_FRAMES, Recording
from engine.words import named, shortened

_MOST_TURNOVER = 0.15
# In spacings, each the frame's median distance from a bird to its third neighbour.
_RANK, _MERGED, _FAR_OFF = 3, 0.02, 4.0
_HARMLESS_SHARE = 0.005  # of all sightings; uniform birds seem merged in a fifth of that
# Ratios between recordings: of spacings alone, or of spacings and speeds together.
_OTHER_UNIT, _OTHER_UNIT_IF_SPEEDS_AGREE = 5.0, 2.0


class Hazard(NamedTuple):
    """A `fact` about the birds, and the `harm` that it does to a fit."""

    fact: str
    harm: str


_FAULTS = (
    Hazard("some tracks coincide", "if the tracker merged two animals, they seem to align"),
    Hazard("some sightings are far from the group", "that can bias the topological fit"),
)


@dataclass(frozen=True, eq=False)
class Hazards:
    """`misreadings` leave no verdict standing. `faulty` marks the rows of the `faulty_tracks`."""

    recordings: Mapping[str, Recording]
    misreadings: list[Hazard]
    faulty_tracks: list[Hazard]
    faulty: dict[str, Array]
    turnover: Hazard | None
    birds_fly: bool

    @classmethod
    def of(
        cls, recordings: Mapping[str, Recording], memories: Sequence[Memory], pace: Pace
    ) -> "Hazards":
        found, faulty = [], {}
        for name, recording in recordings.items():
            marks, owner = _faulty_rows(recording, pace), f"in {name}, " * (len(recordings) > 1)
            faulty[name] = marks[0] | marks[1]
            found += [
                Hazard(f"{owner}{fact} ({_names(recording.tracks, rows)})", harm)
                for rows, (fact, harm) in zip(marks, _FAULTS, strict=True)
                if rows.any()
            ]
        motion = _turnover(memories), any(each.turnover for each in memories)
        return cls(recordings, list(_misreadings(recordings)), found, faulty, *motion)

    @property
    def warnings(self) -> list[str]:
        every = filter(None, [*self.misreadings, *self.faulty_tracks, self.turnover])
        return [f"{fact}: {harm}" for fact, harm in every]

    def without_faulty_tracks(self) -> dict[str, Tracks]:
        """A fit passes over a bird that has no velocity."""
        clean = {}
        for name, recording in self.recordings.items():
            velocities = np.array(recording.tracks.velocities)
            velocities[self.faulty[name]] = np.nan
            clean[name] = replace(recording.tracks, velocities=velocities)
        return clean


def _faulty_rows(recording: Recording, pace: Pace) -> Array:
    """(2, rows): the sightings on top of another, and those far from all; unless they are few."""
    tracks = recording.tracks
    marks = np.zeros((2, len(tracks.birds)), dtype=bool)

    def mark(number: int) -> None:
        rows = slice(*tracks.starts[number : number + 2])
        if len(positions := tracks.positions[rows]) > 2 * _RANK:
            nearest, third = _distances(positions)
            spacing = np.median(third)
            marks[:, rows] = nearest <= _MERGED * spacing, third > _FAR_OFF * spacing

    list(pace.map(mark, recording.numbers.tolist(), "looking for faulty tracks"))
    marks &= marks.sum(axis=1, keepdims=True) > _HARMLESS_SHARE * recording.sightings
    return marks


def _misreadings(recordings: Mapping[str, Recording]) -> Iterator[Hazard]:
    if any(each.tracks.periodic for each in recordings.values()):
        yield Hazard(
            "the birds are in a periodic box, and the fit does not see across its sides",
            "that can bias J and the range",
        )
    if len(recordings) < 2:
        return
    scales = {name: _scales(each) for name, each in recordings.items()}
    small, *_, large = sorted(scales, key=scales.__getitem__)
    (spacing, speed), (wider, faster) = scales[small], scales[large]
    limit = _OTHER_UNIT
    if faster > _OTHER_UNIT_IF_SPEEDS_AGREE * speed:
        limit = _OTHER_UNIT_IF_SPEEDS_AGREE
    if 0 < limit * spacing < wider:
        yield Hazard(
            f"birds are {wider / spacing:,.0f} times as far apart in {shortened(large)} as in "
            f"{shortened(small)}, so the units of length may differ",
            "one r_c cannot then serve both",
        )


def _turnover(memories: Sequence[Memory]) -> Hazard | None:
    """Birds stay aligned with neighbours that they have left, which looks like a longer range."""
    if (share := max(each.turnover or 0.0 for each in memories)) <= _MOST_TURNOVER:
        return None
    return Hazard(
        f"{share:.0%} of a bird's neighbours change before its heading settles, and over "
        f"{_MOST_TURNOVER:.0%} can make a metric flock look topological",
        "J and the range may be far off too",
    )


def _distances(positions: Array) -> tuple[Array, Array]:
    nearest, third = cKDTree(positions).query(positions, [2, min(_RANK + 1, len(positions))])[0].T
    return nearest, third


def _scales(recording: Recording) -> tuple[float, float]:
    """The usual spacing and speed."""
    frames = [recording.tracks.frame(number) for number in recording.spread(PILOT_FRAMES)]
    spacings = np.concatenate([_distances(frame.positions)[1] for frame in frames])
    velocities = np.vstack([frame.velocities for frame in frames if frame.velocities is not None])
    return float(np.median(spacings)), float(np.nanmedian(np.hypot.reduce(velocities, axis=1)))


def _names(tracks: Tracks, rows: Array) -> str:
    """Those of the animals that are most often marked."""
    counts = np.bincount(tracks.birds[rows])
    often = np.flatnonzero(counts >= counts.max() / 4)
    return f"id{'s' * (len(often) > 1)} {named(tracks.labels[bird] for bird in often.tolist())}"
