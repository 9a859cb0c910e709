"""Signs that a file was misread, or that its tracks are faulty. Every reading is checked."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np

from engine.arrays import Ints
from engine.tracks.readers.assembly.coordinate_checks import check_coordinates
from engine.tracks.readers.assembly.motion_checks import check_motion
from engine.tracks.readers.assembly.sightings import Finding, Sightings
from engine.tracks.readers.assembly.steps import Steps
from engine.tracks.readers.paths import is_one_path
from engine.tracks.readers.rows import Rows
from engine.words import named, shortened

_BODY_POINT = re.compile(
    r"(?<![a-z])(head|nose|snout|beak|ear|eye|neck|thorax|abdomen|spine|hip|paw|wing|tail)"
    r"(?:base|tip|left|right|[lr])?(?![a-z])",
    re.I,
)


def findings(rows: Rows, frames: Ints, steps: Steps | None) -> list[Finding]:
    """`rows` are whole and in order of time, with only the velocities that the file gave."""
    if rows.sampled:
        return []
    seen = Sightings(rows, frames)
    found = [*_names(rows.labels), *_apart_from_all(seen), *check_coordinates(seen)]
    if rows.clock == "absent" and rows.birds is None and is_one_path(rows.positions):
        found.append(Finding("each row lies next to the last, as in the track of one animal"))
    if steps is not None and len(steps.moves):
        found += check_motion(seen, steps)
    return found


def _names(labels: tuple[str, ...]) -> Iterator[Finding]:
    spellings: dict[str, list[str]] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", label).casefold().rstrip(".")
        spellings.setdefault(plain, []).append(shortened(label))
    if twins := [" and ".join(own) for own in spellings.values() if len(own) > 1]:
        pairs = "; ".join(twins[:8])
        text = f"names that differ only in case or form are taken for different birds: {pairs}"
        yield Finding(text, is_grave=False)
    points = {label: found[1].lower() for label in labels if (found := _BODY_POINT.search(label))}
    if len(set(points.values())) > 1 and len(points) >= len(labels) / 3:
        yield Finding(f"{named(points)} are taken for birds, but are named like body points")


def _apart_from_all(seen: Sightings) -> Iterator[Finding]:
    """A file on another clock, or from another day."""
    rows = seen.rows
    if len(rows.parts) < 2 or rows.birds is None:
        return
    start, end = (np.full(len(rows.labels), np.nan) for _ in "se")
    np.fmin.at(start, rows.birds, rows.times)
    np.fmax.at(end, rows.birds, rows.times)
    overlaps = np.searchsorted(np.sort(start), end, "right") - np.searchsorted(np.sort(end), start)
    if len(lone := np.flatnonzero((overlaps == 1) & np.isfinite(start))):
        yield Finding(f"no other bird is tracked at the times of {seen.names(lone)}", False)
