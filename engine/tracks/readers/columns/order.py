"""Names the columns from a --columns that lists their roles in order."""

import re

import numpy as np

from engine.errors import InputError
from engine.tracks.readers.cells.headers import AXES
from engine.tracks.readers.cells.table import Table
from engine.tracks.readers.cells.values import numbers_or_none
from engine.tracks.readers.options import COORDINATES, REPEAT, SKIP

_SAMPLED_ROWS = 200


def names_in_order(roles: tuple[str, ...], width: int, table: Table | None = None) -> list[str]:
    """A name for each of `width` columns. Those that are skipped have none."""
    order = list(roles)
    if COORDINATES in order:
        raise InputError(f"{COORDINATES} in --columns is for arrays with three axes")
    if order[-1] == REPEAT:
        start = _start_of_repeat(order[:-1], width, table)
        order, group = order[:start], order[start:-1]
        for bird in range(1, (width - start) // len(group) + 1):
            order += [role if role == SKIP else f"{role}{bird}" for role in group]
    if len(order) > width:
        raise InputError(f"--columns names {len(order)} columns, but there are only {width}")
    return ["" if role == SKIP else role for role in order] + [""] * (width - len(order))


def _start_of_repeat(order: list[str], width: int, table: Table | None) -> int:
    """Where the repeated group starts. A skipped column before x may or may not be part of it."""
    latest = next((place for place, role in enumerate(order) if role in AXES), 0)
    earliest = latest
    while earliest and order[earliest - 1] == SKIP:
        earliest -= 1
    fitting = [
        start
        for start in range(latest, earliest - 1, -1)
        if start < len(order) <= width and not (width - start) % (len(order) - start)
    ]
    if not fitting:
        raise InputError(
            f"--columns repeats {len(order) - earliest} columns for each bird after the first "
            f"{earliest}, which does not fit the {width} that there are"
        )
    if len(fitting) == 1 or width == len(order) or table is None:
        return fitting[0]
    kinds = [_kind(table, column) for column in range(width)]

    def misfits(start: int) -> int:
        size = len(order) - start
        return sum(kinds[column] != kinds[column + size] for column in range(start, width - size))

    best, other = sorted(fitting, key=misfits)[:2]
    if misfits(best) == misfits(other):
        table.warn(
            f"{REPEAT} is taken to repeat {len(order) - best} columns, though "
            f"{len(order) - other} would fit too: if that is wrong, list every column"
        )
    return best


def _kind(table: Table, column: int) -> tuple[object, ...]:
    """What the same column of another bird would have in common with this one."""
    name = re.sub(r"\d", "", table.names[column])
    values = numbers_or_none(table, [column], _SAMPLED_ROWS)
    if values is None:
        return (name,)
    values = values[np.isfinite(values)]
    return name, bool((values % 1 == 0).all()), bool((np.abs(values) <= 1).all())
