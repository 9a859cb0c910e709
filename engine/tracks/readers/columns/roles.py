"""Which column holds what: one row for each bird (long), or one for each frame (wide)."""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from engine.errors import InputError
from engine.tracks.readers.cells.names import (
    AXES,
    POSITIONS,
    VELOCITIES,
    RoleOf,
    any_role_of,
    bare,
    bird_key,
    counts_frames,
    may_be_z,
    role_of,
    wide_role_of,
)
from engine.tracks.readers.cells.table import Table, group_alike
from engine.tracks.readers.columns import degrees
from engine.tracks.readers.columns.guess import order_of_bare_points, warn_if_velocities_are_birds
from engine.tracks.readers.columns.keys import check_for_a_time, find_the_bird, may_be
from engine.tracks.readers.columns.order import names_in_order
from engine.tracks.readers.faults import ASK_IN_ORDER, Doubt, NoPositions
from engine.tracks.readers.request import REPEAT, SKIP, Request
from engine.words import listed, named

Roles = dict[str, int]
_MEANINGS = {"id": "the bird", "t": "the time"}
_NOT_BIRDS = {"mean", "average", "avg", "com", "cm", "group", "flock", "err", "error", "std", "sd"}
_BY_NAME = "choose with --columns ROLE=NAME"


@dataclass(frozen=True)
class Layout:
    """`birds` has the columns of each bird of a wide table, and is empty for a long one."""

    roles: Roles
    birds: dict[str, Roles] = field(default_factory=dict)
    degrees: bool = False


def layout_of(table: Table, request: Request) -> Layout:
    """Raises `Doubt` where a column could mean more than one thing."""
    if not request.names_columns and not any(table.names):
        request = request.with_columns(request.columns(*order_of_bare_points(table, request)))
    names = names_in_order(request.order, len(table.names), table) if request.order else table.names
    roles = {role: _find(table, name) for role, name in request.named.items() if name != SKIP}
    if len(set(roles.values())) < len(roles):
        raise InputError("--columns gives one column two roles")
    in_degrees = degrees.are_meant(table, names, roles, request)
    meaning = degrees.meaning_among(names, request) if in_degrees else role_of
    candidates, birds = _sort_columns(table, names, roles, request, meaning)
    roles |= _choose(table, candidates, request)
    whole = {bird: own for bird, own in birds.items() if "x" in own and "y" in own}
    if "x" not in roles and "y" not in roles and whole:
        if "id" not in roles:
            _check_birds(table, birds)
            for own in birds.values():
                _check_velocity(own, request)
            if request.order:
                places = [[own[x] for x in POSITIONS if x in own] for own in birds.values()]
                warn_if_velocities_are_birds(table, places)
            return Layout(roles, birds, in_degrees)
        roles |= _only_position(table, whole, request)
    elif "id" not in roles and not request.named and any(map(str.isdigit, whole)):
        question = f"its columns ({table.titles()}) hold both a plain and a numbered x and y"
        raise Doubt(question, ASK_IN_ORDER, _a_group_to_each_bird(table, request))
    if "x" not in roles or "y" not in roles:
        raise NoPositions(
            f"cannot tell which columns are x and y among {table.titles()}: name them, as in "
            "--columns x=NAME,y=NAME,id=NAME,t=NAME"
        )
    if in_degrees:
        roles |= degrees.longitude_first(table, roles)
    if not request.order:
        if "id" not in roles and "id" not in request.named:
            roles |= find_the_bird(table, roles)
        if not in_degrees:
            _check_for_a_z(table, roles, request)
            degrees.warn_if_passed_over(table, roles, request)
        check_for_a_time(table, roles, request)
    _check_velocity(roles, request)
    return Layout(roles, degrees=in_degrees)


def _find(table: Table, wanted: str) -> int:
    for spelling in (str, str.casefold, bare):
        found = [
            column
            for column, name in enumerate(table.names)
            if spelling(name) == spelling(wanted) != ""
        ]
        if len(found) > 1:
            raise InputError(f"several columns are called {wanted!r}: give its number, from 1")
        if found:
            return found[0]
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(table.names):
        return int(wanted) - 1
    raise InputError(f"there is no column {wanted!r}; there are {table.titles()}")


def _sort_columns(
    table: Table, names: list[str], taken: Roles, request: Request, meaning: RoleOf
) -> tuple[dict[str, list[int]], dict[str, Roles]]:
    """The columns that have the name of each role, and those that name a bird as well."""
    candidates: dict[str, list[int]] = {}
    birds: dict[str, Roles] = {}
    spellings: dict[str, str] = {}
    for column, name in enumerate(names):
        if column in taken.values():
            continue
        if role := meaning(name):
            if role not in request.named:
                candidates.setdefault(role, []).append(column)
        elif (wide := wide_role_of(name, meaning)) and wide[0] not in request.named:
            bird = spellings.setdefault(bird_key(wide[1]), wide[1])
            twin = birds.setdefault(bird, {}).setdefault(wide[0], column)
            if twin != column:
                raise InputError(f"{table.titles([twin, column])} name the same thing: rename one")
    return candidates, birds


