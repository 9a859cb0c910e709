"""Bonsai's CsvWriter with IncludeHeader: each column is a path, such as Item2.Value.Centroid.X."""

import re

from engine.tracks.readers.cells.names import role_of
from engine.tracks.readers.cells.table import Table, distinct
from engine.tracks.readers.cells.values import has_stamps
from engine.tracks.readers.request import Request
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers.poses import ONLY_ANIMAL, Body, body_of, rows_of_bodies
from engine.words import named

_PATH = re.compile(r"(?i:Item\d+|Value)\.\w|(.*\.)?Centroid\.X$")
_NOT_AN_ANIMAL = re.compile(r"RegionOfInterest|Contour|Patch|Image|Rect|BoundingBox|Offset", re.I)
_CENTRE = re.compile(r"(^|\.)(Centroid|Position)$", re.I)


def read(table: Table, request: Request) -> Rows | None:
    if not any(map(_PATH.match, table.names)) or "id" in map(role_of, table.names):
        return None
    members: dict[str, dict[str, int]] = {}
    for column, name in enumerate(table.names):
        path, _, member = name.rpartition(".")
        members.setdefault(path, {})[member.casefold()] = column
    for path, own in members.items():  # a body part has its confidence beside its position
        if (score := members.get(path.rpartition(".")[0], {}).get("confidence")) is not None:
            own.setdefault("score", score)
    points = body_of(members, "score")
    places = [path for path in points if not _NOT_AN_ANIMAL.search(path)]
    places = [path for path in places if _CENTRE.search(path)] or places
    if not places:
        return None
    time = _time(table)
    if time is not None and (moments := distinct(table.codes(time))) < len(table):
        if len(places) == 1 and moments <= len(table) / 2:
            return None  # a row for each blob
        table.notes.append(f"{table.title(time)} repeats, so it is not taken for the time")
        time = None
    if left_out := [path for path in points if path not in places]:
        table.notes.append(f"not taken for animals: {named(left_out)}")
    short = [re.sub(r"(?i)\.Value$", "", _CENTRE.sub("", path)) or ONLY_ANIMAL for path in places]
    names = short if len(set(short)) == len(short) else places
    body: Body = {name: points[path] for name, path in zip(names, places, strict=True)}
    is_pose = any(
        path.lower().endswith("position") and points[path].score is not None for path in places
    )
    bodies = {ONLY_ANIMAL: body} if is_pose else {name: {"": p} for name, p in body.items()}
    return rows_of_bodies("Bonsai", table, request, bodies, time)


def _time(table: Table) -> int | None:
    named = [c for c, name in enumerate(table.names) if role_of(name.rpartition(".")[2]) == "t"]
    stamped = [column for column, cells in enumerate(table.columns) if has_stamps(cells)]
    return (*named, *stamped, None)[0]
