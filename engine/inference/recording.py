"""The frames and birds of a recording that a fit can use, and the loop over those frames."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple, TypeVar

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.model.neighbours import Box
from engine.tracks.frames import Frame, Tracks, check_fit_size
from engine.words import counted

T = TypeVar("T")
Item = TypeVar("Item")

DEFAULT_MAX_NC = 20
FEWEST_BIRDS = 3
LEAST_POLARISATION = 0.8
STRAY_ANGLE = 45.0
PILOT_FRAMES = 9
NO_DISORDER = "no frame can be fitted: neighbours head exactly alike, so J is infinite"
_LEAST_SPREAD = 1e-8
# Headings are planar if they leave a plane by this share of their spread, and not by chance.
_FLAT, _CHANCE = 0.03, 1e-4
# The work on fewer birds is mostly Python's, which threads would only fight over.
_BIRDS_WORTH_THREADS = 200


class NothingToFit(InputError):
    """No frame has enough birds whose headings differ."""


@dataclass(frozen=True)
class Progress:
    """Runs a fit's work on `threads`, and reports how far it has got.

    `callback` gets the name of the task and the share that is done. It may raise to end the fit.
    """

    threads: int = 1
    callback: Callable[[str, float], None] | None = None
    prefix: str = ""

    def within(self, name: str) -> "Progress":
        return replace(self, prefix=f"{self.prefix}{name}: ")

    def report(self, task: str, share: float) -> None:
        if self.callback is not None:
            self.callback(self.prefix + task, share)

    def map(
        self, work: Callable[[Item], T], items: Sequence[Item], task: str, birds: int = 0
    ) -> Iterator[T]:
        """Work on items of so many `birds`, in order and a few at a time, to bound the memory."""
        threads = self.threads if birds >= _BIRDS_WORTH_THREADS else 1
        with ThreadPoolExecutor(threads) as pool:
            for first in range(0, len(items), threads):
                self.report(task, first / len(items))
                yield from (pool.map if threads > 1 else map)(work, items[first : first + threads])


class Birds(NamedTuple):
    """The birds of one frame that are fitted, with their unit `headings`."""

    ids: tuple[str, ...]
    positions: Floats
    headings: Floats
    box: Box = None

    @classmethod
    def of(cls, frame: Frame, max_angle: float | None = None) -> "Birds":
        """Keep the birds that move, and that head within `max_angle` degrees of their mean."""
        positions = frame.positions
        velocities = np.zeros_like(positions) if frame.velocities is None else frame.velocities
        speeds = np.hypot.reduce(velocities, axis=1)
        kept = np.isfinite(speeds) & (speeds > 0)
        headings = velocities[kept] / speeds[kept, None]
        birds = cls(tuple(compress(frame.ids, kept)), positions[kept], headings, frame.box)
        return birds if max_angle is None else birds.only(~birds.are_strays(max_angle))

    @property
    def polarisation(self) -> float:
        return min(1.0, float(np.linalg.norm(self.headings.mean(axis=0))))

    @property
    def can_be_fitted(self) -> bool:
        is_enough = len(self.ids) >= FEWEST_BIRDS
        return is_enough and bool(np.ptp(self.headings, axis=0).max() > _LEAST_SPREAD)

    def are_strays(self, angle: float) -> Array:
        course = self.headings.sum(axis=0)
        least = math.cos(math.radians(angle)) * np.linalg.norm(course)
        return np.asarray(self.headings @ course < least)

    def only(self, kept: Array) -> "Birds":
        ids = tuple(compress(self.ids, kept))
        return Birds(ids, self.positions[kept], self.headings[kept], self.box)

    def within(self, plane: Floats | None) -> "Birds":
        """Give the headings along the two axes of a plane, if there is one."""
        if plane is None:
            return self
        flat = self.headings @ plane
        return self._replace(headings=flat / np.linalg.norm(flat, axis=1, keepdims=True))


@dataclass(frozen=True, eq=False)
class Recording:
    """Tracks that `select_frames` has prepared. Of the frames `asked` for, `numbers` can be fitted.

    `sizes` and `polarisations` are those frames'. `strays` counts the birds more than `max_angle`
    off course, which are left out, or else those more than `STRAY_ANGLE` off, which are not.
    """

    name: str
    tracks: Tracks
    asked: range
    max_angle: float | None
    plane: Floats | None
    numbers: Ints
    sizes: Ints
    polarisations: Floats
    sightings: int
    strays: int
    omissions: list[str]
    thinned_from: "Recording | None" = None

    def __len__(self) -> int:
        return len(self.numbers)

    @property
    def typical_size(self) -> int:
        return int(np.median(self.sizes))

    @property
    def polarisation(self) -> float:
        return float(np.median(self.polarisations))

    @property
    def heading_dim(self) -> int:
        assert self.tracks.velocities is not None
        return 2 if self.plane is not None else int(self.tracks.velocities.shape[1])

    @property
    def dim(self) -> int:
        """The dimensions that the birds move in. Drawn headings may have one more."""
        return min(self.tracks.dim, self.heading_dim)

    @property
    def whole(self) -> "Recording":
        return self.thinned_from or self

    @property
    def stride(self) -> float:
        return len(self.whole) / len(self)

    def thinned(self, count: float) -> "Recording":
        """Keep at most so many frames, evenly spaced."""
        if count >= len(self):
            return self
        kept = np.isin(self.numbers, self.spread(int(count)))
        own = {name: getattr(self, name)[kept] for name in ("numbers", "sizes", "polarisations")}
        return replace(self, thinned_from=self, **own)

    def birds(self, number: int) -> Birds:
        return Birds.of(self.tracks.frame(number), self.max_angle).within(self.plane)

    def spread(self, count: int = PILOT_FRAMES) -> Ints:
        """Choose at most `count` of `numbers`, evenly spaced."""
        count = min(count, len(self))
        return self.numbers[(2 * np.arange(count) + 1) * len(self) // (2 * count)]

    def map(
        self, work: Callable[[Birds], T], progress: Progress, task: str, numbers: Ints | None = None
    ) -> Iterator[T]:
        """Do the work on these frames, or on all, in order."""
        frames = (self.numbers if numbers is None else numbers).tolist()
        return progress.map(lambda each: work(self.birds(each)), frames, task, self.typical_size)


def select_frames(
    name: str,
    tracks: Tracks,
    progress: Progress,
    frame: int | None = None,
    max_angle: float | None = None,
    max_nc: int = DEFAULT_MAX_NC,
) -> Recording:
    """Find which frames can be fitted, of all or of the one `frame`.

    Raises `NothingToFit` if none can, and `InputError` if any is too large for `max_nc`.
    """
    asked = range(len(tracks)) if frame is None else range(frame, frame + 1)
    plane = None if tracks.velocities is None else plane_of(tracks.velocities, tracks.sizes)

    def count(number: int) -> tuple[int, int, int, float]:
        """Count the moving birds, the strays and those kept, and add their polarisation."""
        birds = Birds.of(tracks.frame(number)).within(plane)
        check_fit_size(birds.positions, max_nc)
        strays = birds.are_strays(max_angle or STRAY_ANGLE)
        kept = birds if max_angle is None else birds.only(~strays)
        polarisation = kept.polarisation if kept.can_be_fitted else np.nan
        return len(strays), strays.sum(), len(kept.ids), polarisation

    seen = np.fromiter(progress.map(count, asked, "reading headings"), (float, 4), len(asked))
    fits = np.isfinite(seen[:, 3])
    if not fits.any():
        raise NothingToFit(_why_no_fit(tracks, asked, max_angle))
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
    if still := int((tracks.sizes[numbers] - moving).sum()):
        cause = "no heading (unknown or zero velocity)"
        omissions.append(f"left out sightings with {cause}: {still:,}")
    counts = int(moving.sum()), int(strays.sum())
    return Recording(
        name, tracks, asked, max_angle, plane, numbers, sizes, seen[fits, 3], *counts, omissions
    )


def pilot_frames(recordings: Iterable[Recording]) -> Iterator[Birds]:
    """Take a few frames from each recording, to choose a scale by."""
    return (each.birds(number) for each in recordings for number in each.spread())


def plane_of(velocities: Floats, sizes: Ints) -> Floats | None:
    """Return two axes of the plane that 3-D velocities lie in, if any. Frames have these sizes."""
    speeds = np.hypot.reduce(velocities, axis=1)
    known = np.isfinite(speeds) & (speeds > 0)
    if velocities.shape[1] < 3 or known.sum() < FEWEST_BIRDS:
        return None
    headings = velocities[known] / speeds[known, None]
    axes = np.linalg.eigh(headings.T @ headings)[1]
    # Within a frame, so that a flock that flies a level circle is not taken for a flat one.
    is_pair = np.diff(np.repeat(np.arange(len(sizes)), sizes)[known]) == 0
    spread = (np.diff(headings, axis=0)[is_pair] ** 2).sum() / 2
    share, rises = min(_FLAT, _CHANCE ** (1 / (len(headings) - 2))), headings @ axes[:, 0]
    is_flat = rises @ rises <= share**2 * spread and np.abs(rises).max() < 0.9
    return axes[:, 1:] if is_flat else None


def _why_no_fit(tracks: Tracks, asked: range, max_angle: float | None) -> str:
    def can_fit(number: int) -> bool:
        return Birds.of(tracks.frame(number)).can_be_fitted

    needs = f"it takes {FEWEST_BIRDS} moving birds whose headings differ"
    if max_angle is not None and any(map(can_fit, asked)):
        return (
            f"too few birds are within {max_angle:g}° of the course, and {needs}: raise the angle"
        )
    if others := [i for i in range(len(tracks)) if i not in asked and can_fit(i)]:
        birds, moving = int(tracks.sizes[asked[0]]), len(Birds.of(tracks.frame(asked[0])).ids)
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
    words: list[str] = []
    for run in np.split(frames, np.flatnonzero(np.diff(frames) > 1) + 1):
        words += [f"{run[0]} to {run[-1]}"] if len(run) > 2 else map(str, run)
    if len(words) > 4:
        words[4:] = ["others"]
    listing = " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
    return f"frame{'s' * (len(frames) > 1)} {listing}"
