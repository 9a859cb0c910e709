"""Checks of every file for signs that it was misread, or that its tracks are faulty."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.tracks.readers.assembly.motion import Steps
from engine.tracks.readers.cells.headers import POSITIONS, VELOCITIES
from engine.tracks.readers.rows import Rows, is_one_path
from engine.words import counted, named, shortened

# Fewer rows than this can match any pattern by chance.
_MIN_ROWS, _SAMPLED_ROWS = 8, 100_000
_BODY_POINT = re.compile(
    r"(?<![a-z])(head|nose|snout|beak|ear|eye|neck|thorax|abdomen|spine|hip|paw|wing|tail)"
    r"(?:base|tip|left|right|[lr])?(?![a-z])",
    re.I,
)


class Finding(NamedTuple):
    """A warning. A serious one suggests a misread file, and the others a few tracking errors."""

    text: str
    is_serious: bool = True


class _Sightings:
    """The complete rows in order of time, with the statistics that several checks share.

    Rare events are sought in the `whole` recording. Statistics come from `rows`, which in a long
    one are some stretches of frames spread over it.
    """

    def __init__(self, whole: Rows, frames: Ints, after: Ints | None) -> None:
        self.whole, self.all_frames, self.after = whole, frames, after
        self.all_birds = np.zeros_like(frames) if whole.birds is None else whole.birds
        thinning, numbers = len(whole) // _SAMPLED_ROWS + 1, np.arange(frames[-1] + 1 - frames[0])
        is_kept = numbers // max(5, len(numbers) // (10 * thinning)) % thinning == 0
        kept = np.flatnonzero(is_kept[frames - frames[0]])
        self.rows, self.frames, own = whole.take(kept), frames[kept], np.arange(len(kept))
        wanted = kept if after is None else after[kept]
        later = np.searchsorted(kept, wanted).clip(max=own[-1])
        self.steps = Steps.of(self.rows, own, np.where(kept[later] == wanted, later, own))

    def title(self, role: str) -> str:
        title = self.rows.titles.get(role, role)
        return role if title == role else f"{role} ({title})"

    def names(self, birds: Array) -> str:
        return named(self.rows.labels[bird] for bird in birds.tolist())

    @cached_property
    def offsets(self) -> Floats:
        """Each position relative to the centre of its frame."""
        return _minus_frame_means(self.rows.positions, self.frames)

    @cached_property
    def width(self) -> float:
        """The usual distance between two birds of one frame."""
        sizes = np.bincount(self.frames)
        squares = np.bincount(self.frames, (self.offsets**2).sum(axis=1))[sizes > 1]
        widths = np.sqrt(2 * squares / (sizes[sizes > 1] - 1))
        return float(np.median(widths)) if len(widths) else 0

    @cached_property
    def ranges(self) -> tuple[Ints, Floats, Floats]:
        """How often each bird is seen, and its least and greatest coordinates."""
        low, high = np.dstack([self.extremes(values) for values in self.whole.positions.T])
        return np.bincount(self.all_birds), low, high

    def extremes(self, values: Floats) -> Floats:
        """Each bird's least and greatest value, as (2, birds). They are NaN if it is never seen."""
        extremes = np.full((2, self.all_birds.max() + 1), np.nan)
        np.fmin.at(extremes[0], self.all_birds, values)
        np.fmax.at(extremes[1], self.all_birds, values)
        return extremes


def _own_moves(steps: Steps, frames: Ints) -> Floats:
    """The length of each step relative to the mean step of its frame."""
    own = _minus_frame_means(np.nan_to_num(steps.moves), frames[steps.earlier])
    return np.asarray(np.linalg.norm(own, axis=1))


def _minus_frame_means(values: Floats, frames: Ints) -> Floats:
    sums = [np.bincount(frames, column) for column in values.T]
    offsets: Floats = values - (np.array(sums) / np.bincount(frames)).T[frames]
    return offsets


