"""What --columns asks for."""

import csv
from dataclasses import dataclass, field

from engine.errors import InputError
from engine.tracks.readers.names import AXES, ROLES, role_of, wide_role_of

SKIP, REPEAT, COORDINATES = "_", "...", "xyz"


@dataclass(frozen=True)
class Request:
    """`order` names the leading columns; `named` maps a role to a column's name or number."""

    order: tuple[str, ...] = ()
    named: dict[str, str] = field(default_factory=dict)
    array: str | None = None

    @classmethod
    def parse(cls, text: str | None) -> "Request":
        if text is None:
            return cls()
        order: list[str] = []
        named: dict[str, str] = {}
        for item in next(csv.reader([" ".join(text.split())], skipinitialspace=True)) or [""]:
            word, equals, column = (part.strip() for part in item.partition("="))
            role = role_of(word) or word.lower()
            if equals:
                known = role in (*ROLES, "array") and bool(column)
            else:
                known = role in (*ROLES, SKIP, REPEAT, COORDINATES) or bool(wide_role_of(word))
            if not known:
                raise InputError(
                    f"--columns cannot use {item!r}: list roles in order, as in id,x,y,_,t, or "
                    f"map them, as in x=east,y=north; the roles are {', '.join(ROLES)}"
                )
            if role != SKIP and (role in named or role in order):
                raise InputError(f"--columns gives {role} twice")
            if equals:
                named[role] = column
            else:
                order.append(role)
        if REPEAT in order[:-1]:
            raise InputError(f"in --columns, {REPEAT} comes last, as in t,x,y,{REPEAT}")
        array = named.pop("array", None)
        return cls(tuple(order), named, array)

    def names(self, width: int) -> list[str]:
        """What `order` calls each of `width` columns. Those it skips have no name."""
        order = list(self.order)
        if COORDINATES in order:
            raise InputError(f"{COORDINATES} in --columns is for arrays with three axes")
        if order[-1] == REPEAT:
            first = next((place for place, role in enumerate(order) if role in AXES), 0)
            order, group = order[:first], order[first:-1]
            if not group or width < first or (width - first) % len(group):
                raise InputError(
                    f"--columns repeats {len(group)} columns for each bird after the first "
                    f"{first}, which does not fit the {width} that there are"
                )
            for bird in range(1, (width - first) // len(group) + 1):
                order += [role if role == SKIP else f"{role}{bird}" for role in group]
        if len(order) > width:
            raise InputError(f"--columns names {len(order)} columns, but there are only {width}")
        return ["" if role == SKIP else role for role in order] + [""] * (width - len(order))
