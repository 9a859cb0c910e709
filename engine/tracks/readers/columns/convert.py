"""Converts a table, whose columns have been given their roles, into rows of sightings."""

from dataclasses import replace

import numpy as np

from engine.errors import InputError
from engine.tracks.readers.cells import headers
from engine.tracks.readers.cells.headers import ANGLES, AXES, POSITIONS, ROLES, VELOCITIES
from engine.tracks.readers.cells.table import Table
from engine.tracks.readers.cells.values import NumberParser, labels_of
from engine.tracks.readers.columns.roles import Layout, Roles, layout_of
from engine.tracks.readers.columns.times import date_beside, times_of
from engine.tracks.readers.limits import check_positions
from engine.tracks.readers.options import ReadOptions
from engine.tracks.readers.rows import (
    DRAWN,
    DRAWN_MODEL,
    MIXED_DIMENSIONS,
    Rows,
    as_drawn,
    birds_note,
)
from engine.words import counted

_EXPORTED = {"frame", "segment", "sweep", "bird"}


def rows_of(table: Table, options: ReadOptions, layout: Layout | None = None) -> Rows:
    """The table's sightings. `layout` is that of an earlier piece of it, if there was one."""
    layout = layout or layout_of(table, options)
    rows = _wide(table, layout) if layout.birds else _long(table, layout, options)
    birds = layout.birds.values() or [layout.roles]
    positions = [own[x] for own in birds for x in POSITIONS if x in own]
    units = {headers.unit_of(table.names[column]) for column in positions} - {""}
    if len(units) > 1:
        raise InputError("the birds' positions differ in their units: convert them to one")
    if scores := [column for column in positions if headers.is_confidence(table.names[column])]:
        rows.warn(f"a coordinate is read from {table.title(scores[0])}, which is a likelihood")
    return replace(rows, degrees=layout.degrees, unit="".join(units))


def _axes(table: Table, roles: Roles) -> tuple[list[int], list[int]]:
    """The columns of the position, and of the velocity if it is there."""
    dim = 3 if "z" in roles else 2
    given = [role for role in VELOCITIES[:dim] if role in roles]
    vectors = [roles[role] for role in POSITIONS[:dim]], [roles[role] for role in given]
    for columns in vectors:
        if len({headers.unit_of(table.names[column]) for column in columns} - {""}) > 1:
            raise InputError(f"{table.titles(columns)} differ in their units: convert them to one")
    return vectors


def _long(table: Table, layout: Layout, options: ReadOptions) -> Rows:
    position, velocity = _axes(table, layout.roles)
    is_export, is_drawn = set(table.names) >= _EXPORTED, set(table.names) >= DRAWN
    if (is_export or is_drawn) and len(velocity) == 2 and "vz" in layout.roles:
        velocity.append(layout.roles["vz"])
    roles = {r: c for r, c in layout.roles.items() if r not in AXES or c in position + velocity}
    numbers = NumberParser(table, [column for role, column in roles.items() if role != "id"])
    time = roles.get("t")
    times, clock = times_of(table, time, numbers)
    if time is None and not options.one_animal:
        times, clock = np.zeros(len(table)), "absent"
    rows = Rows(
        times=times,
        positions=numbers.stacked(position),
        velocities=numbers.stacked(velocity) if velocity else None,
        lines=table.lines,
        clock=clock,
        titles={role: table.title(roles[role]) for role in ROLES if role in roles},
    )
    if "id" in roles:
        rows.labels, rows.birds = labels_of(table.columns[roles["id"]])
    spelt = ANGLES if layout.degrees else {}
    pairs = ((spelt.get(role, role), title) for role, title in rows.titles.items())
    used = ", ".join(role if role == title else f"{role} = {title}" for role, title in pairs)
    rows.notes = [f"columns: {used}", *_remarks(table, set(roles.values()), time, numbers)]
    if time is None:
        meaning = "a row is a frame" if options.one_animal else "all rows are one frame"
        rows.notes.append(f"no column for the time, so {meaning}")
    if is_drawn:
        return as_drawn(rows, _drawn_model(table))
    return _as_exported(rows) if is_export else rows


def _drawn_model(table: Table) -> dict[str, str]:
    names = [name for name in DRAWN_MODEL if name in table.names and len(table)]
    columns = {name: table.columns[table.names.index(name)] for name in names}
    return {name: str(cells[0]) for name, cells in columns.items() if (cells == cells[0]).all()}


def _as_exported(rows: Rows) -> Rows:
    """A session's export leaves out z in its 2-D flocks, whose headings are 3-D all the same."""
    has_vz = rows.velocities is not None and rows.velocities.shape[1] == 3
    if has_vz and rows.positions.shape[1] == 2:
        rows.positions = np.pad(rows.positions, ((0, 0), (0, 1)))
    elif rows.positions.shape[1] == 3:
        flat = np.isnan(rows.positions[:, 2])
        flat &= ~np.isin(rows.times, rows.times[~flat])
        if has_vz or not flat.all():
            rows.positions[flat, 2] = 0
        if flat.any() and not flat.all():
            rows.notes.append(MIXED_DIMENSIONS)
    return replace(rows, sampled=True)


def _wide(table: Table, layout: Layout) -> Rows:
    birds, time = layout.birds, layout.roles.get("t")
    check_positions(len(table) * len(birds))
    positions, velocities = zip(*(_axes(table, own) for own in birds.values()), strict=True)
    used = [column for own in positions + velocities for column in own]
    used += [] if time is None else [time]
    numbers = NumberParser(table, used)
    rows = repeated_rows(table, list(birds), time, numbers)
    rows.positions = np.concatenate(list(map(numbers.stacked, positions)))
    if velocities[0]:
        rows.velocities = np.concatenate(list(map(numbers.stacked, velocities)))
    first = table.titles(positions[0] + velocities[0])
    rows.notes = [
        f"columns: {time_note(table, time)}; {first} and the like",
        birds_note(len(birds), rows.labels),
        *_remarks(table, set(used), time, numbers),
    ]
    return rows


def repeated_rows(table: Table, birds: list[str], time: int | None, numbers: NumberParser) -> Rows:
    """The rows of a wide table, once for each bird in turn. The caller adds the positions."""
    times, clock = times_of(table, time, numbers)
    labels, order = labels_of(birds)
    return Rows(
        times=np.tile(times, len(birds)),
        positions=np.empty(0),
        labels=labels,
        birds=np.repeat(order, len(table)),
        lines=None if table.lines is None else np.tile(table.lines, len(birds)),
        clock=clock,
    )


def time_note(table: Table, time: int | None) -> str:
    return "t = the row's number" if time is None else f"t = {table.title(time)}"


def _remarks(table: Table, used: set[int], time: int | None, numbers: NumberParser) -> list[str]:
    date = date_beside(table, time)
    unused = [c for c in range(len(table.names)) if c not in used and c != date]
    remarks = [f"not used: {table.titles(unused)}"] if unused else []
    remarks += numbers.notes
    if table.above:
        remarks.append(f"skipped {counted(len(table.above), 'line')} above the table")
    return remarks + table.notes
