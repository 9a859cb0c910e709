"""`Tracks`, and how they are built from rows: the frames asked for, velocities and warnings."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.model.neighbours import Box
from engine.tracks.one_frame import Frame
from engine.tracks.readers import limits
from engine.tracks.readers.assembly import geography
from engine.tracks.readers.assembly.checks import Finding, run_checks
from engine.tracks.readers.assembly.cleaning import drop_constant_z, in_order
from engine.tracks.readers.assembly.motion import LONGEST_STEP, ONE_INTERVAL, Steps, resample
from engine.tracks.readers.assembly.periodic import find_box, sides_of
from engine.tracks.readers.errors import WARNING, quietly
from engine.tracks.readers.memory.blocks import rows_of_blocks
from engine.tracks.readers.memory.wording import without_options
from engine.tracks.readers.options import FrameWindow, ReadOptions
from engine.tracks.readers.rows import DrawnRule, Rows, concatenate, successive
from engine.words import counted, named


@dataclass(frozen=True, eq=False)
class Tracks:
    """Frames in time order. `notes` say how the file was read, and what was dropped.

    Frame i is rows `starts[i]` to `starts[i + 1]` of `birds` (indices into `labels`),
    `positions` and `velocities`. `obstacle` says why there is no flock, or none to fit, if the
    cause lies in the file as a whole. `periodic` says that a periodic box was declared or that the
    birds wrap, and `box` has its sides unless it is tilted. `sampled` frames are the Monte Carlo
    states of a session or of `draw`, not a movement in time. A file of draws, or of a flight,
    states its `drawn_rule`.
    """

    times: Floats
    starts: Ints
    birds: Ints
    labels: tuple[str, ...]
    positions: Floats
    velocities: Floats | None = None
    notes: tuple[str, ...] = ()
    obstacle: str | None = None
    periodic: bool = False
    sampled: bool = False
    box: Box = None
    drawn_rule: DrawnRule | None = None

    @staticmethod
    def from_arrays(
        positions: ArrayLike,
        velocities: ArrayLike | None = None,
        times: ArrayLike | None = None,
        box: ArrayLike | None = None,
    ) -> "Tracks":
        """Make tracks from positions of shape (frames, birds, 2 or 3), with NaN for a gap.

        `velocities` have the same shape, and default to differences of positions. `times` has a
        value for each frame, and defaults to 0, 1, 2 and so on. `box` is the side of a periodic
        box, or one side for each axis. The arrays are copied. Raises `InputError` on bad ones.
        """
        try:
            with quietly():
                given = rows_of_blocks(positions, velocities, times, box)
                rows, _ = gather(lambda: [given], None)
                tracks = assemble(rows, ReadOptions(), None).tracks
        except InputError as error:
            raise InputError(without_options(str(error))) from None
        return reworded(tracks, without_options)

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        sizes = self.sizes.tolist() or [0]
        fewest, most = min(sizes), max(sizes)
        birds = f"{fewest:,} to " * (fewest < most) + counted(most, "bird")
        facts = [f"{counted(len(self), 'frame')} of {birds}", f"{self.dim}-D"]
        facts += ["periodic"] * self.periodic + ["no velocities"] * (self.velocities is None)
        return f"<Tracks: {', '.join(facts)}, {counted(len(self.warnings), 'warning')}>"

    @staticmethod
    def is_warning(note: str) -> bool:
        return note.startswith(WARNING)

    @property
    def warnings(self) -> list[str]:
        """The notes that are reasons to doubt the reading."""
        return [note.removeprefix(WARNING) for note in self.notes if self.is_warning(note)]

    @property
    def dim(self) -> int:
        return int(self.positions.shape[1])

    @property
    def sizes(self) -> Ints:
        """How many birds each frame has."""
        return np.diff(self.starts)

    def frame(self, index: int) -> Frame:
        """The frame at this place in time order, counted from 0."""
        if not 0 <= index < len(self):
            raise InputError(f"there is no frame {index}: they run from 0 to {len(self) - 1}")
        rows = slice(self.starts[index], self.starts[index + 1])
        velocities = None if self.velocities is None else self.velocities[rows]
        if velocities is not None and np.isnan(velocities).all():
            velocities = None
        ids = tuple(self.labels[bird] for bird in self.birds[rows].tolist())
        return Frame(float(self.times[index]), ids, self.positions[rows], velocities, self.box)


def reworded(tracks: Tracks, reword: Callable[[str], str]) -> Tracks:
    obstacle = tracks.obstacle and reword(tracks.obstacle)
    return replace(tracks, notes=tuple(map(reword, tracks.notes)), obstacle=obstacle)


class ReadResult(NamedTuple):
    """The tracks, and whether they look rightly read.

    `needs_every` is an interval for --every, if the birds were not seen at the same times.
    """

    tracks: Tracks
    is_plausible: bool
    needs_every: float | None


def assemble(rows: Rows, options: ReadOptions, wanted: Floats | None) -> ReadResult:
    """Build the tracks. Only the `wanted` times are kept, once all velocities have been found."""
    misread = any(map(Tracks.is_warning, rows.notes))
    for reason in rows.left_out:
        rows.warn(f"left out {reason}")
    _report_points(rows, options)
    if rows.degrees:
        geography.project(rows)
    times = rows.distinct_times()
    limits.check_positions(len(times), "frames")
    rows = in_order(_without(rows, options.without))
    if rows.degrees:  # a tag's other sensors write rows between its fixes
        times = np.unique(rows.times)
    longest = LONGEST_STEP * np.median(np.diff(times)) if len(times) > 1 else 0.0
    pairs = _pairs(rows)
    doubtful = pairs[1][find_box(rows, options.box, *pairs)]
    if options.every is not None:
        rows, longest = resample(rows, options.every), ONE_INTERVAL * options.every
        times, pairs, doubtful = rows.distinct_times(), _pairs(rows), doubtful[:0]
        if options.frames is not None:
            wanted = options.frames.wanted(times)
            rows.notes.append(options.frames.note(len(times)))
    frames = np.searchsorted(times, rows.times)
    steps = None if rows.birds is None else Steps.of(rows, *pairs, frames, longest)
    rows.velocities = _given_velocities(rows)
    findings = run_checks(rows, frames, steps)
    if steps is not None:
        steps.moves[np.isin(steps.later, doubtful)] = np.nan  # a wrap or a swap is no heading
    if rows.velocities is None:
        rows.velocities = _found_velocities(rows, len(times), steps)
    needs_every = steps.needs_every if steps and not rows.sampled else None
    drop_constant_z(rows)
    if wanted is not None:
        rows, times = rows.take(np.isin(rows.times, wanted)), wanted
        if not len(rows):
            raise InputError("no bird is seen in the --frames asked for")
    plausible = not misread and not any(finding.is_serious for finding in findings)
    return ReadResult(_tracks(rows, times, findings, needs_every), plausible, needs_every)


def _pairs(rows: Rows) -> tuple[Ints, Ints]:
    """The rows of each bird's successive sightings, of which there are none without ids."""
    none = np.zeros(0, np.int64)
    return (none, none) if rows.birds is None else successive(rows.birds, rows.times)


