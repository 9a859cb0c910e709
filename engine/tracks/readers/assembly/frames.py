"""`Tracks`, and how they are built from rows: the frames asked for, velocities and warnings."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats, Ints
from engine.errors import InputError
from engine.model.neighbours import Box
from engine.tracks.one_frame import Frame
from engine.tracks.readers import limits
from engine.tracks.readers.assembly import clock, geography, motion
from engine.tracks.readers.assembly.checks import Finding, run_checks
from engine.tracks.readers.assembly.cleaning import drop_constant_z, put_in_order
from engine.tracks.readers.assembly.periodic import find_box, sides_of
from engine.tracks.readers.errors import WARNING, quietly
from engine.tracks.readers.memory.blocks import rows_of_blocks
from engine.tracks.readers.memory.wording import without_options
from engine.tracks.readers.options import FrameWindow, ReadOptions
from engine.tracks.readers.rows import DrawnRule, Rows, concatenate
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
    _leave_out(rows, options.without)
    clock.check_runs_forward(rows)
    put_in_order(rows, times)
    rows.lines = None  # no later message names one
    if rows.degrees:  # a tag's other sensors write rows between its fixes
        times = np.unique(rows.times)
    longest = motion.LONGEST_STEP * np.median(np.diff(times)) if len(times) > 1 else 0.0
    after = None if rows.birds is None else motion.next_rows(rows.birds)
    doubtful = find_box(rows, options.box, after)
    if options.every is not None:
        rows, longest = motion.resample(rows, options.every), motion.ONE_INTERVAL * options.every
        assert rows.birds is not None
        times, after, doubtful = rows.distinct_times(), motion.next_rows(rows.birds), doubtful[:0]
        if options.frames is not None:
            wanted = options.frames.wanted(times)
            rows.notes.append(options.frames.note(len(times)))
    frames = _frames(_starts(rows, times))
    needs_every = None if after is None else motion.cut_gaps(rows, after, frames, longest)
    needs_every = None if rows.sampled else needs_every
    rows.velocities = _given_velocities(rows)
    findings = run_checks(rows, frames, after)
    del frames
    if after is not None:
        after[doubtful] = doubtful  # a wrap or a swap is no heading
    if rows.velocities is None:
        rows.velocities = _found_velocities(rows, len(times), after)
    drop_constant_z(rows)
    if wanted is not None:
        rows, times = rows.keep(np.isin(rows.times, wanted)), wanted
        if not len(rows):
            raise InputError("no bird is seen in the --frames asked for")
    plausible = not misread and not any(finding.is_serious for finding in findings)
    return ReadResult(_tracks(rows, times, findings, needs_every), plausible, needs_every)


def _starts(rows: Rows, times: Floats) -> Ints:
    return np.append(np.searchsorted(rows.times, times), len(rows))


def _frames(starts: Ints) -> Ints:
    return np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))


def _leave_out(rows: Rows, unwanted: tuple[str, ...]) -> None:
    """Leave out those of these animals that the rows have. Another recording may have the rest."""
    if unwanted and rows.birds is None:
        raise InputError(
            "--without needs the animals' ids: name their column with --columns id=NAME"
        )
    found = [number for number, label in enumerate(rows.labels) if label in unwanted]
    if not found or rows.birds is None:
        return
    if len(found) == len(rows.labels):
        raise InputError("--without leaves no animal")
    rows.notes.append(f"left out {named(rows.labels[number] for number in found)}, as asked")
    rows.keep(~np.isin(rows.birds, found))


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
    given[np.flatnonzero(~np.isfinite(given)) // given.shape[1]] = np.nan
    if (given > 0).any() or (given < 0).any():
        return given
    rows.notes.append("the velocities given are all zero or missing")
    return None


def _found_velocities(rows: Rows, frames: int, after: Ints | None) -> Floats | None:
    if rows.sampled or frames == 1 or after is None:
        rows.notes.append(f"no velocities: {_why_no_velocities(rows, frames)}")
        return None
    rows.notes.append("velocities are from differences of positions")
    return motion.differences(rows, after)


def _why_no_velocities(rows: Rows, frames: int, none: str = "none") -> str:
    if rows.sampled:
        return "the frames are Monte Carlo states with none recorded, not a trajectory"
    if rows.clock == "absent":
        return f"{none} are given, and there is no column for the time"
    if frames == 1:
        return f"{none} are given, and there is one frame"
    return f"{none} are given, and {rows.why_unnamed or 'no column says which bird is which'}"


def _tracks(rows: Rows, times: Floats, found: list[Finding], needs_every: float | None) -> Tracks:
    starts, birds, labels = _starts(rows, times), rows.birds, rows.labels
    if birds is None:
        birds = np.arange(len(rows)) - starts[_frames(starts)]
        labels = tuple(map(str, range(int(birds.max()) + 1)))
    if box := sides_of(rows):
        rows.notes.append("the box is periodic, and neighbours are sought across its sides")
    elif rows.box is not None:
        rows.notes.append(
            "the box is periodic, but tilted: no neighbour is sought across its sides"
        )
    if piled := sum(_coincident(rows.times[s], rows.positions[s]) for s in motion.stretches(rows)):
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
    if not rows.sampled and not rows.why_unnamed:
        role = "t" if rows.clock == "absent" else "id" if frames > 1 else None
        wanted = f"that column with --columns {role}=NAME, or " if role else ""
        advice = f": name {wanted}the velocities with --columns vx=NAME,vy=NAME"
    reason = _why_no_velocities(rows, frames, "no velocities")
    return f"the fit needs headings, but {reason}{advice}"


def _coincident(times: Floats, positions: Floats) -> int:
    # Sorting one mixture of the columns is far faster than sorting by each.
    mixed = times * np.e + positions[:, 0] * np.pi + positions[:, 1]
    ordered = np.sort(mixed)
    if not len(twice := ordered[1:][ordered[1:] == ordered[:-1]]):
        return 0
    sightings = np.column_stack([times, positions])[np.isin(mixed, twice)]
    return len(sightings) - len(np.unique(sightings, axis=0))


def gather(
    pieces: Callable[[], Iterable[Rows]], window: FrameWindow | None
) -> tuple[Rows, Floats | None]:
    """Join the pieces, and return the rows with the times that a window asks for, if any.

    Rows that the window does not need are dropped. Dates become seconds after the earliest.
    """
    wanted, rest = None, iter(pieces())
    found: Iterable[Rows] = chain([first := next(rest)], rest)
    if first.clock == "times of day":  # their order is not known until all are read
        clock.pass_midnight(whole := concatenate(found))
        found = [whole]
    if window is None:
        rows = concatenate(found)
        start = float(np.nanmin(rows.times)) if rows.is_dated else 0.0
    else:
        times, count = np.empty(0), 0
        for piece in found:
            times, count = np.union1d(times, piece.distinct_times()), count + 1
            limits.check_size(len(times), limits.MAX_VALUES, "frames")
        wanted, start, needed = window.wanted(times), times[0], times[window.needed(len(times))]
        # Pieces are too large to keep together, so are read again.
        rows = concatenate(_within(each, needed) for each in ([piece] if count == 1 else pieces()))
        rows.frames = needed
        rows.notes.append(window.note(len(times)))
    if not rows.is_dated:
        return rows, wanted

    def since_start(dates: Floats) -> Floats:
        return np.round(dates - start, 6)

    rows.notes.append("times are in seconds, counted from the earliest one")
    rows = replace(rows, times=since_start(rows.times), frames=since_start(rows.frames))
    return rows, None if wanted is None else since_start(wanted)


def _within(piece: Rows, times: Floats) -> Rows:
    return replace(piece.take(np.isin(piece.times, times)), frames=np.empty(0))
