"""What the options ask of a reading."""

import csv
import io
import math
from dataclasses import dataclass, field, replace

from engine.errors import InputError
from engine.tracks.readers.cells.names import (
    ANGLES,
    ROLES,
    angle_of,
    axis_of,
    wide_role_of,
)
from engine.tracks.readers.window import Window

SKIP, REPEAT, COORDINATES = "_", "...", "xyz"


@dataclass(frozen=True)
class Request:
    """`order` names the leading columns; `named` maps a role to a column's name or number.

    With `degrees`, x and y were given as lon and lat. `alone` says that this file is one of
    several, so should hold one animal.
    """

    order: tuple[str, ...] = ()
    named: dict[str, str] = field(default_factory=dict)
    array: str | None = None
    degrees: bool = False
    point: str | None = None
    min_confidence: float | None = None
    every: float | None = None
    frames: Window | None = None
    alone: bool = False

    def __post_init__(self) -> None:
        if self.every is not None and not 0 < self.every < math.inf:
            raise InputError(f"--every must be a positive number of seconds, not {self.every:g}")
        if self.min_confidence is not None and not 0 <= self.min_confidence <= 1:
            raise InputError(f"--min-confidence runs from 0 to 1, not {self.min_confidence:g}")

    @property
    def names_columns(self) -> bool:
        return bool(self.order or self.named)

    def with_columns(self, text: str) -> "Request":
        """The same, with this --columns."""
        order: list[str] = []
        named: dict[str, str] = {}
        degrees = False
        for item in next(csv.reader([" ".join(text.split())], skipinitialspace=True)) or [""]:
            word, equals, column = (part.strip() for part in item.partition("="))
            role = axis_of(word) or word.lower()
            if equals:
                known = role in (*ROLES, "array") and bool(column)
            else:
                wide = wide_role_of(word) or wide_role_of(word, angle_of)
                known = role in (*ROLES, SKIP, REPEAT, COORDINATES) or bool(wide)
            if not known:
                raise InputError(
                    f"--columns cannot use {item!r}: list the columns' roles in order, or give "
                    f"each as ROLE=NAME; the roles are {', '.join([*ROLES, *ANGLES.values()])}"
                )
            if role != SKIP and (role in named or role in order):
                raise InputError(f"--columns gives {word} twice")
            degrees |= bool(angle_of(word)) and column != SKIP
            if equals:
                named[role] = column
            else:
                order.append(role)
        if REPEAT in order[:-1]:
            raise InputError(f"in --columns, {REPEAT} comes last")
        array = named.pop("array", None)
        return replace(self, order=tuple(order), named=named, array=array, degrees=degrees)

    def columns(self, *order: str, **named: str) -> str:
        """The --columns that asks for all this, and for these roles or this order besides."""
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