def _naming(table: Table, request: Request, roles: Roles) -> str:
    return request.columns(**{role: table.reference(column) for role, column in roles.items()})


def _choose(table: Table, candidates: dict[str, list[int]], request: Request) -> Roles:
    """One column for each role. Rivals that group the rows alike leave no doubt."""
    if "t" in candidates:  # a time says more than a frame's number
        candidates["t"].sort(key=lambda column: counts_frames(table.names[column]))
    doubts = {role: own for role, own in candidates.items() if not _agree(table, role, own)}
    if not doubts:
        return {role: columns[0] for role, columns in candidates.items()}
    if len(candidates.get("x", ())) > 1 and len({table.names[c] for c in candidates["x"]}) == 1:
        question = f"several columns are called {table.title(candidates['x'][0])}"
        raise Doubt(question, ASK_IN_ORDER, _a_group_to_each_bird(table, request))
    question = "; ".join(
        f"{_MEANINGS.get(role, role)} could be any of {table.titles(columns)}"
        for role, columns in doubts.items()
    )
    # Later columns tend to be the corrected ones. The axes are chosen together.
    axes = {role: columns[::-1] for role, columns in doubts.items() if role in AXES}
    vectors = [dict(zip(axes, own, strict=True)) for own in zip(*axes.values(), strict=False)]
    keys = [[{role: c} for c in doubts[role][:-5:-1]] for role in _MEANINGS if role in doubts]
    offers = [
        _naming(table, request, {role: c for part in choice for role, c in part.items()})
        for choice in product(vectors[:4] or [{}], *keys)
    ]
    raise Doubt(question, _BY_NAME, {"choose, as in": offers})


def _agree(table: Table, role: str, columns: list[int]) -> bool:
    first, *rivals = columns
    if role in _MEANINGS:
        return all(group_alike(table.codes(first), table.codes(rival)) for rival in rivals)
    return all(np.array_equal(table.columns[first], table.columns[rival]) for rival in rivals)


def _a_group_to_each_bird(table: Table, request: Request) -> dict[str, list[str]]:
    """For names that repeat as x, y, x, y. With others between, they may be body points."""
    roles = [any_role_of(name) or SKIP for name in table.names]
    starts = [column for column, role in enumerate(roles) if role == "x"]
    if len(starts) < 2:
        return {}
    group = roles[starts[0] : starts[1]]
    if SKIP in group or roles[starts[0] :] != group * len(starts):
        return {}
    time = roles.index("t") if "t" in roles else None
    lead = ["t" if column == time else SKIP for column in range(starts[0])]
    return {"if each pair is a bird, give": [request.columns(*lead, *group, REPEAT)]}


def _only_position(table: Table, points: dict[str, Roles], request: Request) -> Roles:
    if len(points) == 1:
        return next(iter(points.values()))
    raise Doubt(
        f"it has a column for the bird, yet several positions in a row ({named(points)})",
        _BY_NAME,
        {"choose one, as in": [_naming(table, request, own) for own in list(points.values())[:4]]},
    )


def _check_for_a_z(table: Table, roles: Roles, request: Request) -> None:
    """An unknown name must not flatten a flock."""
    if "z" in roles or "z" in request.named or "width" in map(bare, table.names):
        return
    for column, name in enumerate(table.names):
        if column not in roles.values() and may_be_z(name):
            raise may_be("z", "z", "if the flock is 2-D,", table, column, request)


def _check_velocity(roles: Roles, request: Request) -> None:
    dim = len(roles.keys() & POSITIONS)
    given = [role for role in VELOCITIES[:dim] if role in roles]
    if given and len(given) < dim:
        raise Doubt(
            f"it has only {' and '.join(given)} of the velocity",
            "name the rest with --columns ROLE=NAME",
            {
                "name the rest, or leave it out with": [
                    request.columns(**dict.fromkeys(given, SKIP))
                ]
            },
        )


def _check_birds(table: Table, birds: dict[str, Roles]) -> None:
    model, keys = max(birds.values(), key=len), set(map(bird_key, birds))
    for bird, own in birds.items():
        # x1_err is no bird beside x1, and neither is x_mean.
        words = bird_key(bird).split("_")
        if bird_key(bird) in _NOT_BIRDS or (
            len(words) > 1 and {"_".join(words[1:]), "_".join(words[:-1])} & keys
        ):
            raise InputError(f"{table.titles(own.values())} may not be a bird: {ASK_IN_ORDER}")
        if missing := [role for role in model if role not in own]:
            raise InputError(
                f"bird {bird} has {table.titles(own.values())} but no column for "
                f"{listed(missing)}: add it, or leave that role out of all with --columns ROLE=_"
            )
