"""A session's table of contents: all that can be read without NumPy."""

import json
import re
import threading
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from engine.errors import InputError
from engine.model.parameters import Model, UnknownOption
from engine.sampling.options import METHODS, resolve_chains
from engine.storage.database import format_of, opened, reading
from engine.storage.errors import damaged
from engine.storage.schema import MAX_NAMED_ARRAYS, MAX_SEGMENTS, can_hold

_BATCH_ROWS = 64
_LARGEST_ID = 1 << 62
_NAME = re.compile(r"[a-z][a-z0-9_]*")


@dataclass(frozen=True, eq=False)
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
            self.created, self.version, self.seed = self.row("session", 1, "created, version, seed")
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
        return float(self.row("frames", frame, "seconds")[0])

    def query(self, statement: str, *values: object) -> list[tuple[Any, ...]]:
        with self._lock, reading(self.path):
            return self._database.execute(statement, values).fetchall()

    def row(self, table: str, key: int, columns: str) -> tuple[Any, ...]:
        """These columns, such as "dtype, shape", of one row, checked. A missing row is damage."""
        rows = self.query(f"SELECT {columns} FROM {table} WHERE rowid = ? LIMIT 1", key)
        if not rows:
            raise damaged(self.path, f"row {key} of its {table} is missing")
        return self._checked(table, columns, rows[0])

    def rows(
        self, table: str, columns: str, keys: range = range(_LARGEST_ID)
    ) -> Iterator[tuple[Any, ...]]:
        """The key and columns of each row with a key in `keys`, which may run backwards."""
        order = "ASC" if keys.step > 0 else "DESC"
        statement = (
            f"SELECT rowid, {columns} FROM {table} WHERE rowid BETWEEN ? AND ? "
            f"ORDER BY rowid {order} LIMIT {_BATCH_ROWS}"
        )
        while keys and (batch := self.query(statement, *sorted((keys[0], keys[-1])))):
            for key, *values in batch:
                if key not in keys:
                    raise damaged(self.path, f"its {table} are out of order")
                keys = range(key + keys.step, keys.stop, keys.step)
                yield key, *self._checked(table, columns, tuple(values))

    def named_rows(self, table: str, owner: str, key: int, columns: str) -> list[tuple[Any, ...]]:
        """The name and columns of each row that belongs to this record or flock."""
        if self.format == 1:
            return []
        statement = f"SELECT name, {columns} FROM {table} WHERE {owner} = ? LIMIT ?"
        found = self.query(statement, key, MAX_NAMED_ARRAYS + 1)
        rows = [self._checked(table, f"name, {columns}", row) for row in found]
        if len(rows) > MAX_NAMED_ARRAYS or not all(_NAME.fullmatch(row[0]) for row in rows):
            raise damaged(self.path, f"its {table} are too many, or have a bad name")
        return rows

    def _checked(self, table: str, columns: str, values: tuple[Any, ...]) -> tuple[Any, ...]:
        for name, value in zip(columns.split(", "), values, strict=True):
            if not can_hold(f"{table}.{name}", value):
                raise damaged(self.path, f"{table}.{name} holds a value that it cannot have")
        return values

    def _read_segments(self) -> list[SegmentRow]:
        segments: list[SegmentRow] = []
        columns = "first_frame, model, seed, method, chains, version, start, bias"
        for index, first_frame, model, *rest in self.rows("segments", columns):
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
