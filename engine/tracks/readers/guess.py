"""Columns with no names: reads those that leave no doubt, and suggests --columns for the rest."""

from itertools import permutations

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.tracks.readers.names import AXES
from engine.tracks.readers.request import REPEAT, SKIP
from engine.tracks.readers.table import Table, listed, shortened
from engine.tracks.readers.values import is_number

_SAMPLED_ROWS, _SAMPLED_COLUMNS = 20_000, 16


def guess_order(table: Table) -> str:
    """The --columns of a bare list of points. Any other table raises `InputError`."""
    width = len(table.columns)
    columns = [column[:_SAMPLED_ROWS] for column in table.columns[:_SAMPLED_COLUMNS]]
    whole = [_is_whole(column) for column in columns]
    if width < 2:
        raise InputError("it has one column, and a position takes two or three")
    if width == 2 or (width == 3 and not _has_label(columns, whole)):
        return ",".join(AXES[:width])
    shown = listed([_shown(column[0]) for column in table.columns], 12)
    raise InputError(
        f"its {width} columns have no names (the first row is {shown}): say what they are, "
        f"perhaps --columns {_suggestion(columns, whole, width)}"
    )


def _has_label(columns: list[Array], whole: list[bool]) -> bool:
    """Whether a column may number birds or frames: it alone is whole, or it counts the rows."""
    if sum(whole) == 1:
        return len(np.unique(columns[whole.index(True)])) > 1
    counts = [str(cell).removesuffix(".0") for cell in columns[0][:100].tolist()]
    runs = ([str(start + row) for row in range(len(counts))] for start in (0, 1))
    return len(counts) >= 5 and counts in runs


def _suggestion(columns: list[Array], whole: list[bool], width: int) -> str:
    rows = len(columns[0])
    codes = [np.unique(column, return_inverse=True)[1] for column in columns]
    kinds = [int(code.max()) + 1 for code in codes]
    repeating = [c for c in range(len(columns)) if 1 < kinds[c] <= rows / 2]
    keys = [
        (time, bird)
        for time, bird in permutations(repeating, 2)
        if whole[bird] and len(np.unique(codes[time] * rows + codes[bird])) == rows
    ]
    if keys:
        time, bird = min(keys, key=lambda pair: kinds[pair[0]] * kinds[pair[1]])
        roles = {time: "t", bird: "id"}
    elif width > 6:
        dim = 2 if (width - 1) % 2 == 0 or width % 2 == 0 else 3
        return ",".join(["t"] * (width % dim > 0) + [*AXES[:dim], REPEAT])
    else:
        roles = {0: "id"} if whole[0] else {}
    spare = [column for column in range(width) if column not in roles]
    axes = ("x", "y", "vx", "vy") if len(spare) == 4 else AXES[: 6 if len(spare) >= 6 else 3]
    roles |= dict(zip(spare, axes, strict=False))
    return ",".join(roles.get(column, SKIP) for column in range(max(roles) + 1))


def _is_whole(column: Array) -> bool:
    """Whether it could label birds: whole numbers, or words."""
    if column.dtype.kind != "T":
        return bool((column[np.isfinite(column)] % 1 == 0).all())
    cells = [cell for cell in column[:200].tolist() if is_number(cell)]
    try:
        return all(float(cell.replace(",", ".")).is_integer() for cell in cells)
    except ValueError:
        return False


def _shown(cell: object) -> str:
    return shortened(cell) if isinstance(cell, str) else f"{cell:.4g}"
