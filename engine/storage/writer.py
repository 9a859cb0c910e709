"""Adding frames and checkpoints to a session. One thread drives a writer."""

import json
import sqlite3
from collections.abc import Callable
from itertools import cycle
from typing import Any, TypeVar

import numpy as np

from engine.arrays import Array
from engine.sampling.record import Record
from engine.statistics.history import BlockSums
from engine.storage import codec
from engine.storage.database import busy_timeout, upgrade
from engine.storage.frames import Checkpoint, FlockShot, Plan, SessionFrame, SpectrumShot
from engine.storage.schema import MAX_CAPTION

T = TypeVar("T")
_CHECKPOINT_IDS = 1 << 18
_PAGE_BLOCKS, _HISTOGRAM_PAGE_BLOCKS = 16, 2


class Writer:
    """Writes to a session. Nothing reaches the file until `commit`.

    Discard a writer after any error but a locked file. A file of an earlier format is migrated by
    the first commit. `between_pieces` is called throughout the writing of a long array, and may
    itself add frames and commit.
    """

    def __init__(
        self, database: sqlite3.Connection, between_pieces: Callable[[], None] = lambda: None
    ) -> None:
        self._database = database
        database.execute("PRAGMA cache_spill = OFF")  # a spill would shut readers out until commit
        self._between_pieces = between_pieces
        # Checkpoints take two ranges of ids by turns. Among the other arrays, each would leave a
        # hole when it is deleted, and SQLite would never fill those.
        free = self._next_id("arrays")
        self._checkpoint_ids = cycle([free, free + _CHECKPOINT_IDS])
        self._next_array = free + 2 * _CHECKPOINT_IDS
        self._frames = self._next_id("frames")
        last = "SELECT seconds FROM frames ORDER BY id DESC LIMIT 1"
        self._seconds = float((database.execute(last).fetchone() or (0.0,))[0])
        self._latest: dict[str, tuple[Any, int]] = {}
        self._plan: Plan | None = None

    def declare(self, plan: Plan) -> None:
        """Begin a segment, or replace one that has no frames yet."""
        if plan is self._plan:
            return
        self._plan = plan
        self._latest.clear()
        query = "SELECT first_frame FROM segments WHERE id = ?"
        known = self._execute(query, plan.index).fetchone()
        if known is not None and known[0] < self._frames:
            return
        start, bias = (None if a is None else self._array(a) for a in (plan.start, plan.bias))
        model = json.dumps(plan.model.stored_dict())
        columns = (model, plan.seed, plan.method, plan.chains, plan.version, start, bias)
        self._insert("segments", plan.index, self._frames, *columns)

    def add(self, frame: SessionFrame, seconds_later: float) -> None:
        self.declare(frame.plan)
        if frame.record is None and frame.shot is None:
            return
        # The birds come first, because other frames may be added while a large array is written.
        hand = "hand-made " * frame.hand_made
        state = self._once(f"{hand}state", frame.shot, lambda shot: self._array(shot.flock.state))
        bird_arrays = {
            name: self._once(f"{hand}birds' {name}", array, self._array)
            for name, array in (frame.shot.bird_arrays if frame.shot else {}).items()
        }
        record, newest = frame.record, self._latest.get("record", (None,))[0]
        if newest is not None and (record is None or newest.history.sweeps > record.history.sweeps):
            record = newest
        index, birds = frame.plan.index, (state, bird_arrays)
        parts = (
            self._once("record", record, lambda record: self._record("record", record)),
            self._once("random", frame.random, lambda record: self._record("random", record)),
            self._once(f"{hand}flock", frame.shot, lambda shot: self._flock(index, shot, *birds)),
            self._once(f"{hand}spectrum", frame.modes, lambda modes: self._spectrum(index, modes)),
        )
        self._seconds += seconds_later if self._frames else 0.0
        self._insert("frames", self._frames, index, self._seconds, *parts)
        self._frames += 1

    def save(self, checkpoint: Checkpoint) -> None:
        """Replace the checkpoint. The old one is kept until the new one is complete."""
        stored, first = [], next(self._checkpoint_ids)
        for chain, arrays in enumerate(checkpoint.chains):
            for name, array in arrays.items():
                self._between_pieces()
                stored.append((chain, name, first))
                first += self._put(first, np.asarray(array), interruptible=True)
        record = self._record("record", checkpoint.record)
        for (old,) in self._execute("SELECT array FROM checkpoint").fetchall():
            self._delete_array(old)
        self._execute("DELETE FROM checkpoint")
        for row in stored:
            self._insert("checkpoint", checkpoint.plan.index, record, *row)

    def commit(self, timeout: float) -> None:
        """Commit, waiting up to `timeout` seconds for readers to release their locks."""
        with busy_timeout(self._database, timeout):
            self._database.commit()

    def _once(self, role: str, part: T | None, store: Callable[[T], int]) -> int | None:
        """Store a part, unless it is the same object that this role last had."""
        if part is None:
            return None
        if role not in self._latest or self._latest[role][0] is not part:
            self._latest[role] = (part, store(part))
        return self._latest[role][1]

    def _record(self, role: str, record: Record) -> int:
        history = record.history
        arrays = {
            "k_values": history.k_values,
            "finished": history.finished_blocks,
            "unfinished": history.counts[:, -1],
            "trace": history.trace.components,
        }
        ids = [self._changed_array(f"{role} {name}", array) for name, array in arrays.items()]
        totals = (history.sweeps, int(record.accepted), float(record.sampling_seconds))
        key = self._insert("records", None, record.method, *totals, *ids)
        for name, sums in history.observables.items():
            self._insert("observables", key, name, *self._block_sums(f"{role} {name}", sums))
        return key

    def _block_sums(self, role: str, observable: BlockSums) -> tuple[int | None, int]:
        """Store the sums in pages: floats hardly compress, but a record changes only a few."""
        sums, edges = observable.sums, observable.edges
        finished = sums.shape[1] - 1
        blocks = _PAGE_BLOCKS if edges is None else _HISTOGRAM_PAGE_BLOCKS
        pages = np.split(sums, [*range(blocks, finished, blocks), finished], axis=1)
        ids = [self._changed_array(f"{role} page {n}", page) for n, page in enumerate(pages)]
        stored_edges = None if edges is None else self._changed_array(f"{role} edges", edges)
        return stored_edges, self._changed_array(f"{role} pages", np.array(ids))

    def _flock(
        self, segment: int, shot: FlockShot, state: int | None, bird_arrays: dict[str, int | None]
    ) -> int:
        for name, first in bird_arrays.items():
            self._insert("bird_arrays", self._frames, name, first)
        caption = shot.caption[:MAX_CAPTION].encode(errors="replace").decode()
        columns = (shot.sweep, shot.flock.components, shot.origin, caption, state)
        return self._insert("flocks", self._frames, segment, *columns)

    def _spectrum(self, segment: int, modes: SpectrumShot) -> int:
        found = modes.spectrum
        values = self._array(found.values, interruptible=False)
        columns = (modes.sweep, found.zero_modes, found.complete, found.settled, values)
        return self._insert("spectra", self._frames, segment, *columns)

    def _changed_array(self, role: str, array: Array) -> int:
        """Store an array only if it has changed: most records share their blocks and trace."""
        if role not in self._latest or not np.array_equal(self._latest[role][0], array):
            self._latest[role] = (array, self._array(array, interruptible=False))
        return self._latest[role][1]

    def _array(self, array: Array, *, interruptible: bool = True) -> int:
        first = self._next_array
        self._next_array += codec.piece_count(array.size)
        self._put(first, array, interruptible)
        return first

    def _put(self, first: int, array: Array, interruptible: bool) -> int:
        """Store an array from row `first` on, and return how many rows it took."""
        header = codec.describe(array)
        for piece, data in enumerate(codec.encode(array)):
            columns = (None, None) if piece else header
            self._execute("INSERT INTO arrays VALUES (?, ?, ?, ?)", first + piece, *columns, data)
            if interruptible and piece:
                self._between_pieces()
        return codec.piece_count(array.size)

    def _delete_array(self, first: int) -> None:
        self._execute("DELETE FROM arrays WHERE id = ?", first)
        piece = first + 1
        while self._execute("DELETE FROM arrays WHERE id = ? AND dtype IS NULL", piece).rowcount:
            piece += 1

    def _insert(self, table: str, *values: object) -> int:
        marks = ", ".join("?" * len(values))
        return self._execute(f"REPLACE INTO {table} VALUES ({marks})", *values).lastrowid or 0

    def _execute(self, statement: str, *values: object) -> sqlite3.Cursor:
        if not self._database.in_transaction:
            self._database.execute("BEGIN IMMEDIATE")
            upgrade(self._database)
        return self._database.execute(statement, values)

    def _next_id(self, table: str) -> int:
        (last,) = self._database.execute(f"SELECT max(id) FROM {table}").fetchone()
        return 0 if last is None else int(last) + 1
