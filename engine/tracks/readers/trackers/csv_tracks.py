"""The tables of body points that FastTrack, SLEAP, DeepLabCut, Motive and Bonsai write."""

import re
from dataclasses import replace

import numpy as np

from engine.errors import InputError
from engine.tracks.readers.cells.headers import bare, role_of
from engine.tracks.readers.cells.table import Table, distinct
from engine.tracks.readers.cells.values import has_timestamps, numbers_or_none
from engine.tracks.readers.options import ReadOptions
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers.poses import ONLY_ANIMAL, Body, Point, body_of, rows_of_bodies
from engine.words import counted, named

_LANDMARKS = "single"  # DeepLabCut's individual for the points that belong to no animal
_MOTIVE_TYPES = {"rigidbody", "rigidbodymarker", "marker", "bone", "bonemarker"}
_BONSAI_PATH = re.compile(r"(?i:Item\d+|Value)\.\w|(.*\.)?Centroid\.X$")
_NOT_AN_ANIMAL = re.compile(r"RegionOfInterest|Contour|Patch|Image|Rect|BoundingBox|Offset", re.I)
_CENTRE = re.compile(r"(^|\.)(Centroid|Position)$", re.I)


def read_fasttrack(table: Table, options: ReadOptions) -> Rows | None:
    """FastTrack has a row for each id and imageNumber, with a head, a tail and a body."""
    columns = table.by_bare_name()
    body = {
        part: Point([columns[f"x{part}"], columns[f"y{part}"]])
        for part in ("head", "tail", "body")
        if {f"x{part}", f"y{part}"} <= columns.keys()
    }
    if not body or not {"imagenumber", "id"} <= columns.keys():
        return None
    time, bird = columns["imagenumber"], columns["id"]
    return rows_of_bodies("FastTrack", table, options, {"": body}, time, bird)


def read_sleap(table: Table, options: ReadOptions) -> Rows | None:
    """SLEAP has track, frame_idx, instance.score, and then NODE.x, NODE.y and NODE.score."""
    words = [bare(name) for name in table.names]
    if not {"track", "frameidx"} <= set(words):
        return None
    nodes: dict[str, dict[str, int]] = {}
    for column, name in enumerate(table.names):
        if found := re.fullmatch(r"(.+)[._ ](x|y|z|score)", name, re.I):
            nodes.setdefault(found[1], {})[found[2].casefold()] = column
    body = body_of(nodes, "score")
    if not body or ("instancescore" not in words and not any(p.score for p in body.values())):
        return None
    time, track = words.index("frameidx"), words.index("track")
    rows = rows_of_bodies("SLEAP", table, options, {"": body}, time, track)
    assert rows.birds is not None
    # The file is padded with a blank row for each frame before the first instance.
    keep = np.logical_or.accumulate(np.isfinite(rows.positions[:, 0]) | (rows.birds >= 0))
    keep |= bool(table.rows_before) or not (keep.any() or options.frames)
    score = [column for column, word in enumerate(words) if word == "instancescore"]
    if score and (scores := numbers_or_none(table, score, len(table))) is not None:
        # A person's correction has no score, and replaces a prediction.
        is_own = np.isnan(scores[:, 0]) & (rows.birds >= 0)
        sightings = rows.times * len(rows.labels) + rows.birds
        keep &= is_own | (rows.birds < 0) | ~np.isin(sightings, sightings[is_own])
    untracked = "no instance has a track: run tracking in SLEAP, and export again"
    return rows.keep(keep) if rows.labels else replace(rows, birds=None, why_unnamed=untracked)


def _deeplabcut_row(table: Table, label: str) -> list[str] | None:
    """The row with this label. A spreadsheet may have merged the cells that repeat."""
    row = next((row for row in table.above if row and row[0].casefold() == label), None)
    if row is None or table.names[0].casefold() != "coords":
        return None
    cells = [""]
    for cell in (row + [""] * len(table.names))[1 : len(table.names)]:
        cells.append(cell or cells[-1])
    return cells


def read_deeplabcut(table: Table, options: ReadOptions) -> Rows | None:
    """DeepLabCut has header rows of scorer, individuals (if several), bodyparts and coords."""
    if (parts := _deeplabcut_row(table, "bodyparts")) is None:
        return None
    if str(table.columns[0][0]).startswith("labeled-data"):
        raise InputError(
            "these are DeepLabCut's labels for training, not tracks: open what analyze_videos wrote"
        )
    individuals = _deeplabcut_row(table, "individuals") or [ONLY_ANIMAL] * len(parts)
    animals: dict[str, dict[str, dict[str, int]]] = {}
    for column, name in enumerate(table.names):
        animal, part = individuals[column], parts[column]
        columns = animals.setdefault(animal, {}).setdefault(part, {})
        if name and columns.setdefault(name.casefold(), column) != column:
            raise InputError(f"it has two columns for {named([animal, part, name])}: delete one")
    bodies = {name: body for name, own in animals.items() if (body := body_of(own, "likelihood"))}
    landmarks = bodies.pop(_LANDMARKS, {}) if len(bodies) > 1 else {}
    if not bodies:
        return None
    if landmarks:
        table.notes.append(f"left out the points that belong to no animal: {named(landmarks)}")
    table = replace(table, names=["frame", *table.names[1:]])
    return rows_of_bodies("DeepLabCut", table, options, bodies, 0)


