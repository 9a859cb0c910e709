"""One recording in several files, sheets or groups, which each hold one animal or one frame."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from engine.errors import InputError
from engine.progress_bar import report
from engine.tracks.readers.cells.values import labels_of
from engine.tracks.readers.errors import AmbiguousFile, NoPositions, error_prefix
from engine.tracks.readers.options import ReadOptions
from engine.tracks.readers.rows import Rows, birds_note, concatenate
from engine.words import counted, named, shortened

PartReader = Callable[[ReadOptions], Iterator[Rows]]
_Parts = Mapping[str, tuple[str, PartReader]]
_NUMBER = re.compile(r"\d+(?:\.\d+)?(?=\D*$)")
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
        yield from joined(animals, options, may_skip=True)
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


def joined(parts: _Parts, options: ReadOptions, may_skip: bool) -> Iterator[Rows]:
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
            rows.parts, rows.names, rows.left_out = (part,), (name,), skipped
            yield replace(rows, part=np.zeros(len(rows), np.int32))
        if len(skipped) == len(parts):
            raise skipped[0]

    animals = _as_animals(each(replace(options, frames=None, one_animal=True)))
    try:
        first = next(animals)
    except SeveralAnimals as several:
        return _as_steps(each(replace(options, frames=None)), several)
    return chain([first], animals)


def _holds_several(rows: Rows) -> bool:
    if rows.labels:
        return len(rows.labels) > 1
    return len(np.unique(rows.positions[:, 0])) >= 2 * len(np.unique(rows.times))


def _as_animals(parts: Iterator[Rows]) -> Iterator[Rows]:
    lengths: dict[int, str] = {}
    for rows in parts:
        if _holds_several(rows):
            held = counted(len(rows.labels), "animal") if rows.labels else "several animals"
            raise SeveralAnimals(
                f"{rows.parts[0]}: it holds {held}, and files are read together only if each holds "
                "one animal, one frame or one coordinate: give it alone"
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


def _as_steps(parts: Iterator[Rows], otherwise: SeveralAnimals) -> Iterator[Rows]:
    """Each part of a numbered series as one frame: at its own time, or else at its number."""
    head, seen = list(islice(parts, 2)), set()
    is_timed = not np.array_equal(head[0].distinct_times(), head[-1].distinct_times())
    series = _NUMBER.sub("", head[0].names[0])
    # Snapshots with headings can each be fitted, so flock1 and flock2 stay two recordings.
    if len(head) < 2 or not (is_timed or head[0].velocities is None or _STEP.search(series)):
        raise otherwise
    for rows in chain(head, parts):
        name, times = rows.names[0], rows.distinct_times()
        if len(times) != 1 or rows.sampled or name == series or _NUMBER.sub("", name) != series:
            raise otherwise
        if (time := times[0] if is_timed else float(_NUMBER.findall(name)[-1])) in seen:
            raise otherwise
        seen.add(time)
        notes = [note for note in rows.notes if not note.startswith("no column for the time")]
        by_name = "" if is_timed else ", whose time is the number in its name"
        notes.append("each file or sheet is one frame" + by_name)
        if not is_timed:
            rows.times, rows.clock = np.full(len(rows), time), "frame numbers"
        yield replace(rows, notes=notes, names=(), frames=np.array([time]))


def with_birds_named(rows: Rows) -> Rows:
    """Name the birds of joined parts after those parts, if all of them carry the same id."""
    if len(rows.names) < 2 or rows.part is None or rows.birds is None:
        return rows
    if len(rows.labels) == 1:
        rows.labels, order = labels_of(rows.names)
        rows.birds = np.where(rows.birds < 0, -1, order[rows.part])
    rows.notes.append(birds_note(len(rows.labels), rows.labels))
    return rows
