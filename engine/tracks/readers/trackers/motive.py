"""OptiTrack Motive's CSV: rows of types, names and ids, then Rotation or Position over X, Y, Z."""

from engine.errors import InputError
from engine.tracks.readers.cells.names import bare, role_of
from engine.tracks.readers.cells.table import Table
from engine.tracks.readers.request import Request
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers.poses import Body, body_of, rows_of_bodies
from engine.words import named

_TYPES = {"rigidbody", "rigidbodymarker", "marker", "bone", "bonemarker"}


def read(table: Table, request: Request) -> Rows | None:
    width = len(table.names)
    rows = [(row + [""] * width)[:width] for row in table.above]
    first = next((n for n, row in enumerate(rows) if _TYPES & set(map(bare, row[2:5]))), None)
    if first is None or len(rows) < first + 3 or bare(table.names[0]) != "frame":
        return None
    things: dict[str, dict[str, dict[str, int]]] = {}
    for column in range(1, width):
        kind, name, quantity = (rows[row][column] for row in (first, first + 1, -1))
        if bare(quantity) == "position":
            axes = things.setdefault(bare(kind), {}).setdefault(name, {})
            twin = axes.setdefault(bare(table.names[column]), column)
            if twin != column and "marker" not in bare(kind):
                raise InputError(f"two things are called {named([name])}: rename one in Motive")
    bodies, left_out = _bodies({kind: body_of(own) for kind, own in things.items()}, request)
    if not bodies:
        raise InputError("it has no positions of rigid bodies or markers: export them from Motive")
    if left_out:
        table.notes.append(f"left out the markers that belong to no animal: {named(left_out)}")
    time = 1 if role_of(table.names[1]) == "t" else 0
    # A rigid body lies at the origin until it is first seen.
    return rows_of_bodies("OptiTrack Motive", table, request, bodies, time, no_point=0)


def _bodies(things: dict[str, Body], request: Request) -> tuple[dict[str, Body], list[str]]:
    """An animal is a rigid body, or markers called Animal:Point, or failing both a lone marker."""
    rigid = things.get("rigidbody", {})
    # A marker as it was seen comes before one placed by a model.
    markers = things.get("bonemarker", {}) | things.get("rigidbodymarker", {})
    markers |= things.get("marker", {})
    bodies: dict[str, Body] = {}
    loose: Body = {}
    for name, point in markers.items():
        animal, _, part = name.rpartition(":")
        if not animal:
            loose[name] = point
        elif animal not in rigid or request.point is not None:
            bodies.setdefault(animal, {})[part] = point
    if request.point is None or not bodies:
        bodies |= {name: {"": point} for name, point in rigid.items()}
    if bodies:
        return bodies, list(loose)
    labelled = [name for name in loose if not name.startswith("Unlabeled")] or list(loose)
    return {name: {"": loose[name]} for name in labelled}, [n for n in loose if n not in labelled]