def warn_if_birds_are_body_points(table: Table, rows: Rows) -> None:
    """Warn if --columns has made birds of the body points in a DeepLabCut file."""
    if _deeplabcut_row(table, "bodyparts") is None:
        return
    animals = set(_deeplabcut_row(table, "individuals") or [ONLY_ANIMAL]) - {""}
    if len(rows.labels) > len(animals):
        rows.warn(
            f"this is a DeepLabCut file of {counted(len(animals), 'animal')}, so these birds are "
            "body points: it opens without --columns"
        )


def read_motive(table: Table, options: ReadOptions) -> Rows | None:
    """OptiTrack Motive has rows of types, names and ids, then Rotation or Position over X, Y, Z."""
    width = len(table.names)
    rows = [(row + [""] * width)[:width] for row in table.above]
    type_rows = (n for n, row in enumerate(rows) if _MOTIVE_TYPES & set(map(bare, row[2:5])))
    first = next(type_rows, None)
    if first is None or len(rows) < first + 3 or bare(table.names[0]) != "frame":
        return None
    things: dict[str, dict[str, dict[str, int]]] = {}
    for column in range(1, width):
        kind, name, quantity = (rows[row][column] for row in (first, first + 1, -1))
        if bare(quantity) == "position":
            axes = things.setdefault(bare(kind), {}).setdefault(name, {})
            previous = axes.setdefault(bare(table.names[column]), column)
            if previous != column and "marker" not in bare(kind):
                raise InputError(f"two things are called {named([name])}: rename one in Motive")
    kinds = {kind: body_of(own) for kind, own in things.items()}
    bodies, left_out = _motive_animals(kinds, options.point)
    if not bodies:
        raise InputError("it has no positions of rigid bodies or markers: export them from Motive")
    if left_out:
        table.notes.append(f"left out the markers that belong to no animal: {named(left_out)}")
    time = 1 if role_of(table.names[1]) == "t" else 0
    # A rigid body lies at the origin until it is first seen.
    return rows_of_bodies("OptiTrack Motive", table, options, bodies, time, no_point=0)


def _motive_animals(
    kinds: dict[str, Body], wanted: str | None
) -> tuple[dict[str, Body], list[str]]:
    """An animal is a rigid body, or markers called Animal:Point, or failing both a lone marker."""
    rigid = kinds.get("rigidbody", {})
    # A marker as it was seen comes before one placed by a model.
    markers = kinds.get("bonemarker", {}) | kinds.get("rigidbodymarker", {})
    markers |= kinds.get("marker", {})
    bodies: dict[str, Body] = {}
    loose: Body = {}
    for name, point in markers.items():
        # In older files, a rigid body's markers are Body_1, Body_2 and so on.
        is_old = name in kinds.get("rigidbodymarker", {}) and ":" not in name
        animal, _, part = name.rpartition("_" if is_old else ":")
        if not animal or animal == "Unlabeled":
            loose[name] = point
        elif animal not in rigid or wanted is not None:
            bodies.setdefault(animal, {})[part] = point
    if wanted is None or not bodies:
        bodies |= {name: {"": point} for name, point in rigid.items()}
    if bodies:
        return bodies, list(loose)
    labelled = [name for name in loose if not name.startswith("Unlabeled")] or list(loose)
    return {name: {"": loose[name]} for name in labelled}, [n for n in loose if n not in labelled]


def read_bonsai(table: Table, options: ReadOptions) -> Rows | None:
    """Bonsai's CsvWriter names each column by a path, such as Item2.Value.Centroid.X."""
    if not any(map(_BONSAI_PATH.match, table.names)) or "id" in map(role_of, table.names):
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
    time = _bonsai_time(table)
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
    parts = [members.get(path.rpartition(".")[0], {}) for path in places]
    kinds = {str(table.columns[own["name"]][0]) if "name" in own else id(own) for own in parts}
    # Body parts of one name, such as centroid, belong to different animals.
    is_pose = len(kinds) == len(parts) and any(
        path.lower().endswith("position") and points[path].score is not None for path in places
    )
    bodies = {ONLY_ANIMAL: body} if is_pose else {name: {"": p} for name, p in body.items()}
    rows = rows_of_bodies("Bonsai", table, options, bodies, time)
    if rows.lines is not None and len(bodies) == 1 and (rows.lines[1:] == rows.lines[:-1]).any():
        rows.notes[0] = "read as Bonsai, with each line a frame, and an empty one without blobs"
        rows.times = np.asarray(rows.lines - (table.header_line + 1), dtype=float)
        rows.labels, rows.birds = (), None
        rows.why_unnamed = "Bonsai gives blobs no ids, and here their number changes"
        if len(set(counts := np.unique(rows.lines, return_counts=True)[1])) == 1:
            rows.name_by_order(counts[0])
    return rows


def _bonsai_time(table: Table) -> int | None:
    named = [c for c, name in enumerate(table.names) if role_of(name.rpartition(".")[2]) == "t"]
    stamped = [column for column, cells in enumerate(table.columns) if has_timestamps(cells)]
    return (*named, *stamped, None)[0]
