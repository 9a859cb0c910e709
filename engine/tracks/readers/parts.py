"""One recording in several parts: files, sheets or groups that each hold one animal."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from engine.errors import InputError
from engine.tracks.readers.cells.values import labels_of
from engine.tracks.readers.errors import AmbiguousFile, NoPositions, error_prefix
from engine.tracks.readers.options import ReadOptions
from engine.tracks.readers.rows import Rows, birds_note, concatenate
from engine.words import counted, named, shortened

PartReader = Callable[[ReadOptions], Iterator[Rows]]


class SeveralAnimals(InputError):
    """A file, sheet or group that should hold one animal holds several."""


def rows_of_parts(
    parts: Mapping[str, PartReader], options: ReadOptions, noun: str
) -> Iterator[Rows]:
    """Read the sheets or groups of one file. Unless each holds one animal, one must be chosen."""
    readable = [n for n, read in parts.items() if len(parts) == 1 or _has_positions(read, options)]
    if len(readable) <= 1:
        name = (*readable, *parts)[0]
        for rows in parts[name](options):
            yield replace(rows, notes=[f"{noun}: {shortened(name)}", *rows.notes])
        return
    animals = {name: (name.rpartition("/")[2], read) for name, read in parts.items()}
    if len({name for name, _ in animals.values()}) < len(parts):
        animals = {name: (name, read) for name, read in parts.items()}
    try:
        yield concatenate(rows_of_animals(animals, options, may_skip=True))
    except SeveralAnimals:
        raise AmbiguousFile(
            f"the positions could be in any {noun} of {named(readable)}",
            "choose with --columns array=NAME",
            {"choose, as in": [options.columns(array=name) for name in readable]},
        ) from None


def _has_positions(read: PartReader, options: ReadOptions) -> bool:
    try:
        next(read(options))
    except InputError as error:
        return not isinstance(error, NoPositions)
    return True


def rows_of_animals(
    parts: Mapping[str, tuple[str, PartReader]], options: ReadOptions, may_skip: bool
) -> Iterator[Rows]:
    """Read one animal from each part. `parts` maps a title to the animal's name and its reader.

    With `may_skip`, a part that has no positions is left out, with a warning.
    """
    one_animal = replace(options, one_animal=True, frames=None)
    skipped: list[NoPositions] = []
    lengths: dict[int, str] = {}
    held: Rows | None = None  # the last one carries the warnings
    for part, (name, read) in parts.items():
        try:
            with error_prefix(part):
                rows = _as_one_animal(concatenate(read(one_animal)), part, name)
        except NoPositions as error:
            if not may_skip:
                raise
            skipped.append(error)
            continue
        if rows.clock == "row numbers":
            lengths.setdefault(len(rows), part)
        if len(lengths) > 1:
            sides = [f"{each} has {counted(count, 'row')}" for count, each in lengths.items()]
            raise InputError(
                f"there is no column for the time, and {' but '.join(sides)}, so rows cannot be "
                "matched: name the time with --columns t=NAME"
            )
        if held is not None:
            yield held
        held = rows
    if held is None:
        raise skipped[0]
    held.left_out = tuple(map(str, skipped))
    yield held


def _as_one_animal(rows: Rows, part: str, name: str) -> Rows:
    if rows.parts or len(rows.labels) > 1:
        raise SeveralAnimals(
            f"it holds {counted(max(len(rows.labels), len(rows.parts)), 'animal')}, and files are "
            "read together only if each holds one: give it alone"
        )
    if not rows.labels:
        if len(np.unique(rows.positions[:, 0])) >= 2 * len(np.unique(rows.times)):
            raise SeveralAnimals(
                "it has several positions at each time, and files are read together only if "
                "each holds one animal: give it alone"
            )
        rows.labels, rows.birds = (name,), np.zeros(len(rows), dtype=np.int64)
    return replace(rows, parts=(part,), names=(name,), part=np.zeros(len(rows), dtype=np.int64))


def with_birds_named(rows: Rows) -> Rows:
    """Name the birds of joined parts after those parts, if all of them carry the same id."""
    if len(rows.parts) < 2 or rows.part is None or rows.birds is None:
        return rows
    if len(rows.labels) == 1:
        rows.labels, order = labels_of(rows.names)
        rows.birds = np.where(rows.birds < 0, -1, order[rows.part])
    rows.notes.append(birds_note(len(rows.labels), rows.labels))
    return rows
