"""The role of each column of a table: id, t, x, y, z, vx, vy or vz.

A long table has a row for each sighting, and a wide one has a row for each frame.
"""

from dataclasses import dataclass, field
from itertools import product

import numpy as np

from engine.errors import InputError
from engine.tracks.readers.cells import headers
from engine.tracks.readers.cells.headers import AXES, POSITIONS, VELOCITIES, bare
from engine.tracks.readers.cells.table import Table, distinct, group_alike
from engine.tracks.readers.cells.values import has_timestamps, labels_of
from engine.tracks.readers.columns import degrees
from engine.tracks.readers.columns.guess import order_of_bare_points, warn_if_velocities_are_birds
from engine.tracks.readers.columns.order import names_in_order
from engine.tracks.readers.errors import ASK_IN_ORDER, AmbiguousFile, NoPositions, Suggestions
from engine.tracks.readers.options import REPEAT, SKIP, ReadOptions
from engine.words import listed, named

Roles = dict[str, int]
_KEY_ROLES = {"id": "the bird", "t": "the time"}
_NOT_BIRDS = {"mean", "average", "avg", "com", "cm", "group", "flock", "err", "error", "std", "sd"}
_BY_NAME = "choose with --columns ROLE=NAME"
_MAX_CANDIDATES = 50
# A few rows may be repeated in a column that does tell the others apart.
_NEARLY_ALL = 0.8


@dataclass(frozen=True)
class Layout:
    """The column of each role. `birds` has each bird's own columns, in a wide table only."""

    roles: Roles
    birds: dict[str, Roles] = field(default_factory=dict)
    degrees: bool = False


def layout_of(table: Table, options: ReadOptions) -> Layout:
    """Give the columns their roles. Raises `AmbiguousFile` if there is more than one way."""
    if not options.names_columns and not any(table.names):
        options = options.with_columns(options.columns(*order_of_bare_points(table, options)))
    names = names_in_order(options.order, len(table.names), table) if options.order else table.names
    roles = {role: _find(table, name) for role, name in options.named.items() if name != SKIP}
    if len(set(roles.values())) < len(roles):
        raise InputError("--columns gives one column two roles")
    in_degrees = degrees.are_used(table, names, roles, options)
    meaning = degrees.meaning_among(names, options) if in_degrees else headers.role_of
    candidates, birds = _sort_columns(table, names, roles, options, meaning)
    roles |= _choose(table, candidates, options)
    whole = {bird: own for bird, own in birds.items() if "x" in own and "y" in own}
    if "x" not in roles and "y" not in roles and whole:
        if "id" not in roles:
            _check_birds(table, birds)
            for own in birds.values():
                _check_velocity(own, options)
            if options.order:
                places = [own[x] for own in birds.values() for x in POSITIONS if x in own]
                warn_if_velocities_are_birds(table, places)
            return Layout(roles, birds, in_degrees)
        roles |= _only_position(table, whole, options)
    elif "id" not in roles and not options.named and any(map(str.isdigit, whole)):
        question = f"its columns ({table.titles()}) hold both a plain and a numbered x and y"
        raise AmbiguousFile(question, ASK_IN_ORDER, _suggest_repeated_group(table, options))
    if "x" not in roles or "y" not in roles:
        raise NoPositions(
            f"cannot tell which columns are x and y among {table.titles()}: name them, as in "
            "--columns x=NAME,y=NAME,id=NAME,t=NAME"
        )
    if in_degrees:
        roles |= degrees.longitude_first(table, roles)
    if not options.order:
        if "id" not in roles and "id" not in options.named:
            roles |= _find_the_bird(table, roles)
        if not in_degrees:
            _check_for_a_z(table, roles, options)
            degrees.warn_if_ignored(table, roles, options)
        _check_for_a_time(table, roles, options)
    _check_velocity(roles, options)
    return Layout(roles, degrees=in_degrees)


def _find(table: Table, wanted: str) -> int:
    for spelling in (str, str.casefold, bare):
        key = spelling(wanted)
        found = [column for column, name in enumerate(table.names) if key and spelling(name) == key]
        if len(found) > 1:
            raise InputError(f"several columns are called {wanted!r}: give its number, from 1")
        if found:
            return found[0]
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(table.names):
        return int(wanted) - 1
    raise InputError(f"there is no column {wanted!r}; there are {table.titles()}")