def run_checks(rows: Rows, frames: Ints, after: Ints | None) -> list[Finding]:
    """Run every check on complete rows, in order of time, with only the file's own velocities."""
    if rows.sampled or (rows.drawn_rule and rows.velocities is not None):  # nothing was guessed
        return []
    seen = _Sightings(rows, frames, after)
    found = [*_names(rows.labels), *_never_with_others(seen)]
    if len(rows) >= _MIN_ROWS:
        found += [*_copies(seen), *_likelihoods(seen), *_counters(seen), *_degrees(seen)]
    if rows.clock == "absent" and rows.birds is None and is_one_path(seen.rows.positions):
        found.append(Finding("each row lies next to the last, as in the track of one animal"))
    if len(seen.steps.moves):
        found += [*_motionless(seen), *_duplicate_tracks(seen)]
        for check in (_jumps, _transposed, _angle, _velocities):
            found += check(seen, seen.steps)
    return found


def _names(labels: tuple[str, ...]) -> Iterator[Finding]:
    spellings: dict[str, list[str]] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        spellings.setdefault(plain, []).append(shortened(label))
    if duplicates := [" and ".join(own) for own in spellings.values() if len(own) > 1]:
        pairs = "; ".join(duplicates[:8])
        text = f"names that differ only in case or form are taken for different birds: {pairs}"
        yield Finding(text, is_serious=False)
    points = {label: found[1].lower() for label in labels if (found := _BODY_POINT.search(label))}
    if len(set(points.values())) > 1 and len(points) >= len(labels) / 3:
        yield Finding(f"{named(points)} are taken for birds, but are named like body points")


def _never_with_others(seen: _Sightings) -> Iterator[Finding]:
    """Find a bird that is never seen with another, as when its file is from another day."""
    if len(seen.rows.parts) < 2 or seen.rows.birds is None:
        return
    start, end = seen.extremes(seen.whole.times)
    overlaps = np.searchsorted(np.sort(start), end, "right") - np.searchsorted(np.sort(end), start)
    if len(lone := np.flatnonzero((overlaps == 1) & np.isfinite(start))):
        yield Finding(f"no other bird is tracked at the times of {seen.names(lone)}", False)


def _copies(seen: _Sightings) -> Iterator[Finding]:
    rows = seen.rows
    columns = dict(zip(POSITIONS, rows.positions.T, strict=False))
    spreads = dict(zip(POSITIONS, seen.offsets.std(axis=0), strict=False))
    if rows.velocities is not None:
        columns |= dict(zip(VELOCITIES, rows.velocities.T, strict=False))
    for one, other in combinations(columns, 2):
        if one not in spreads or not np.ptp(columns[one]):
            continue
        apart = np.nanmean(np.abs(columns[one] - columns[other]))
        if apart <= 0.15 * spreads[one]:  # the position a frame before is nearly a copy
            nearly = "nearly " * bool(apart)
            yield Finding(f"{seen.title(other)} is {nearly}a copy of {seen.title(one)}")


def _likelihoods(seen: _Sightings) -> Iterator[Finding]:
    count, low, high = seen.ranges
    if (np.nanmax(high, axis=0) - np.nanmin(low, axis=0)).max() < 20:
        return
    for axis, role in enumerate(POSITIONS[: low.shape[1]]):
        values = seen.rows.positions[:, axis]
        birds = np.flatnonzero((low[:, axis] >= 0) & (high[:, axis] > 0.8) & (high[:, axis] <= 1))
        if values.min() >= 0 and 0.8 < values.max() <= 1:
            if np.ptp(values) or role != "z":  # a z that never changes is dropped
                yield Finding(f"{seen.title(role)} stays between 0 and 1, like a likelihood")
        elif len(birds) >= max(2, (count > 0).sum() / 4):
            yield Finding(
                f"the {role} of birds {seen.names(birds)} stays between 0 and 1, like a likelihood"
            )


