"""The frames and birds of a recording that a fit can use, and what it has to leave out."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.model.parameters import Headings
from engine.tracks.fit import (
    DEFAULT_MAX_NC,
    FEWEST_BIRDS,
    LEAST_POLARISATION,
    are_strays,
    check_size,
    headed,
    heading_axes,
    polarisation,
)
from engine.tracks.frames import Tracks
from engine.tracks.pace import Pace
from engine.words import counted

T = TypeVar("T")
STRAY_ANGLE = 45.0
NO_DISORDER = "no frame can be fitted: neighbours head exactly alike, so J is infinite"
PILOT_FRAMES = 9
_LEAST_SPREAD = 1e-8


class NothingToFit(InputError):
    """No frame has enough birds whose headings differ."""


class Birds(NamedTuple):
    """Those of a frame that are fitted. Planar `headings` have two columns."""

    ids: tuple[str, ...]
    positions: Floats
    headings: Floats


@dataclass(frozen=True, eq=False)
class Recording:
    """Get one from `survey`. Of the frames `asked` for, those in `numbers` can be fitted.

    `sizes` and `polarisations` are theirs. `strays` counts the birds more than `max_angle` off
    course, which are left out, or else those more than `STRAY_ANGLE` off, which are not.
    """

    tracks: Tracks
    asked: range
    max_angle: float | None
    axes: list[int]
    numbers: Ints
    sizes: Ints
    polarisations: Floats
    sightings: int
    strays: int
    omissions: list[str]

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def planar(self) -> bool:
        return len(self.axes) == 2

    @property
    def typical_size(self) -> int:
        return int(np.median(self.sizes))

    @property
    def polarisation(self) -> float:
        return float(np.median(self.polarisations))

    @property
    def polarised(self) -> bool:
        return self.polarisation >= LEAST_POLARISATION

    def birds(self, number: int) -> Birds:
        return _birds(self.tracks, number, self.max_angle, self.axes)

    def spread(self, count: int) -> Ints:
        """At most so many of `numbers`, evenly spaced."""
        count = min(count, len(self))
        return self.numbers[(2 * np.arange(count) + 1) * len(self) // (2 * count)]

    def each(
        self, work: Callable[[Birds], T], pace: Pace, task: str, numbers: Ints | None = None
    ) -> Iterator[T]:
        """The work done on these frames, or on all, in order."""
        frames = (self.numbers if numbers is None else numbers).tolist()
        return pace.map(lambda number: work(self.birds(number)), frames, task, self.typical_size)

    def warnings(self, headings: Headings) -> list[str]:
        loose = self.polarisations[self.polarisations < LEAST_POLARISATION]
        if headings == "unit" or not len(loose):
            return self.omissions
        return [
            *self.omissions,
            f"the group is not polarised in {len(loose):,} of {counted(len(self), 'frame')} "
            f"(median {np.median(loose):.2f}, below {LEAST_POLARISATION}): "
            "spin waves do not apply there, but --headings unit does",
        ]


def survey(
    tracks: Tracks,
    pace: Pace,
    frame: int | None = None,
    max_angle: float | None = None,
    max_nc: int = DEFAULT_MAX_NC,
) -> Recording:
    """One frame, or else all. Raises `NothingToFit` if none can be fitted, and `InputError` if
    any is too large for `max_nc`.
    """
    asked = range(len(tracks)) if frame is None else range(frame, frame + 1)
    axes = heading_axes(tracks.positions[:0] if tracks.velocities is None else tracks.velocities)

    def look(number: int) -> tuple[int, int, int, float]:
        """Birds with a heading, strays, birds kept, and their polarisation if they vary."""
        _, positions, headings = _birds(tracks, number, None, axes)
        check_size(positions, max_nc)
        strays = are_strays(headings, max_angle or STRAY_ANGLE)
        kept = headings if max_angle is None else headings[~strays]
        return len(headings), strays.sum(), len(kept), polarisation(kept) if _vary(kept) else np.nan

    seen = np.fromiter(pace.map(look, asked, "reading headings"), (float, 4), len(asked))
    fits = np.isfinite(seen[:, 3])
    if not fits.any():
        raise NothingToFit(_why_no_fit(tracks, asked, max_angle, axes))
    numbers, (moving, strays, sizes) = np.array(asked)[fits], seen[fits, :3].T.astype(np.int64)
    small = int((seen[:, 2] < FEWEST_BIRDS).sum())
    aligned = len(asked) - len(numbers) - small
    omissions = []
    if small:
        kind = "moving birds" if max_angle is None else "birds on course"
        omissions.append(f"skipped {counted(small, 'frame')} with fewer than {FEWEST_BIRDS} {kind}")
    if aligned:
        frames = counted(aligned, "frame")
        omissions.append(f"skipped {frames} whose birds head exactly alike: J is infinite")
    if headless := int((tracks.sizes[numbers] - moving).sum()):
        omissions.append(
            f"left out sightings with no heading (unknown or zero velocity): {headless:,}"
        )
    counts = int(moving.sum()), int(strays.sum())
    return Recording(
        tracks, asked, max_angle, axes, numbers, sizes, seen[fits, 3], *counts, omissions
    )


def pilot_frames(recordings: Iterable[Recording]) -> Iterator[Birds]:
    """A few from each, to choose a scale by."""
    return (each.birds(number) for each in recordings for number in each.spread(PILOT_FRAMES))


def _birds(tracks: Tracks, number: int, max_angle: float | None, axes: list[int]) -> Birds:
    frame = headed(tracks.frame(number), max_angle)
    assert frame.velocities is not None
    return Birds(frame.ids, frame.positions, frame.velocities[:, axes])


def _vary(headings: Floats) -> bool:
    return len(headings) >= FEWEST_BIRDS and bool(np.ptp(headings, axis=0).max() > _LEAST_SPREAD)


def _why_no_fit(tracks: Tracks, asked: range, max_angle: float | None, axes: list[int]) -> str:
    def can_fit(number: int) -> bool:
        return _vary(_birds(tracks, number, None, axes).headings)

    needs = f"it takes {FEWEST_BIRDS} moving birds whose headings differ"
    if max_angle is not None and any(map(can_fit, asked)):
        return (
            f"too few birds are within {max_angle:g}° of the course, and {needs}: raise the angle"
        )
    if others := [i for i in range(len(tracks)) if i not in asked and can_fit(i)]:
        birds, moving = int(tracks.sizes[asked[0]]), len(_birds(tracks, asked[0], None, axes).ids)
        state = ", all heading alike" if moving >= FEWEST_BIRDS else f", {moving} with a heading"
        return (
            f"frame {asked[0]} has {counted(birds, 'bird')}{state * (birds >= FEWEST_BIRDS)}, "
            f"and {needs}: {_frames_in_words(others)} can be fitted"
        )
    if tracks.obstacle:
        return tracks.obstacle
    most = int(tracks.sizes.max())
    few = f", and none has more than {counted(most, 'bird')}" * (most < FEWEST_BIRDS)
    return f"no frame can be fitted: {needs}{few}"


def _frames_in_words(frames: list[int]) -> str:
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1)
    words = [
        word
        for run in runs
        for word in ([f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run))
    ]
    if len(words) > 4:
        words[4:] = ["others"]
    listing = " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
    return f"frame{'s' * (len(frames) > 1)} {listing}"
