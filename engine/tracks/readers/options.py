"""The options for reading tracks, such as --columns and --frames."""

import csv
import io
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.tracks.readers.cells import headers
from engine.tracks.readers.cells.headers import ANGLES, ROLES
from engine.words import counted, shortened

_NO_END = 10**15
SKIP, REPEAT, COORDINATES = "_", "...", "xyz"


@dataclass(frozen=True)
class FrameWindow:
    """Frames `first` to `last`, both included, counted from 0 in time order."""

    first: int
    last: int
    step: int

    @classmethod
    def parse(cls, text: str) -> "FrameWindow":
        found = re.fullmatch(r"(\d{0,15}):(\d{0,15})(?::(\d{0,15}))?", str(text).replace(" ", ""))
        if found is None:
            raise InputError(
                f"--frames takes FIRST:LAST or FIRST:LAST:STEP, counted from 0, not {text!r}"
            )
        window = cls(int(found[1] or 0), int(found[2] or _NO_END), int(found[3] or 1))
        if window.last < window.first:
            raise InputError(f"--frames {text} ends before it starts")
        if window.step < 1:
            raise InputError("the STEP of --frames must be at least 1")
        return window

    def check_start(self, frames: int) -> None:
        if self.first >= frames:
            raise InputError(
                f"--frames starts at {self.first:,}, but the recording has "
                f"{counted(frames, 'frame')}, counted from 0"
            )

    def wanted(self, times: Floats) -> Floats:
        """Those of a recording's times that were asked for."""
        self.check_start(len(times))
        return times[self.first : self.last + 1 : self.step]

    def note(self, frames: int) -> str:
        last = range(self.first, min(self.last + 1, frames), self.step)[-1]
        steps = f" in steps of {self.step:,}" * (self.step > 1)
        return f"kept frames {self.first:,} to {last:,} of {frames:,}{steps}, now counted from 0"

    def needs(self, frames: Ints | int) -> Array:
        """Whether each frame is wanted or is next to one, so that velocities come out the same."""
        near = np.add.outer(frames, (-1, 0, 1))
        wanted = (near >= self.first) & (near <= self.last) & ((near - self.first) % self.step == 0)
        return np.asarray(wanted.any(axis=-1))

    def needed(self, count: int) -> Ints:
        """The frames that have to be read, of a recording of `count` frames."""
        frames = np.arange(max(self.first - 1, 0), min(self.last + 2, count))
        return frames[self.needs(frames)]


def parse_box(box: Any) -> tuple[float, ...]:
    """Read the side of a periodic box, or a side for each axis, from text or numbers."""
    try:
        sides = np.array(box.split(",") if isinstance(box, str) else box, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        sides = np.zeros(1)
    if sides.ndim > 1 or not (len(sides) <= 3 and (sides > 0).all() and np.isfinite(sides).any()):
        raise InputError(
            "--box takes a positive side, or one for each axis as in 10,20,inf, where inf does "
            f"not wrap; not {shortened(str(box))!r}"
        )
    return tuple(sides.tolist())


def parse_ids(ids: Any) -> tuple[str, ...]:
    """Read a list of ids, or text in which commas part them."""
    if isinstance(ids, str):
        ids = next(csv.reader([" ".join(ids.splitlines())], skipinitialspace=True))
    given = (str(each).strip() for each in (ids if isinstance(ids, Iterable) else [ids]))
    return tuple(filter(None, given))


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file.

    `order` lists the roles of the leading columns, and `named` maps a role to a column's name or
    number. With `degrees`, x and y were given as lon and lat. `one_animal` says that this file is
    one of several, so should hold one animal.
    """

    order: tuple[str, ...] = ()
    named: dict[str, str] = field(default_factory=dict)
    array: str | None = None
    degrees: bool = False
    point: str | None = None
    min_confidence: float | None = None
    every: float | None = None
    frames: FrameWindow | None = None
    box: tuple[float, ...] | None = None
    without: tuple[str, ...] = ()
    one_animal: bool = False

    def __post_init__(self) -> None:
        if self.every is not None and not 0 < self.every < math.inf:
            raise InputError(f"--every must be a positive number of seconds, not {self.every:g}")
        if self.min_confidence is not None and not 0 <= self.min_confidence <= 1:
            raise InputError(f"--min-confidence runs from 0 to 1, not {self.min_confidence:g}")

    @property
    def names_columns(self) -> bool:
        return bool(self.order or self.named)

    def label_columns(self, names: list[str]) -> set[int]:
        """The columns, of those with these names, that could be taken for the bird."""
        wanted = headers.bare(self.named.get("id", "")) or None
        return {
            column
            for column, name in enumerate(names)
            if headers.may_name_birds(name)
            or wanted in (headers.bare(name), str(column + 1))
            or self.order[column : column + 1] == ("id",)
        }

    def with_columns(self, text: str) -> "ReadOptions":
        """A copy of these options, with this value of --columns."""
        order: list[str] = []
        named: dict[str, str] = {}
        degrees = False
        for item in next(csv.reader([" ".join(text.split())], skipinitialspace=True)) or [""]:
            word, equals, column = (part.strip() for part in item.partition("="))
            role = headers.axis_of(word) or word.lower()
            if equals:
                known = role in (*ROLES, "array") and bool(column)
            else:
                wide = headers.wide_role_of(word) or headers.wide_role_of(word, headers.angle_of)
                known = role in (*ROLES, SKIP, REPEAT, COORDINATES) or bool(wide)
            if not known:
                raise InputError(
                    f"--columns cannot use {item!r}: list the columns' roles in order, or give "
                    f"each as ROLE=NAME; the roles are {', '.join([*ROLES, *ANGLES.values()])}"
                )
            if role != SKIP and (role in named or role in order):
                raise InputError(f"--columns gives {word} twice")
            degrees |= bool(headers.angle_of(word)) and column != SKIP
            if equals:
                named[role] = column
            else:
                order.append(role)
        if REPEAT in order[:-1]:
            raise InputError(f"in --columns, {REPEAT} comes last")
        array = named.pop("array", None)
        return replace(self, order=tuple(order), named=named, array=array, degrees=degrees)

    def columns(self, *order: str, **named: str) -> str:
        """The value of --columns for these options, with this order or these roles added."""
        spelt = ANGLES if self.degrees else {}
        array = named.pop("array", self.array)
        items = [
            *([] if array is None else [f"array={array}"]),
            *(spelt.get(role, role) for role in order or self.order),
            *(f"{spelt.get(role, role)}={name}" for role, name in (self.named | named).items()),
        ]
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow(items)
        return line.getvalue()