def _sort_columns(
    table: Table, names: list[str], taken: Roles, options: ReadOptions, meaning: headers.RoleOf
) -> tuple[dict[str, list[int]], dict[str, Roles]]:
    """The columns that have the name of each role, and those that name a bird as well."""
    candidates: dict[str, list[int]] = {}
    birds: dict[str, Roles] = {}
    spellings: dict[str, str] = {}
    for column, name in enumerate(names):
        if column in taken.values():
            continue
        if role := meaning(name):
            if role not in options.named:
                candidates.setdefault(role, []).append(column)
        elif (wide := headers.wide_role_of(name, meaning)) and wide[0] not in options.named:
            bird = spellings.setdefault(headers.bird_key(wide[1]), wide[1])
            previous = birds.setdefault(bird, {}).setdefault(wide[0], column)
            if previous != column:
                both = table.titles([previous, column])
                raise InputError(f"{both} name the same thing: rename one")
    return candidates, birds


def _as_option(table: Table, options: ReadOptions, roles: Roles) -> str:
    """The value of --columns that gives these columns their roles."""
    return options.columns(**{role: table.reference(column) for role, column in roles.items()})


def _choose(table: Table, candidates: dict[str, list[int]], options: ReadOptions) -> Roles:
    """One column for each role. Candidates that group the rows alike are equivalent."""
    if "t" in candidates:  # a time says more than a frame's number
        candidates["t"].sort(key=lambda column: headers.counts_frames(table.names[column]))
    ambiguous = {role: own for role, own in candidates.items() if not _agree(table, role, own)}
    if not ambiguous:
        return {role: columns[0] for role, columns in candidates.items()}
    if len(candidates.get("x", ())) > 1 and len({table.names[c] for c in candidates["x"]}) == 1:
        question = f"several columns are called {table.title(candidates['x'][0])}"
        raise AmbiguousFile(question, ASK_IN_ORDER, _suggest_repeated_group(table, options))
    question = "; ".join(
        f"{_KEY_ROLES.get(role, role)} could be any of {table.titles(columns)}"
        for role, columns in ambiguous.items()
    )
    # Later columns tend to be the corrected ones. The axes are chosen together.
    axes = {role: columns[::-1] for role, columns in ambiguous.items() if role in AXES}
    vectors = [dict(zip(axes, own, strict=True)) for own in zip(*axes.values(), strict=False)]
    keys = [
        [{role: c} for c in ambiguous[role][:-5:-1]] for role in _KEY_ROLES if role in ambiguous
    ]
    suggestions = [
        _as_option(table, options, {role: c for part in choice for role, c in part.items()})
        for choice in product(vectors[:4] or [{}], *keys)
    ]
    raise AmbiguousFile(question, _BY_NAME, {"choose, as in": suggestions})


def _agree(table: Table, role: str, columns: list[int]) -> bool:
    first, *others = columns
    if role in _KEY_ROLES:
        return all(group_alike(table.codes(first), table.codes(other)) for other in others)
    return all(np.array_equal(table.columns[first], table.columns[other]) for other in others)


def _suggest_repeated_group(table: Table, options: ReadOptions) -> Suggestions:
    """Suggest a bird for each repeat of x, y, unless columns between suggest body points."""
    roles = [headers.any_role_of(name) or SKIP for name in table.names]
    starts = [column for column, role in enumerate(roles) if role == "x"]
    if len(starts) < 2:
        return {}
    group = roles[starts[0] : starts[1]]
    if SKIP in group or roles[starts[0] :] != group * len(starts):
        return {}
    time = roles.index("t") if "t" in roles else None
    lead = ["t" if column == time else SKIP for column in range(starts[0])]
    return {"if each pair is a bird, give": [options.columns(*lead, *group, REPEAT)]}


def _only_position(table: Table, points: dict[str, Roles], options: ReadOptions) -> Roles:
    if len(points) == 1:
        return next(iter(points.values()))
    question = f"it has a column for the bird, yet several positions in a row ({named(points)})"
    suggestions = [_as_option(table, options, own) for own in list(points.values())[:4]]
    raise AmbiguousFile(question, _BY_NAME, {"choose one, as in": suggestions})


def _check_for_a_z(table: Table, roles: Roles, options: ReadOptions) -> None:
    """Raise if a column of unknown name may be z, or a 3-D flock would be read as 2-D."""
    if "z" in roles or "z" in options.named or "width" in map(bare, table.names):
        return
    for column, name in enumerate(table.names):
        if column not in roles.values() and headers.may_be_z(name):
            raise _may_be("z", "z", "if the flock is 2-D,", table, column, options)


