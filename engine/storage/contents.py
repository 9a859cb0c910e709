"""A session's table of contents: all that can be read without NumPy."""

import json
import math
import re
import threading
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from types import UnionType
from typing import Any, Self

from engine.errors import InputError
from engine.model.parameters import Model, UnknownOption
from engine.sampling.options import METHODS, resolve_chains
from engine.storage.database import format_of, opened, reading
from engine.storage.errors import damaged
from engine.storage.schema import MAX_CAPTION, MAX_NAMED_ARRAYS, MAX_ROW_BYTES, MAX_SEGMENTS

ColumnType = type | UnionType
_BATCH_ROWS = 64
_LARGEST_ID = 1 << 62
_MAX_WORD = 64
_LONGEST_TEXTS = {"caption": MAX_CAPTION, "model": MAX_ROW_BYTES}
_NAME = re.compile(r"[a-z][a-z0-9_]*")
_SEGMENT_COLUMNS: dict[str, ColumnType] = {
    "first_frame": int,
    "model": str,
    "seed": int,
    "method": str,
    "chains": int,
    "version": str,
    "start": int | None,
    "bias": int | None,
}


@dataclass(frozen=True)
class SegmentRow:
    """A row of `segments`. `start` and `bias` are ids of arrays."""

    index: int
    first_frame: int
    model: Model
    seed: int
    method: str
    chains: int
    version: str
    start: int | None
    bias: int | None


class Contents:
    """A session as it was when opened: frames that a writer adds later are left out.

    Each query is short and in no transaction, so that the writer never waits long. The results
    are consistent because nothing that a frame refers to ever changes, except the checkpoint.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.Lock()
        with ExitStack() as stack:
            self._database = stack.enter_context(opened(path))
            with reading(path):
                self.format = format_of(self._database)
            columns: dict[str, ColumnType] = {"created": str, "version": str, "seed": int}
            self.created, self.version, self.seed = self.row("session", 1, columns)
            ((last,),) = self.query("SELECT max(id) FROM frames")
            self.frames: int = 0 if last is None else max(0, last + 1)
            if self.frames > _LARGEST_ID:
                raise damaged(path, "it claims more frames than can be counted")
            self.segments = self._read_segments()
            self.total_seconds = self.seconds_at(self.frames - 1) if self.frames else 0.0
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self._resources.close()

    @property
    def segment_starts(self) -> tuple[int, ...]:
        return tuple(each.first_frame for each in self.segments if self.frames_of(each))

    def segment_at(self, frame: int) -> SegmentRow:
        return self.segments[bisect_right(self.segments, frame, key=lambda s: s.first_frame) - 1]

    def frames_of(self, segment: SegmentRow) -> range:
        following = self.segments[segment.index + 1 : segment.index + 2]
        return range(segment.first_frame, following[0].first_frame if following else self.frames)

    def seconds_at(self, frame: int) -> float:
        return float(self.row("frames", frame, {"seconds": float})[0])

    def query(self, statement: str, *values: object) -> list[tuple[Any, ...]]:
        with self._lock, reading(self.path):
            return self._database.execute(statement, values).fetchall()

    def row(self, table: str, key: int, columns: dict[str, ColumnType]) -> tuple[Any, ...]:
        """These columns of one row, checked against their types. A missing row is damage."""
        rows = self.query(f"SELECT {', '.join(columns)} FROM {table} WHERE rowid = ? LIMIT 1", key)
        if not rows:
            raise damaged(self.path, f"row {key} of its {table} is missing")
        return self._checked(table, rows[0], columns)

    def rows(
        self, table: str, columns: dict[str, ColumnType], keys: range = range(_LARGEST_ID)
    ) -> Iterator[tuple[Any, ...]]:
        """The key and columns of each row with a key in `keys`, which may run backwards."""
        order = "ASC" if keys.step > 0 else "DESC"
        statement = (
            f"SELECT rowid, {', '.join(columns)} FROM {table} WHERE rowid BETWEEN ? AND ? "
            f"ORDER BY rowid {order} LIMIT {_BATCH_ROWS}"
        )
        while keys and (batch := self.query(statement, *sorted((keys[0], keys[-1])))):
            for key, *values in batch:
                if key not in keys:
                    raise damaged(self.path, f"its {table} are out of order")
                keys = range(key + keys.step, keys.stop, keys.step)
                yield key, *self._checked(table, tuple(values), columns)

    def named_rows(
        self, table: str, owner: str, key: int, columns: dict[str, ColumnType]
    ) -> list[tuple[Any, ...]]:
        """The name and columns of each row that belongs to this record or flock."""
        if self.format == 1:
            return []
        columns = {"name": str, **columns}
        statement = f"SELECT {', '.join(columns)} FROM {table} WHERE {owner} = ? LIMIT ?"
        found = self.query(statement, key, MAX_NAMED_ARRAYS + 1)
        rows = [self._checked(table, row, columns) for row in found]
        if len(rows) > MAX_NAMED_ARRAYS or not all(_NAME.fullmatch(row[0]) for row in rows):
            raise damaged(self.path, f"its {table} are too many, or have a bad name")
        return rows

    def _checked(
        self, table: str, values: tuple[Any, ...], columns: dict[str, ColumnType]
    ) -> tuple[Any, ...]:
        for value, (name, kind) in zip(values, columns.items(), strict=True):
            longest = _LONGEST_TEXTS.get(name, _MAX_WORD)
            if (
                not isinstance(value, kind)
                or (isinstance(value, str) and len(value) > longest)
                or (isinstance(value, float) and not math.isfinite(value))
                or (isinstance(value, int | float) and value < 0)
            ):
                raise damaged(self.path, f"{table}.{name} holds a value that it cannot have")
        return values

    def _read_segments(self) -> list[SegmentRow]:
        segments: list[SegmentRow] = []
        for index, first_frame, model, *rest in self.rows("segments", _SEGMENT_COLUMNS):
            if first_frame > self.frames and segments:
                break  # begun since the frames were counted
            earliest = segments[-1].first_frame if segments else 0
            if index != len(segments) or first_frame < earliest or (first_frame and not index):
                raise damaged(self.path, "its segments are out of order")
            if index == MAX_SEGMENTS:
                raise InputError(f"{self.path} has more than {MAX_SEGMENTS:,} segments")
            try:
                entry = SegmentRow(index, first_frame, Model.from_dict(json.loads(model)), *rest)
                resolve_chains(entry.model, entry.chains)
                if entry.method not in METHODS:
                    raise InputError(f"there is no method {entry.method!r}")
            except UnknownOption as error:
                newer = f"{self.path} is from a newer flocktui ({error})"
                raise InputError(f"{newer}: upgrade flocktui") from error
            except (ValueError, TypeError, OverflowError, RecursionError) as error:
                raise damaged(self.path, f"in segment {index}, {error}") from error
            segments.append(entry)
        if not segments:
            raise damaged(self.path, "it has no segments")
        return segments
