"""The arrays of a session, read one frame at a time. Nothing in the file is trusted."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import get_args

import numpy as np

from engine.arrays import Array
from engine.model.flock import Flock
from engine.model.headings import are_headings
from engine.model.spectrum import Spectrum
from engine.sampling.kinds import kind_of
from engine.sampling.kinds.positions import MAX_LINKS
from engine.sampling.options import METHODS, own_method
from engine.sampling.record import Record
from engine.statistics.history import MAX_BLOCKS, MAX_TRACE_POINTS, BlockSums, History
from engine.storage import codec
from engine.storage.contents import Contents, SegmentRow
from engine.storage.errors import damaged
from engine.storage.frames import (
    FLIGHT_TIME,
    Checkpoint,
    FlockShot,
    Origin,
    Plan,
    SessionFrame,
    SpectrumShot,
)
from engine.storage.schema import MAX_BINS, MAX_NUMBERS_PER_BIRD

MAX_COUNTS_BYTES = 1 << 28
_MAX_CHECKPOINT_ARRAYS = 64
_MAX_BIAS, _MAX_READING = 1e12, 1e50


class Reader(Contents):
    """Reads a session's records and flocks, raising `InputError` for any impossible value."""

    def parts(self, frame: int) -> tuple[int | None, ...]:
        """The keys of a frame's record, random record, flock and spectrum."""
        return self.row("frames", frame, "record, random, flock, spectrum")

    def last_records(self, segment: SegmentRow) -> tuple[Record | None, Record | None]:
        """A segment's own last record, and that of its random baseline."""
        frames = self.frames_of(segment)
        record, random = self.parts(frames[-1])[:2] if frames else (None, None)
        return (
            None if record is None else self.record(segment, record),
            None if random is None else self.record(segment, random, baseline=True),
        )

    def last_frame(self, segment: SegmentRow) -> SessionFrame:
        """A segment's plan and its last records: the frame from which it can go on."""
        start = None if segment.start is None else self.state(segment, segment.start)
        how = (segment.seed, segment.method, segment.chains)
        plan = Plan(segment.index, segment.model, *how, start, self._bias(segment), segment.version)
        return SessionFrame(plan, *self.last_records(segment))

    def record(self, segment: SegmentRow, key: int, *, baseline: bool = False) -> Record:
        """A segment's own record, or that of the random ensemble that is its `baseline`."""
        totals = "method, sweeps, accepted, sampling_seconds"
        method, sweeps, accepted, seconds = self.row("records", key, totals)
        ids = self.row("records", key, "k_values, finished, unfinished, trace")
        model = segment.model.replace(ensemble="random") if baseline else segment.model
        k_values = self.array(ids[0], 8 * model.birds, "i")
        block_bytes = 8 * segment.chains * k_values.size
        finished = self.array(ids[1], min(MAX_BLOCKS * block_bytes, MAX_COUNTS_BYTES), "i")
        unfinished = self.array(ids[2], min(block_bytes, MAX_COUNTS_BYTES // 16), "i")
        trace = self.array(ids[3], 8 * segment.chains * MAX_TRACE_POINTS, "i")
        with self._reporting_damage():
            if method not in ([own] if (own := own_method(model)) else METHODS):
                raise ValueError(f"there is no method {method!r}")
            if unfinished.ndim != 2 or len(unfinished) > segment.chains:
                raise ValueError("the counts of k have the wrong shape")
            if trace.size and not 1 <= trace.min() <= trace.max() <= model.birds:
                raise ValueError("the trace of k is out of range")
            counts = np.concatenate([finished, unfinished[:, None]], axis=1, dtype=np.int64)
            arrays = {"sweeps": np.array(sweeps), "k_values": k_values.astype(np.int64)}
            history = History.from_arrays(arrays | {"counts": counts, "trace": trace}, model.birds)
            if not accepted <= sweeps * history.chains * model.birds < 2**63:
                raise ValueError("the counts of moves do not add up")
        history = replace(history, observables=self._observables(key, history))
        bias = None if baseline else self._bias(segment)
        return Record(model, segment.seed, method, history, accepted, seconds, bias)

    def shot(self, segment: SegmentRow, key: int) -> FlockShot:
        sweep, origin, caption, state_id = self.row("flocks", key, "sweep, origin, caption, state")
        state = self.state(segment, state_id)
        with self._reporting_damage():
            if origin not in get_args(Origin):
                raise ValueError(f"a flock cannot be {origin!r}")
            flock = Flock.from_state(segment.model, state)
        arrays = self._bird_arrays(key, flock.birds)
        if (times := arrays.get(FLIGHT_TIME)) is not None:
            if times.ndim != 1:
                raise damaged(self.path, f"{FLIGHT_TIME} needs one value for each bird")
            flock = replace(flock, time=float(times[0]))
        shot = FlockShot(sweep, flock, origin, caption, arrays)
        if shot.headings is not None and not are_headings(shot.headings):
            raise damaged(self.path, "its headings are not unit vectors")
        return shot

    def shots(self, frames: range) -> Iterator[tuple[int, FlockShot]]:
        """Each flock that was stored in these frames, with the first frame that shows it."""
        for frame, _ in self.rows("flocks", "segment", frames):
            yield frame, self.shot(self.segment_at(frame), frame)

    def state(self, segment: SegmentRow, array_id: int) -> Array:
        """(N, dim) positions or (E, 2) links, checked so that their flock fits in memory."""
        kind = kind_of(segment.model)
        state = self.array(array_id, 8 * math.prod(kind.state_shape), "if")
        with self._reporting_damage():
            return kind.checked_state({"state": state})

    def modes(self, segment: SegmentRow, key: int) -> SpectrumShot:
        columns = "sweep, zero_modes, complete, settled, eigenvalues"
        sweep, zero_modes, complete, settled, array_id = self.row("spectra", key, columns)
        values = self.array(array_id, 8 * segment.model.birds, "f")
        if values.ndim != 1 or not 1 <= zero_modes <= len(values) or not np.isfinite(values).all():
            raise damaged(self.path, "a spectrum holds values that it cannot have")
        return SpectrumShot(sweep, Spectrum(values, zero_modes, bool(complete), bool(settled)))

    def checkpoint(self, plan: Plan) -> Checkpoint | None:
        """The checkpoint, if it is of this segment. Only the holder of the lock may ask."""
        segment, model = self.segments[plan.index], plan.model
        chains: list[dict[str, Array]] = [{} for _ in range(plan.chains)]
        bytes_left = plan.chains * int(4096 + model.birds * (256 + 32 * model.typical_degree))
        bytes_left += 16 * min(plan.chains * kind_of(model).surplus_links, MAX_LINKS)
        record = None
        rows = self.rows("checkpoint", "segment, record, chain, name, array")
        for _, index, record_key, chain, name, array_id in rows:
            record = record_key
            if index != plan.index:
                return None
            if chain >= plan.chains or len(chains[chain]) == _MAX_CHECKPOINT_ARRAYS:
                raise damaged(self.path, "its checkpoint has too many arrays")
            chains[chain][name] = array = self.array(array_id, bytes_left, "biuf")
            bytes_left -= array.nbytes
        return None if record is None else Checkpoint(plan, self.record(segment, record), chains)

    def array(self, first: int, max_bytes: int, kinds: str) -> Array:
        dtype, shape = self.row("arrays", first, "dtype, shape")

        def piece_at(piece: int) -> bytes:
            return bytes(self.row("arrays", first + piece, "data")[0])

        with self._reporting_damage():
            array = codec.decode(dtype, shape, piece_at, max_bytes)
            if array.dtype.kind not in kinds:
                raise ValueError("an array has the wrong type")
        return array

    def _observables(self, record: int, history: History) -> dict[str, BlockSums]:
        found, bytes_left = {}, MAX_COUNTS_BYTES
        rows = self.named_rows("observables", "record", record, "edges, pages")
        for name, edges_id, pages_id in rows:
            edges = None if edges_id is None else self.array(edges_id, 8 * (MAX_BINS + 1), "f")
            pages = []
            for page in self.array(pages_id, 8 * MAX_BLOCKS, "i").ravel().tolist():
                pages.append(self.array(page, bytes_left, "f"))
                bytes_left -= 8 * pages[-1].size
            with self._reporting_damage():
                sums = np.concatenate(pages, axis=1, dtype=np.float64)
                if not _are_block_sums(sums, edges, history):
                    raise ValueError(f"the sums of {name} hold values that they cannot have")
            found[name] = BlockSums(sums, edges)
        return found

    def _bird_arrays(self, flock: int, birds: int) -> dict[str, Array]:
        found = {}
        for name, first in self.named_rows("bird_arrays", "flock", flock, "array"):
            found[name] = array = self.array(first, 8 * birds * MAX_NUMBERS_PER_BIRD, "biuf")
            if array.ndim not in (1, 2) or len(array) != birds or not np.isfinite(array).all():
                raise damaged(self.path, f"{name} needs finite values for each bird")
        return found

    def _bias(self, segment: SegmentRow) -> Array | None:
        if segment.bias is None:
            return None
        bias = self.array(segment.bias, 8 * (segment.model.birds + 1), "f")
        if bias.shape != (segment.model.birds + 1,) or not (np.abs(bias) <= _MAX_BIAS).all():
            raise damaged(self.path, "a bias needs one finite value for each k")
        return bias

    @contextmanager
    def _reporting_damage(self) -> Iterator[None]:
        try:
            yield
        except (ValueError, OverflowError) as error:
            if str(self.path) in str(error):
                raise
            raise damaged(self.path, error) from error


def _are_block_sums(sums: Array, edges: Array | None, history: History) -> bool:
    if edges is not None and not (
        edges.ndim == 1
        and len(edges) > 1
        and np.isfinite(edges).all()
        and (edges[:-1] < edges[1:]).all()
    ):
        return False
    if sums.shape != (*history.counts.shape[:2], 2 if edges is None else len(edges)):
        return False
    weights = sums[:, :, :1]
    in_range = ((weights >= 0) & (weights <= history.block_sweeps)).all()
    return bool(in_range and (np.abs(sums) <= _MAX_READING * weights).all())