def _check_velocity(roles: Roles, options: ReadOptions) -> None:
    dim = len(roles.keys() & POSITIONS)
    given = [role for role in VELOCITIES[:dim] if role in roles]
    if given and len(given) < dim:
        without = options.columns(**dict.fromkeys(given, SKIP))
        raise AmbiguousFile(
            f"it has only {' and '.join(given)} of the velocity",
            "name the rest with --columns ROLE=NAME",
            {"name the rest, or leave it out with": [without]},
        )


def _check_birds(table: Table, birds: dict[str, Roles]) -> None:
    model, keys = max(birds.values(), key=len), set(map(headers.bird_key, birds))
    for bird, own in birds.items():
        # x1_err is no bird beside x1, and neither is x_mean.
        words = headers.bird_key(bird).split("_")
        extends_a_bird = len(words) > 1 and {"_".join(words[1:]), "_".join(words[:-1])} & keys
        if headers.bird_key(bird) in _NOT_BIRDS or extends_a_bird:
            raise InputError(f"{table.titles(own.values())} may not be a bird: {ASK_IN_ORDER}")
        if missing := [role for role in model if role not in own]:
            raise InputError(
                f"bird {bird} has {table.titles(own.values())} but no column for "
                f"{listed(missing)}: add it, or leave that role out of all with --columns ROLE=_"
            )


def _spare(table: Table, roles: Roles) -> list[int]:
    return [c for c in range(len(table.names)) if c not in roles.values()][:_MAX_CANDIDATES]


def _find_the_bird(table: Table, roles: Roles) -> Roles:
    """An id column with an unusual name: a species, or ending in id. It must tell birds apart."""
    if "t" not in roles:
        return {}
    spare = _spare(table, roles)
    animals = [column for column in spare if headers.is_other_animal(table.names[column])]
    others = [c for c in spare if headers.may_name_birds(table.names[c])]
    if not animals and not others:
        return {}
    times = table.codes(roles["t"])
    shares_times = distinct(times) <= len(table) * _NEARLY_ALL
    found = {}
    for column in animals or others * shares_times:
        birds = labels_of(table.columns[column])[1]
        returns = distinct(birds) < len(table) or distinct(times) == 1
        if birds.min() >= 0 and returns and distinct(times, birds) >= len(table) * _NEARLY_ALL:
            found[column] = birds
    if not found or not all(group_alike(found[min(found)], other) for other in found.values()):
        return {}
    return {"id": min(found)}


def _check_for_a_time(table: Table, roles: Roles, options: ReadOptions) -> None:
    """Raise if a column of unknown name may be the time, or all frames would merge into one."""
    if "t" in roles or "t" in options.named or not any(table.names):
        return
    if "id" in roles:
        _check_birds_appear_once(table, roles, options)
        return
    for column in _spare(table, roles):
        kinds = distinct(table.codes(column))
        if options.one_animal:
            suspect = kinds == len(table) > 1 and _looks_like_a_clock(table, column)
        else:
            suspect = "id" not in options.named and 1 < kinds <= len(table) / 2
        if suspect:
            raise _may_be("t", "the time", "if there is no such column,", table, column, options)


def _may_be(
    role: str, meaning: str, otherwise: str, table: Table, column: int, options: ReadOptions
) -> AmbiguousFile:
    """The error that asks whether a column of unknown name has a role that is still missing."""
    suggestions = {
        "if so, give": [options.columns(**{role: table.reference(column)})],
        otherwise: [options.columns(**{role: SKIP})],
    }
    fallback = f"say with --columns {role}=NAME, where NAME is _ if there is no such column"
    return AmbiguousFile(f"{table.title(column)} may be {meaning}", fallback, suggestions)


def _looks_like_a_clock(table: Table, column: int) -> bool:
    name = table.names[column]
    is_named = headers.counts_frames(name) or "time" in bare(name)
    return is_named or has_timestamps(table.columns[column])


def _check_birds_appear_once(table: Table, roles: Roles, options: ReadOptions) -> None:
    birds = labels_of(table.columns[roles["id"]])[1] + 1
    known = birds > 0
    places = table.codes(roles["x"])[known]
    if not known.any() or distinct(birds[known]) == distinct(birds[known], places):
        return
    clocks = [
        column
        for column in _spare(table, roles)
        if distinct(birds, codes := table.codes(column)) >= len(table) * _NEARLY_ALL
        and (distinct(codes) <= len(table) / 2 or has_timestamps(table.columns[column]))
    ]
    raise AmbiguousFile(
        f"birds appear more than once, but there is no column for the time among {table.titles()}",
        "name it with --columns t=NAME",
        {"perhaps": [options.columns(t=table.reference(column)) for column in clocks]},
    )
