"""The sightings that every reader returns: one row for each bird at each time."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.model.neighbours import Box
from engine.model.parameters import Interaction
from engine.tracks.readers.cells.table import place
from engine.tracks.readers.cells.values import in_natural_order
from engine.tracks.readers.errors import WARNING
from engine.tracks.readers.limits import check_positions, check_values
from engine.words import counted, named

MIXED_DIMENSIONS = "the session mixes 2-D and 3-D flocks: the 2-D ones lie at z = 0"
DRAWN = {"frame", "chain", "components"}  # the columns or keys that mark the text of `draw`
DRAWN_MODEL = ("ensemble", "boundary", "interaction", "nc", "J")  # and those of its model
Clock = Literal["numbers", "frame numbers", "dates", "times of day", "row numbers", "absent"]
_FOR_EACH_ROW = ("times", "positions", "velocities", "birds", "lines", "points", "unsure", "part")
_COUNTED, _MAX_PART_NOTES = ("frame numbers", "row numbers"), 6


class DrawnRule(NamedTuple):
    """How `draw` linked the birds, if it was by one of the paper's rules."""

    interaction: Interaction
    nc: float
    J: float


@dataclass
class Rows:
    """One row for each sighting. `birds` indexes `labels`, with −1 for a gap."""

    times: Floats
    positions: Floats
    velocities: Floats | None = None
    labels: tuple[str, ...] = ()
    birds: Ints | None = None  # None if the file does not say who is who
    lines: Ints | None = None
    notes: list[str] = field(default_factory=list)
    box: Floats | None = None  # a periodic box's edges, as rows
    sides: Box = None  # of that box, if they were given as such
    sampled: bool = False  # the frames are Monte Carlo states
    drawn_rule: DrawnRule | None = None
    frames: Floats = field(default_factory=lambda: np.empty(0))  # times that may have no rows
    clock: Clock = "numbers"
    unit: str = ""  # of length, where the file gives one
    degrees: bool = False  # x and y are longitude and latitude
    titles: dict[str, str] = field(default_factory=dict)  # the column behind each role
    points: Floats | None = None  # (rows, body points, dim), of which `positions` is the mean
    unsure: Ints | None = None  # how many body points were left out; None if it has no points
    min_confidence: float | None = None  # the cutoff for those, if the points have scores
    parts: tuple[str, ...] = ()  # the files or sheets, if each animal has its own
    names: tuple[str, ...] = ()  # for the animal of each part, should it carry no id of its own
    part: Ints | None = None
    left_out: Sequence[Exception] = ()  # why parts have no positions; whole once all are read
    why_unnamed: str = ""  # why there are no ids, if the file shows it
    why_repeated: str = ""  # why a bird could be in two places at once, if the file shows it

    def __len__(self) -> int:
        return len(self.times)

    @property
    def is_dated(self) -> bool:
        return self.clock in ("dates", "times of day")

    def take(self, rows: Array) -> "Rows":
        return replace(self).keep(rows)

    def keep(self, rows: Array) -> "Rows":
        """Drop or reorder rows in place, an array at a time, so that memory is not doubled."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        for name in _FOR_EACH_ROW:
            if (array := getattr(self, name)) is not None:
                setattr(self, name, array.take(rows, axis=0))
        return self

    def distinct_times(self) -> Floats:
        changes = self.times[1:][self.times[1:] != self.times[:-1]]
        times = np.unique(np.concatenate([self.times[:1], changes, self.frames]))
        return np.asarray(times[np.isfinite(times)])

    def at_rate(self, rate: float | None) -> "Rows":
        """Turn counted frames into seconds, if the file gives its frames a second."""
        if rate is None or not 0 < rate < np.inf or self.clock not in _COUNTED:
            return self
        notes = [*self.notes, f"times are in seconds, at the file's {rate:g} frames a second"]
        times, frames = self.times / rate, self.frames / rate
        return replace(self, times=times, frames=frames, clock="numbers", notes=notes)

    def name_by_order(self, birds: int) -> None:
        self.labels, self.birds = tuple(map(str, range(birds))), np.arange(len(self)) % birds
        self.notes.append("birds are known by their order in each frame")

    def place(self, row: int) -> str:
        if self.part is None:
            return place(self.lines, row)
        part = self.parts[self.part[row]]
        return part if self.lines is None else f"{place(self.lines, row)} of {part}"

    def warn(self, text: str) -> None:
        self.notes.append(WARNING + text)


def as_drawn(rows: Rows, model: Mapping[str, Any]) -> Rows:
    """The rows as what `draw` writes in a unit box: Monte Carlo states, or frames of a flight.

    `model` has those of `DRAWN_MODEL` on which all the draws agree.
    """
    if model.get("boundary") == "periodic":
        rows = replace(rows, box=np.eye(rows.positions.shape[1]), sides=1.0)
    if flies := model.get("ensemble") == "flying":
        rows.notes.append("lengths are in sides of the box, and times in alignment times")
    return replace(rows, sampled=not flies, drawn_rule=_rule_of(model))


def _rule_of(model: Mapping[str, Any]) -> DrawnRule | None:
    try:
        rule = DrawnRule(model["interaction"], float(model["nc"]), float(model["J"]))
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    return rule if rule.interaction in get_args(Interaction) else None


def birds_note(count: int, labels: tuple[str, ...]) -> str:
    return f"{counted(count, 'bird')}: {named(labels, 16)}"


_MUST_AGREE: dict[str, Callable[[Rows], str]] = {
    "positions are": lambda rows: "degrees" if rows.degrees else "lengths",
    "positions have": lambda rows: f"{rows.positions.shape[1]} coordinates",
    "lengths are in": lambda rows: rows.unit,
    "times are": lambda rows: rows.clock,
    "birds are": lambda rows: "unnamed" if rows.birds is None else "named",
}


def concatenate(pieces: Iterable[Rows]) -> Rows:
    """Join the pieces of one file, or the files of one recording, within the size limits."""
    kept: list[Rows] = []
    positions = values = 0
    for piece in pieces:
        kept.append(piece)
        positions += len(piece)
        values += 0 if piece.points is None else piece.points.size
        check_positions(positions)
        check_values(values)
    if len(kept) == 1:
        return kept[0]
    _check_agreement(kept)
    labels = in_natural_order(label for piece in kept for label in piece.labels)
    numbers = {label: number for number, label in enumerate(labels)}
    parts: list[str] = []
    for index, piece in enumerate(kept):
        renumbered = np.array([*(numbers[label] for label in piece.labels), -1])
        kept[index] = replace(
            piece,
            birds=None if piece.birds is None else renumbered[piece.birds],
            part=None if piece.part is None else piece.part + len(parts),
        )
        parts += piece.parts
    whole = replace(kept[0], labels=labels, parts=tuple(parts), notes=_notes(kept))
    whole.names = tuple(name for piece in kept for name in piece.names)
    if any(piece.drawn_rule != whole.drawn_rule for piece in kept):
        whole.drawn_rule = None
    whole.frames = np.concatenate([piece.frames for piece in kept])
    for name in _FOR_EACH_ROW:
        arrays = [getattr(piece, name) for piece in kept]
        alike = all(a is not None and a.shape[1:] == arrays[0].shape[1:] for a in arrays)
        setattr(whole, name, np.concatenate(arrays) if alike else None)
    if whole.velocities is None and any(piece.velocities is not None for piece in kept):
        whole.notes.append("only some have velocities, so none of those given are used")
    return whole


def _check_agreement(pieces: list[Rows]) -> None:
    for subject, fact_of in _MUST_AGREE.items():
        facts = {fact_of(piece): piece.parts for piece in reversed(pieces) if fact_of(piece)}
        if len(facts) > 1:
            sides = [f"{fact} in {(*parts, 'one part')[0]}" for fact, parts in facts.items()]
            raise InputError(
                f"{subject} {sides[1]}, but {sides[0]}: make them alike, or choose with --columns"
            )


def _notes(pieces: list[Rows]) -> list[str]:
    """The notes that all pieces share, once, and then the others with their file's name."""
    counts = Counter(note for piece in pieces for note in dict.fromkeys(piece.notes))
    if not pieces[0].parts:
        return list(counts)
    shared = [note for note, count in counts.items() if count == len(pieces)]
    own = [(p.parts[0], note) for p in pieces for note in p.notes if counts[note] < len(pieces)]
    warnings = [
        f"{WARNING}{part}: {note.removeprefix(WARNING)}"
        for part, note in own
        if note.startswith(WARNING)
    ]
    remarks = [f"{part}: {note}" for part, note in own if not note.startswith(WARNING)]
    if (more := len(remarks) - _MAX_PART_NOTES) > 0:
        remarks[_MAX_PART_NOTES:] = [f"and {counted(more, 'more such note')}"]
    return shared + remarks + warnings


def is_one_path(points: Floats, fewest: int = 20) -> bool:
    """Whether each row lies next to the last, along every axis."""
    points = points[np.isfinite(points).all(axis=1)]
    if len(points) < fewest:
        return False
    return bool((np.diff(points, axis=0).var(axis=0) <= 0.1 * points.var(axis=0)).all())