def _without(rows: Rows, unwanted: tuple[str, ...]) -> Rows:
    """Leave out those of these animals that the rows have. Another recording may have the rest."""
    if unwanted and rows.birds is None:
        raise InputError(
            "--without needs the animals' ids: name their column with --columns id=NAME"
        )
    found = [number for number, label in enumerate(rows.labels) if label in unwanted]
    if not found or rows.birds is None:
        return rows
    if len(found) == len(rows.labels):
        raise InputError("--without leaves no animal")
    rows.notes.append(f"left out {named(rows.labels[number] for number in found)}, as asked")
    return rows.take(~np.isin(rows.birds, found))


def _report_points(rows: Rows, options: ReadOptions) -> None:
    if options.point is not None and rows.unsure is None:
        raise InputError(
            "--point is for a tracker's own file of body points, read without --columns"
        )
    if options.min_confidence is not None and rows.min_confidence is None:
        raise InputError("--min-confidence needs a tracker's own file that scores its points")
    if rows.unsure is None or not (unsure := int(rows.unsure.sum())):
        return
    fact = f"{counted(unsure, 'body point')} with a confidence below {rows.min_confidence:g}"
    if not np.isfinite(rows.positions).any():
        raise InputError(f"it has only {fact}: lower --min-confidence")
    rows.notes.append(f"left out {fact}; --min-confidence changes that")


def _given_velocities(rows: Rows) -> Floats | None:
    if rows.velocities is None:
        return None
    given = rows.velocities
    given[~np.isfinite(given).all(axis=1)] = np.nan
    if np.nan_to_num(given).any():
        return given
    rows.notes.append("the velocities given are all zero or missing")
    return None


def _found_velocities(rows: Rows, frames: int, steps: Steps | None) -> Floats | None:
    if rows.sampled or frames == 1 or steps is None:
        rows.notes.append(f"no velocities: {_why_no_velocities(rows, frames)}")
        return None
    rows.notes.append("velocities are from differences of positions")
    return steps.velocities(len(rows))


def _why_no_velocities(rows: Rows, frames: int, none: str = "none") -> str:
    if rows.sampled:
        return "the frames are Monte Carlo states with none recorded, not a trajectory"
    if rows.clock == "absent":
        return f"{none} are given, and there is no column for the time"
    if frames == 1:
        return f"{none} are given, and there is one frame"
    return f"{none} are given, and no column says which bird is which"