def _counters(seen: _Sightings) -> Iterator[Finding]:
    rows, (count, low, high) = seen.rows, seen.ranges
    has_tracks = len(count) > 3 and count.max() > 1
    for axis, role in enumerate(POSITIONS[: low.shape[1]]):
        values, title = rows.positions[:, axis], seen.title(role)
        spread, whole = np.nanmax(high[:, axis]) - np.nanmin(low[:, axis]), not (values % 1).any()
        is_fixed = has_tracks and not (low[:, axis] < high[:, axis]).any()
        if not spread:
            if role != "z":
                yield Finding(f"{title} never changes")
        elif seen.width and np.abs(seen.offsets[:, axis]).max() <= 1e-9 * spread:
            yield Finding(f"{title} is the same for all birds of a frame, like a frame counter")
        elif whole and spread == len(seen.whole) - 1 and len(np.unique(values)) == len(values):
            yield Finding(f"{title} counts the rows")
        elif whole and is_fixed and len(np.unique(low[:, axis])) == len(low) == spread + 1:
            yield Finding(f"{title} is a fixed whole number for each bird, like a counter or an id")
        elif is_fixed and role == "z" and (low < high).any():
            advice = "if they move in a plane, leave it out with --columns z=_"
            yield Finding(f"{title} never changes for any one animal, like body height: {advice}")
        elif not whole and rows.birds is not None and not rows.titles:  # each bird has columns
            fractions = np.bincount(rows.birds, values % 1, len(count))
            ticking = (fractions == 0) & (high[:, axis] - low[:, axis] == count - 1) & (count >= 5)
            if 0 < ticking.sum() <= len(count) / 2:
                names = seen.names(np.flatnonzero(ticking))
                yield Finding(f"the {role} of bird {names} goes up by 1, like a frame counter")


def _degrees(seen: _Sightings) -> Iterator[Finding]:
    """Find degrees read as lengths: a tiny group far from the origin, in the range of degrees."""
    if seen.rows.degrees or seen.rows.unit:
        return
    plane = seen.rows.positions[:, :2]
    sizes = np.abs(plane).max(axis=0)
    in_range = 10 < sizes.max() <= 360 and sizes.min() <= 90
    width = np.linalg.norm(seen.offsets[:, :2], axis=1).mean()
    if in_range and 0 < width < 0.01 and np.ptp(plane, axis=0).max() < 2:
        yield Finding(
            f"{seen.title('x')} and {seen.title('y')} look like degrees, but are taken for "
            "lengths: in --columns, call them lon and lat"
        )


