"""Whether a table gives its positions as longitude and latitude."""

import numpy as np

from engine.tracks.readers.cells import headers
from engine.tracks.readers.cells.headers import ANGLES, POSITIONS
from engine.tracks.readers.cells.table import Table, ranked
from engine.tracks.readers.cells.values import numbers_or_none
from engine.tracks.readers.options import ReadOptions

_SAMPLED_ROWS = 2000


def _wide_angle_of(name: str) -> str | None:
    return headers.any_role_of(name, headers.angle_of)


def are_used(table: Table, names: list[str], roles: dict[str, int], options: ReadOptions) -> bool:
    """Whether positions are in degrees. If --columns does not choose, lengths are preferred."""
    if options.degrees:
        return True
    chosen = [roles[axis] for axis in ANGLES if axis in roles]
    if options.order:
        chosen += [column for column, name in enumerate(names) if name in ANGLES]
    if chosen:
        return all(_wide_angle_of(table.names[column]) for column in chosen)
    angles = {_wide_angle_of(name): column for column, name in enumerate(names)}
    if not angles.keys() >= ANGLES.keys() or "x" in map(headers.role_of, names):
        return False
    others = [wide[1] for wide in map(headers.wide_role_of, names) if wide and wide[0] == "x"]
    # Fixed degrees beside tracks give the site. Beside moving ones, acc_x is a sensor.
    moves = len(ranked(table.columns[angles["x"]][:_SAMPLED_ROWS])[0]) > 1
    return not others or (moves and not any(map(str.isdigit, others)))


def meaning_among(names: list[str], options: ReadOptions) -> headers.RoleOf:
    """The role of a name in a table of degrees, whose x, y and z may be an accelerometer's."""
    has_sensor = not options.order and "x" in map(headers.role_of, names)

    def meaning(name: str) -> str | None:
        role = headers.role_of(name)
        if role in POSITIONS and has_sensor:
            return None
        return role or headers.angle_of(name) or ("z" if headers.is_height(name) else None)

    return meaning


def longitude_first(table: Table, roles: dict[str, int]) -> dict[str, int]:
    swapped = [_wide_angle_of(table.names[roles[axis]]) for axis in ANGLES] == ["y", "x"]
    return {"x": roles["y"], "y": roles["x"]} if swapped else {}


def warn_if_ignored(table: Table, roles: dict[str, int], options: ReadOptions) -> None:
    """Warn if x is unrelated to the table's degrees, as it then likely comes from a sensor."""
    angles = {headers.angle_of(name): column for column, name in enumerate(table.names)}
    if "x" in options.named or not angles.keys() >= ANGLES.keys():
        return
    columns = [roles["x"], angles["x"], angles["y"]]
    if (known := numbers_or_none(table, columns, _SAMPLED_ROWS)) is None:
        return
    known = known[np.isfinite(known).all(axis=1)]
    if len(known) < 10 or not np.ptp(known, axis=0).all():
        return
    known = (known - known.mean(axis=0)) / known.std(axis=0)
    fitted = known[:, 1:] @ np.linalg.lstsq(known[:, 1:], known[:, 0])[0]
    if fitted.var() < 0.5:
        table.warn(
            f"{table.title(roles['x'])} does not follow {table.titles(columns[1:])}: "
            "if those are the positions, name them with --columns lon=NAME,lat=NAME"
        )
