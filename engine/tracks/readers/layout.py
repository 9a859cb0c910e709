"""Which column holds what: one row for each bird (long), or one for each frame (wide)."""

import shlex
from dataclasses import replace

import numpy as np

from engine.arrays import Array, Floats
from engine.errors import InputError
from engine.tracks.readers.guess import guess_order
from engine.tracks.readers.names import (
    AXES,
    POSITIONS,
    ROLES,
    VELOCITIES,
    bare,
    may_be_z,
    role_of,
    unit_of,
    wide_role_of,
)
from engine.tracks.readers.request import SKIP, Request
from engine.tracks.readers.rows import MIXED_DIMENSIONS, Rows
from engine.tracks.readers.source import MAX_POSITIONS, check_size
from engine.tracks.readers.table import TEXT, Table, listed, shortened
from engine.tracks.readers.values import Numbers, labels_of
from engine.words import counted

Roles = dict[str, int]
_MEANINGS = {"id": "the bird", "t": "the time"}
_NOT_BIRDS = {"mean", "average", "avg", "com", "cm", "group", "flock", "err", "error", "std", "sd"}
_EXPORTED = {"frame", "segment", "sweep", "bird"}


def rows_of(table: Table, request: Request) -> Rows:
    """Raises `InputError`, with the --columns that would settle it, where a column is in doubt."""
    if not request.order and not request.named and not any(table.names):
        request = Request.parse(guess_order(table))
    names = request.names(len(table.names)) if request.order else table.names
    roles = {role: _find(table, name) for role, name in request.named.items() if name != SKIP}
    if len(set(roles.values())) < len(roles):
        raise InputError("--columns gives one column two roles")
    candidates: dict[str, list[int]] = {}
    birds: dict[str, Roles] = {}
    for column, name in enumerate(names):
        if column in roles.values():
            continue
        if role := role_of(name):
            if role not in request.named:
                candidates.setdefault(role, []).append(column)
        elif (wide := wide_role_of(name)) and wide[0] not in request.named:
            twin = birds.setdefault(wide[1], {}).setdefault(wide[0], column)
            if twin != column:
                raise InputError(f"{table.titles([twin, column])} name the same thing: rename one")
    roles |= _choose(table, candidates, request)
    whole = {bird: own for bird, own in birds.items() if "x" in own and "y" in own}
    if "x" not in roles and "y" not in roles and whole:
        if "id" not in roles:
            return _wide(table, roles, birds)
        if len(whole) > 1:
            first = next(iter(whole.values()))
            raise InputError(
                f"it has a column for the bird, yet several positions in a row: choose one, as in "
                f"{_flag(table, request, first)}; if each is a bird, give id=_"
            )
        roles |= next(iter(whole.values()))
    elif "id" not in roles and not request.named and any(map(str.isdigit, whole)):
        raise InputError(
            f"its columns ({table.titles()}) hold both a plain and a numbered x and y: name them "
            "in order, as in --columns t,x,y,... for a pair to each bird"
        )
    if "x" not in roles or "y" not in roles:
        raise InputError(
            f"cannot tell which columns are x and y among {table.titles()}: name them, as in "
            "--columns x=NAME,y=NAME,id=NAME,t=NAME"
        )
    if not request.order:
        _check_nothing_is_missed(table, roles, request)
    return _long(table, roles)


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


def _flag(table: Table, request: Request, roles: Roles) -> str:
    """The --columns that adds these roles to what was asked, ready for a shell."""
    named = ({"array": request.array} if request.array else {}) | request.named
    for role, column in roles.items():
        name = table.names[column]
        usable = name.isprintable() and not {",", '"'} & set(name) and len(name) < 60
        named[role] = name if name and usable and table.names.count(name) == 1 else str(column + 1)
    items = [*request.order, *(f"{role}={name}" for role, name in named.items())]
    return f"--columns {shlex.quote(','.join(items))}"


def _choose(table: Table, candidates: dict[str, list[int]], request: Request) -> Roles:
    """One column for each role. Rivals that group the rows alike leave no doubt."""
    roles: Roles = {}
    doubts = []
    for role, columns in candidates.items():
        if role == "t":  # a time says more than a frame's number
            columns.sort(key=lambda column: bare(table.names[column]).startswith(("frame", "step")))
        first, *rivals = (table.columns[column] for column in columns)
        same = _group_alike if role in _MEANINGS else np.array_equal
        roles[role] = columns[0]
        if not all(same(first, rival) for rival in rivals):
            doubts.append(role)
    if not doubts:
        return roles
    if len(candidates.get("x", ())) > 1 and len({table.names[c] for c in candidates["x"]}) == 1:
        raise InputError(
            f"several columns are called {table.title(roles['x'])}: name them in order, as in "
            "--columns t,x,y,... for a pair to each bird"
        )
    rivalries = "; ".join(
        f"{_MEANINGS.get(role, role)} could be any of {table.titles(candidates[role])}"
        for role in doubts
    )
    choice = {role: candidates[role][-1] for role in doubts}
    raise InputError(f"{rivalries}: choose, as in {_flag(table, request, choice)}")


def _group_alike(first: Array, second: Array) -> bool:
    one, other = (np.unique(each, return_inverse=True)[1] for each in (first, second))
    return bool(len(np.unique(one * len(one) + other)) == one.max() + 1 == other.max() + 1)