def _motionless(seen: _Sightings) -> Iterator[Finding]:
    count, low, high = seen.ranges
    often = count >= max(3, min(10, count.max() // 2))
    still = np.flatnonzero(often & (low == high).all(axis=1))
    if len(still) == 1:
        yield Finding(f"bird {seen.names(still)} never moves: it may be a landmark, or lost")
    elif len(still):
        yield Finding(f"birds {seen.names(still)} never move: they may be landmarks, or lost")


def _duplicate_tracks(seen: _Sightings) -> Iterator[Finding]:
    """Find tracks that are copies, as when one file is there under two names."""
    (count, low, high), rows = seen.ranges, seen.rows
    moving, birds = np.flatnonzero((count >= 3) & (low != high).any(axis=1)), rows.birds
    assert birds is not None
    sums = [
        np.bincount(birds, column * (1 + seen.frames), len(count)) for column in rows.positions.T
    ]
    marks = np.column_stack([count, low, high, *sums])[moving]
    _, kinds, repeats = np.unique(marks, axis=0, return_inverse=True, return_counts=True)
    if len(duplicates := moving[repeats[kinds.ravel()] > 1]):
        yield Finding(f"the tracks of {seen.names(duplicates)} are copies of each other")


def _jumps(seen: _Sightings, steps: Steps) -> Iterator[Finding]:
    if not seen.width or seen.after is None:
        return
    lengths, far = np.nan_to_num(steps.lengths), 0.4 * seen.width
    across = np.minimum(lengths, _own_moves(steps, seen.frames)) > far
    if len(across) >= 6 and across.mean() > 0.4:
        yield Finding(
            f"ids jump across the flock in {across.mean():.0%} of steps between frames: "
            f"{seen.title('id')} does not follow the birds, or the frames are too far apart"
        )
        return
    if across.all():
        return
    longest = max(4 * np.percentile(lengths[~across], 90), far)
    found, total = [steps.later[:0]], 0
    for each in Steps.by_stretch(seen.whole, seen.after, "checking the ids"):
        total += len(each.later)
        if (is_long := each.lengths > longest).any():
            found.append(each.later[is_long & (_own_moves(each, seen.all_frames) > far)])
    if len(jumps := np.concatenate(found)):
        birds, first = np.unique(seen.all_birds[jumps]), seen.whole.times[jumps.min()]
        yield Finding(
            f"ids jump across the flock between frames, {counted(len(jumps), 'time')} from time "
            f"{first:.10g} on, so may be swapped: {seen.names(birds)}",
            is_serious=len(jumps) > 0.02 * total,
        )


def _transposed(seen: _Sightings, steps: Steps) -> Iterator[Finding]:
    """Find time and id swapped: each frame is then a path, and the flock jumps between frames."""
    rows = seen.rows
    along = np.diff(rows.positions, axis=0)
    along[np.diff(seen.frames) != 0] = np.nan
    order = _persistence(along[:-1], along[1:])
    if len(rows.labels) < (4 if seen.frames[-1] > 1 else 10) or order < 0.5:
        return
    leaving = np.full_like(rows.positions, np.nan)
    leaving[steps.earlier] = steps.moves
    sizes = np.linalg.norm(along, axis=1), steps.lengths, _own_moves(steps, seen.frames)
    spacing, step, own = map(np.nanmedian, sizes)
    leaps = spacing < step or (own < 0.3 * step and seen.frames[-1] > 1)
    if leaps and _persistence(steps.moves, leaving[steps.later]) < order - 0.1:
        yield Finding(
            f"ids jump between frames, yet each frame traces a path: {seen.title('t')} and "
            f"{seen.title('id')} may be swapped"
        )


def _cosines(first: Floats, second: Floats) -> Floats:
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    cosines: Floats = (first * second).sum(axis=1) / sizes
    return cosines


def _persistence(first: Floats, second: Floats) -> float:
    """The mean cosine between successive steps, which is near 1 along a smooth path."""
    cosines = _cosines(first, second)
    return float(np.nanmean(cosines)) if np.isfinite(cosines).any() else 0.0


def _angle(seen: _Sightings, steps: Steps) -> Iterator[Finding]:
    """Find a heading angle read as z. It may be in degrees or radians, and of either sign."""
    positions = seen.rows.positions
    may_be_angle = positions.shape[1] == 3 and np.abs(positions[:, 2]).max() <= 360
    if not may_be_angle or len(steps.moves) < _MIN_ROWS:
        return
    headings = np.arctan2(steps.moves[:, 1], steps.moves[:, 0])
    known = np.isfinite(headings)
    turns, heights = np.exp(1j * headings[known]), positions[steps.later[known], 2]
    scatter = 1 - abs(turns.mean()) ** 2  # a flock of one heading would match any steady z
    if scatter <= 1e-3:
        return
    for scale in (1, -1, np.pi / 180, -np.pi / 180):
        if 1 - (turns * np.exp(-1j * scale * heights)).real.mean() < 0.25 * scatter:
            yield Finding(f"{seen.title('z')} follows the direction of motion, like an angle")
            return


def _velocities(seen: _Sightings, steps: Steps) -> Iterator[Finding]:
    """Compare given velocities with the steps, by direction alone as their units may differ."""
    if (velocities := seen.rows.velocities) is None:
        return
    given = (velocities[steps.earlier] + velocities[steps.later])[:, : steps.moves.shape[1]] / 2
    rates = steps.moves / steps.intervals[:, None]
    cosines = _cosines(given, rates)
    known = np.isfinite(cosines)
    if known.sum() < 3:
        return
    roles = VELOCITIES[: given.shape[1]]
    if (angle := np.degrees(np.arccos(np.clip(np.median(cosines[known]), -1, 1)))) > 45:
        yield Finding(
            f"the velocities {', '.join(map(seen.title, roles))} disagree with the differences "
            f"of positions, by {angle:.0f}° in the median"
        )
    elif known.sum() >= 30:
        # In a polarised flock one wrong component hardly turns the heading, yet it sets J.
        links = np.corrcoef(given[known].T, rates[known].T)[: len(roles), len(roles) :]
        for role, link in zip(roles, np.diag(links), strict=True):
            if link < 0.2 and np.nanmax(np.abs(links)) > 0.8:
                yield Finding(
                    f"the velocity {seen.title(role)} disagrees with the differences of {role[1]}"
                )