def _tracks(rows: Rows, times: Floats, found: list[Finding], needs_every: float | None) -> Tracks:
    frames = np.searchsorted(times, rows.times)
    starts = np.searchsorted(frames, np.arange(len(times) + 1))
    birds, labels = rows.birds, rows.labels
    if birds is None:
        birds = np.arange(len(rows)) - starts[frames]
        labels = tuple(map(str, range(int(birds.max()) + 1)))
    if box := sides_of(rows):
        rows.notes.append("the box is periodic, and neighbours are sought across its sides")
    elif rows.box is not None:
        rows.notes.append(
            "the box is periodic, but tilted: no neighbour is sought across its sides"
        )
    if piled := _coincident(frames, rows.positions):
        rows.notes.append(f"kept {counted(piled, 'position')} shared with another bird")
    obstacle = None
    if needs_every:
        obstacle = (
            "the birds are not seen at the same times: interpolate them onto common ones with "
            f"--every {needs_every:g}"
        )
        rows.warn(obstacle)
    elif not np.ptp(birds):
        obstacle = (
            "it holds one animal, and a flock takes several: give the files of all the animals "
            "together, or their folder"
        )
        if rows.birds is None:
            obstacle += "; if it holds more, name their column with --columns id=NAME"
    elif rows.velocities is None:
        obstacle = _no_headings(rows, len(times))
    if np.ptp(birds) and not needs_every and np.median(np.diff(starts)) <= 1:
        rows.notes.append("most frames have one bird or none: a frame is rows of exactly one time")
    for finding in found:
        rows.warn(finding.text)
    return Tracks(
        times,
        starts,
        birds,
        labels,
        rows.positions,
        rows.velocities,
        notes=tuple(rows.notes),
        obstacle=obstacle,
        periodic=rows.box is not None,
        sampled=rows.sampled,
        box=box,
        drawn_rule=rows.drawn_rule,
    )


def _no_headings(rows: Rows, frames: int) -> str:
    advice = ""
    if not rows.sampled:
        role = "t" if rows.clock == "absent" else "id" if frames > 1 else None
        wanted = f"that column with --columns {role}=NAME, or " if role else ""
        advice = f": name {wanted}the velocities with --columns vx=NAME,vy=NAME"
    reason = _why_no_velocities(rows, frames, "no velocities")
    return f"the fit needs headings, but {reason}{advice}"


def _coincident(frames: Ints, positions: Floats) -> int:
    order = np.lexsort((positions[:, 1], positions[:, 0], frames))
    same = (np.diff(frames[order]) == 0) & (np.diff(positions[order, :2], axis=0) == 0).all(axis=1)
    alike = order[np.flatnonzero(np.append(same, False) | np.append(False, same))]
    sightings = np.column_stack([frames[alike], positions[alike]])
    return len(alike) - len(np.unique(sightings, axis=0))


def gather(
    pieces: Callable[[], Iterable[Rows]], window: FrameWindow | None
) -> tuple[Rows, Floats | None]:
    """Join the pieces, and return the rows with the times that a window asks for, if any.

    Rows that the window does not need are dropped. Dates become seconds after the earliest.
    """
    wanted = None
    if window is None:
        rows = concatenate(pieces())
        start = float(np.nanmin(rows.times)) if rows.clock == "dates" else 0.0
    else:
        times, kept = _scan(pieces(), window)
        wanted, start, needed = window.wanted(times), times[0], times[window.needed(len(times))]
        rows = concatenate(kept or (_within(piece, needed) for piece in pieces()))
        rows.frames = needed
        rows.notes.append(window.note(len(times)))
    if rows.clock != "dates":
        return rows, wanted

    def since_start(dates: Floats) -> Floats:
        return np.round(dates - start, 6)

    rows.notes.append("times are seconds after the earliest")
    rows = replace(rows, times=since_start(rows.times), frames=since_start(rows.frames))
    return rows, None if wanted is None else since_start(wanted)


def _scan(pieces: Iterable[Rows], window: FrameWindow) -> tuple[Floats, list[Rows]]:
    """Every time in the recording, and the rows that the window needs.

    No rows are returned if a later piece had earlier frames: the file must then be read again.
    """
    times, count, settled = np.empty(0), 0, True
    kept: list[Rows] = []
    for piece in pieces:
        known, times = times[: window.last + 2], np.union1d(times, piece.distinct_times())
        limits.check_size(len(times), limits.MAX_VALUES, "frames")
        settled &= np.array_equal(times[: len(known)], known)
        if settled:
            kept.append(_within(piece, times[window.needed(len(times))]))
            count += len(kept[-1])
            limits.check_positions(count)
    return times, kept if settled else []


def _within(piece: Rows, times: Floats) -> Rows:
    return replace(piece.take(np.isin(piece.times, times)), frames=np.empty(0))