def _check_nothing_is_missed(table: Table, roles: Roles, request: Request) -> None:
    """An unknown name must not flatten a flock, or pile all its frames into one."""
    spare = [column for column in range(len(table.names)) if column not in roles.values()]
    suspects: list[tuple[str, int]] = []
    if "z" not in roles and "width" not in map(bare, table.names):
        suspects += [("z", column) for column in spare if may_be_z(table.names[column])]
    if "t" not in roles and "id" not in roles and "id" not in request.named:
        kinds = {column: len(np.unique(table.columns[column])) for column in spare[:50]}
        suspects += [("t", column) for column in kinds if 1 < kinds[column] <= len(table) / 2]
    for role, column in suspects:
        if role not in request.named and any(table.names):
            raise InputError(
                f"{table.title(column)} may be {_MEANINGS.get(role, role)}: if so, give "
                f"{_flag(table, request, {role: column})}; if there is no such column, {role}=_"
            )


def _axes(table: Table, roles: Roles) -> tuple[list[int], list[int]]:
    """The columns of the position, and of the velocity if it is there."""
    dim = 3 if "z" in roles else 2
    given = [role for role in VELOCITIES[:dim] if role in roles]
    if given and len(given) < dim:
        raise InputError(
            f"it has only {' and '.join(given)} of the velocity: name the rest with --columns, "
            f"or leave it out with {','.join(f'{role}=_' for role in given)}"
        )
    vectors = [roles[role] for role in POSITIONS[:dim]], [roles[role] for role in given]
    for columns in vectors:
        if len({unit_of(table.names[column]) for column in columns} - {""}) > 1:
            raise InputError(f"{table.titles(columns)} differ in their units: convert them to one")
    return vectors


def _long(table: Table, roles: Roles) -> Rows:
    position, velocity = _axes(table, roles)
    roles = {r: c for r, c in roles.items() if r not in AXES or c in position + velocity}
    numbers = Numbers(table, [column for role, column in roles.items() if role != "id"])
    rows = Rows(
        times=numbers.times(roles["t"]) if "t" in roles else np.zeros(len(table)),
        positions=np.column_stack([numbers(column) for column in position]),
        velocities=np.column_stack([numbers(column) for column in velocity]) if velocity else None,
        lines=table.lines,
    )
    if "id" in roles:
        rows.labels, rows.birds = labels_of(table.columns[roles["id"]])
    used = ", ".join(
        role if table.title(roles[role]) == role else f"{role} = {table.title(roles[role])}"
        for role in ROLES
        if role in roles
    )
    rows.notes = [f"columns: {used}", *_remarks(table, set(roles.values()), numbers)]
    if "t" not in roles:
        rows.notes.append("no column for the time, so all rows are one frame")
    return _as_exported(rows) if set(table.names) >= _EXPORTED else rows


def _as_exported(rows: Rows) -> Rows:
    """A session's export leaves z empty in its 2-D flocks."""
    if rows.positions.shape[1] == 3:
        flat = np.isnan(rows.positions[:, 2])
        flat &= ~np.isin(rows.times, rows.times[~flat])
        if flat.any() and not flat.all():
            rows.positions[flat, 2] = 0
            rows.notes.append(MIXED_DIMENSIONS)
    return replace(rows, sampled=True)


def _wide(table: Table, roles: Roles, birds: dict[str, Roles]) -> Rows:
    check_size(len(table) * len(birds), MAX_POSITIONS, "positions")
    model = max(birds.values(), key=len)
    for bird, own in birds.items():
        # x1_err is no bird beside x1, and neither is x_mean.
        words = bird.split("_")
        if bird in _NOT_BIRDS or (
            len(words) > 1 and {"_".join(words[1:]), "_".join(words[:-1])} & birds.keys()
        ):
            raise InputError(
                f"{table.titles(own.values())} may not be a bird: name the columns in order with "
                "--columns, as in t,x1,y1,x2,y2 or t,x,y,_,_,... (_ skips one, and ... repeats)"
            )
        if missing := [role for role in model if role not in own]:
            raise InputError(
                f"bird {bird} has {table.titles(own.values())} but no column for "
                f"{listed(missing)}: add it, or leave a role out of all, as in --columns z=_"
            )
    positions, velocities = zip(*(_axes(table, own) for own in birds.values()), strict=True)
    units = {unit_of(table.names[c]) for own in positions for c in own} - {""}
    if len(units) > 1:
        raise InputError("the birds' positions differ in their units: convert them to one")
    used = [column for own in positions + velocities for column in own]
    used += [roles["t"]] if "t" in roles else []
    numbers = Numbers(table, used)

    def stacked(columns: tuple[list[int], ...]) -> Floats:
        return np.concatenate([np.column_stack([numbers(c) for c in own]) for own in columns])

    times = numbers.times(roles["t"]) if "t" in roles else np.arange(float(len(table)))
    labels, order = labels_of(np.array(list(birds), dtype=TEXT))
    clock = f"t = {table.title(roles['t'])}" if "t" in roles else "t = the row's number"
    first = table.titles(positions[0] + velocities[0])
    return Rows(
        times=np.tile(times, len(birds)),
        positions=stacked(positions),
        velocities=stacked(velocities) if velocities[0] else None,
        labels=labels,
        birds=np.repeat(order, len(table)),
        lines=None if table.lines is None else np.tile(table.lines, len(birds)),
        notes=[
            f"columns: {clock}; {first} and the like",
            f"{counted(len(birds), 'bird')}: {listed([shortened(label) for label in labels])}",
            *_remarks(table, set(used), numbers),
        ],
    )


def _remarks(table: Table, used: set[int], numbers: Numbers) -> list[str]:
    unused = [column for column in range(len(table.names)) if column not in used]
    remarks = [f"not used: {table.titles(unused)}"] if unused else []
    return remarks + ["commas are decimal marks"] * (numbers.decimal == ",") + table.notes
