"""One recording in several files, sheets or groups, which each hold one animal or one step."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from engine.errors import InputError
from engine.progress_bar import report
from engine.tracks.readers.cells.values import labels_of
from engine.tracks.readers.errors import AmbiguousFile, NoPositions, error_prefix
from engine.tracks.readers.limits import check_positions
from engine.tracks.readers.options import ReadOptions
from engine.tracks.readers.rows import Rows, birds_note, concatenate
from engine.words import counted, named, shortened

PartReader = Callable[[ReadOptions], Iterator[Rows]]
_Parts = Mapping[str, tuple[str, PartReader]]
_STEP = re.compile(r"(step|frame|time|dump|(?<![a-z])t)[\W_]*$", re.I)


class SeveralAnimals(InputError):
    """A file, sheet or group that should hold one animal holds several."""


def rows_of_parts(
    parts: Mapping[str, PartReader], options: ReadOptions, noun: str
) -> Iterator[Rows]:
    """Read the sheets or groups of one file. Unless they are one recording, one must be chosen."""
    readable = [n for n, read in parts.items() if len(parts) == 1 or has_positions(read, options)]
    if len(readable) <= 1:
        name = (*readable, *parts)[0]
        for rows in parts[name](options):
            yield replace(rows, notes=[f"{noun}: {shortened(name)}", *rows.notes])
        return
    animals = {name: (name.rpartition("/")[2], read) for name, read in parts.items()}
    if len({name for name, _ in animals.values()}) < len(parts):
        animals = {name: (name, read) for name, read in parts.items()}
    try:
        yield joined(animals, options, may_skip=True)
    except SeveralAnimals:
        raise AmbiguousFile(
            f"the positions could be in any {noun} of {named(readable)}",
            "choose with --columns array=NAME",
            {"choose, as in": [options.columns(array=name) for name in readable]},
        ) from None


def has_positions(read: PartReader, options: ReadOptions) -> bool:
    try:
        next(read(options))
    except InputError as error:
        return not isinstance(error, NoPositions)
    return True


def joined(parts: _Parts, options: ReadOptions, may_skip: bool) -> Rows:
    """The parts as one recording. `parts` maps a title to a short name and a reader.

    With `may_skip`, a part that has no positions is left out, with a warning.
    """
    skipped: list[NoPositions] = []

    def each(options: ReadOptions) -> Iterator[Rows]:
        skipped.clear()
        for index, (part, (name, read)) in enumerate(parts.items()):
            report(index / len(parts), f"reading {counted(len(parts), 'part')}")
            try:
                with error_prefix(part):
                    rows = concatenate(read(options))
            except NoPositions as error:
                if not may_skip:
                    raise
                skipped.append(error)
                continue
            yield replace(rows, parts=(part,), names=(name,), part=np.zeros(len(rows), np.int32))
        if len(skipped) == len(parts):
            raise skipped[0]

    whole = replace(options, frames=None)
    try:
        rows = concatenate(_as_animals(each(replace(whole, one_animal=True))))
    except SeveralAnimals as several:
        rows = concatenate(_as_steps(each(whole), several))
        rows.notes.insert(0, f"each of its {len(rows.parts):,} parts is one step")
        rows.names = ()
    return replace(rows, left_out=tuple(map(str, skipped)))


def _as_animals(parts: Iterable[Rows]) -> Iterator[Rows]:
    lengths: dict[int, str] = {}
    for rows in parts:
        is_crowd = len(np.unique(rows.positions[:, 0])) >= 2 * len(np.unique(rows.times))
        if len(rows.labels) > 1 or (is_crowd and not rows.labels):
            held = counted(len(rows.labels), "animal") if rows.labels else "several animals"
            raise SeveralAnimals(
                f"{rows.parts[0]}: it holds {held}, and files are read together only if each holds "
                "one animal, one step or one coordinate: give it alone"
            )
        if not rows.labels:
            rows.labels, rows.birds = rows.names, np.zeros(len(rows), dtype=np.int64)
        if rows.clock == "row numbers":
            lengths.setdefault(len(rows), rows.parts[0])
        if len(lengths) > 1:
            sides = [f"{each} has {counted(count, 'row')}" for count, each in lengths.items()]
            raise InputError(
                f"there is no column for the time, and {' but '.join(sides)}, so rows cannot be "
                "matched: name the time with --columns t=NAME"
            )
        yield rows


def _as_steps(parts: Iterable[Rows], otherwise: SeveralAnimals) -> list[Rows]:
    """Each part as one frame: at its own time, or else at the number that ends its name."""
    steps, positions = [], 0
    for rows in parts:
        if len(rows.distinct_times()) != 1 or rows.sampled:
            raise otherwise
        steps.append(rows)
        check_positions(positions := positions + len(rows))
    if len({rows.distinct_times()[0] for rows in steps}) == len(steps) > 1:
        return steps
    found = [re.fullmatch(r"(.*?)(\d+)", rows.names[0]) for rows in steps]
    stems, numbers = {each and each[1] for each in found}, [float(n[2]) for n in found if n]
    if len(stems) > 1 or not len(set(numbers)) == len(steps) > 1:
        raise otherwise
    # Snapshots with headings can each be fitted, so flock1 and flock2 stay two recordings.
    if steps[0].velocities is not None and not _STEP.search(stems.pop() or ""):
        raise otherwise
    for rows, number in zip(steps, numbers, strict=True):
        rows.times, rows.frames = np.full(len(rows), number), np.empty(0)
        rows.notes = [note for note in rows.notes if not note.startswith("no column for the time")]
        rows.clock, rows.notes = "frame numbers", [*rows.notes, "t is the number in the name"]
    return steps


def with_birds_named(rows: Rows) -> Rows:
    """Name the birds of joined parts after those parts, if all of them carry the same id."""
    if len(rows.names) < 2 or rows.part is None or rows.birds is None:
        return rows
    if len(rows.labels) == 1:
        rows.labels, order = labels_of(rows.names)
        rows.birds = np.where(rows.birds < 0, -1, order[rows.part])
    rows.notes.append(birds_note(len(rows.labels), rows.labels))
    return rows
