"""DeepLabCut's CSV: rows of scorer, individuals (if several), bodyparts and coords."""

from dataclasses import replace

from engine.errors import InputError
from engine.tracks.readers.cells.table import Table
from engine.tracks.readers.request import Request
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers.poses import ONLY_ANIMAL, body_of, rows_of_bodies
from engine.words import counted, named

_LEAST_LIKELIHOOD = 0.6  # its own default for pcutoff
_LANDMARKS = "single"  # its individual for the points that belong to no animal


def _heading(table: Table, label: str) -> list[str] | None:
    """The row with this label. A spreadsheet may have merged the cells that repeat."""
    row = next((row for row in table.above if row and row[0].casefold() == label), None)
    if row is None or table.names[0].casefold() != "coords":
        return None
    cells = [""]
    for cell in (row + [""] * len(table.names))[1 : len(table.names)]:
        cells.append(cell or cells[-1])
    return cells


def read(table: Table, request: Request) -> Rows | None:
    if (parts := _heading(table, "bodyparts")) is None:
        return None
    if str(table.columns[0][0]).startswith("labeled-data"):
        raise InputError(
            "these are DeepLabCut's labels for training, not tracks: open what analyze_videos wrote"
        )
    individuals = _heading(table, "individuals") or [ONLY_ANIMAL] * len(parts)
    animals: dict[str, dict[str, dict[str, int]]] = {}
    for column, (animal, part, name) in enumerate(
        zip(individuals, parts, table.names, strict=True)
    ):
        columns = animals.setdefault(animal, {}).setdefault(part, {})
        if name and columns.setdefault(name.casefold(), column) != column:
            raise InputError(f"it has two columns for {named([animal, part, name])}: delete one")
    bodies = {
        animal: body for animal, own in animals.items() if (body := body_of(own, "likelihood"))
    }
    landmarks = bodies.pop(_LANDMARKS, {}) if len(bodies) > 1 else {}
    if not bodies:
        return None
    if landmarks:
        table.notes.append(f"left out the points that belong to no animal: {named(landmarks)}")
    table = replace(table, names=["frame", *table.names[1:]])
    return rows_of_bodies("DeepLabCut", table, request, bodies, 0, None, _LEAST_LIKELIHOOD)


def warn_if_overruled(table: Table, rows: Rows) -> None:
    """Several of one animal's points must not pass for birds unremarked."""
    if _heading(table, "bodyparts") is None:
        return
    animals = set(_heading(table, "individuals") or [ONLY_ANIMAL]) - {""}
    if len(rows.labels) > len(animals):
        rows.warn(
            f"this is a DeepLabCut file of {counted(len(animals), 'animal')}, so these birds are "
            "body points: it opens without --columns"
        )
