"""A session as tidy tables: a few rows at a time for the exports, or whole for `load_session`."""

import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.sampling.options import INDEPENDENT
from engine.sampling.record import Record
from engine.statistics.analysis import used_blocks
from engine.statistics.estimate import Estimate
from engine.storage.frames import FlockShot
from engine.storage.reader import Reader
from engine.storage.summary import final_records
from engine.version import VERSION
from engine.words import counted

Rows = Mapping[str, Any]
Columns = dict[str, Array]
_CHUNK_ROWS = 8192
HEADING_AXES = ("vx", "vy", "vz")  # named as velocities, which is how readers of tracks know them
_LARGE_TABLES = ("spectra", "positions", "edges", "headings")
_BYTES_PER_CHUNK = 256


@dataclass(frozen=True)
class ExportTable:
    """One table. `rows` yields a value or a 1-D array for each column; a gap is None or NaN."""

    name: str
    columns: dict[str, type]
    rows: Callable[[Reader], Iterator[Rows]]

    def empty(self) -> Columns:
        return {name: np.zeros(0, kind) for name, kind in self.columns.items()}

    def chunks(self, reader: Reader) -> Iterator[Columns]:
        """The table, a few thousand rows at a time."""
        for rows in self.rows(reader):
            given: list[Array] = [
                np.array(rows[name], kind, ndmin=1) for name, kind in self.columns.items()
            ]
            arrays = dict(zip(self.columns, np.broadcast_arrays(*given), strict=True))
            for first in range(0, min(map(len, arrays.values())), _CHUNK_ROWS):
                yield {name: array[first : first + _CHUNK_ROWS] for name, array in arrays.items()}


def position_shots(reader: Reader) -> Iterator[tuple[int, FlockShot]]:
    for segment in reader.segments:
        if segment.model.uses("dim"):
            yield from reader.shots(reader.frames_of(segment))


def _about(reader: Reader) -> Iterator[Rows]:
    yield {
        "seed": reader.seed,
        "created": reader.created,
        "version": reader.version,
        "export_version": VERSION,
        "format": reader.format,
        "thinning": "counts are exact over every move; the trace keeps every trace_stride-th "
        "sweep; flocks and spectra are the first chain's (of a flying flock in the explorer, a "
        "copy's), at the stored frames only",
    }


def _segments(reader: Reader) -> Iterator[Rows]:
    for entry, record, random in final_records(reader):
        result, history = record.result(), record.history
        baseline = _estimates(Estimate() if random is None else random.result())
        yield {
            **result.to_dict(),
            **entry.model.to_dict(),
            **_estimates(result),
            **{f"random_{name}": value for name, value in baseline.items()},
            "segment": entry.index,
            "version": entry.version,
            "block_sweeps": history.block_sweeps,
            "trace_stride": history.trace.stride,
        }


def _estimates(estimate: Estimate) -> Rows:
    low, high = estimate.p_connected_interval or (None, None)
    return estimate.to_dict() | {"p_connected_low": low, "p_connected_high": high}


def _records(reader: Reader) -> Iterator[tuple[Rows, Record]]:
    for entry, own, random in final_records(reader):
        for record in filter(None, (own, random)):
            yield {"segment": entry.index, "ensemble": record.model.ensemble}, record


def _distribution(reader: Reader) -> Iterator[Rows]:
    for key, record in _records(reader):
        shares = record.result().p_components
        yield {**key, "components": list(shares), "probability": list(shares.values())}


def _blocks(record: Record) -> Iterator[tuple[int, int, Rows]]:
    """Each chain and block, with the columns that describe it."""
    history = record.history
    chains, blocks = history.counts.shape[:2]
    used = range(blocks)[used_blocks(history, record.method == INDEPENDENT)]
    for chain, block in np.ndindex(chains, blocks):
        first = block * history.block_sweeps
        about = {"chain": chain, "block": block, "first_sweep": first + 1}
        sweeps = min(history.block_sweeps, history.sweeps - first)
        yield chain, block, {**about, "sweeps": sweeps, "in_estimate": block in used}


def _counts(reader: Reader) -> Iterator[Rows]:
    for key, record in _records(reader):
        history = record.history
        bias = np.zeros(record.model.birds + 1) if record.bias is None else record.bias
        for chain, block, about in _blocks(record):
            seen = np.flatnonzero(history.counts[chain, block])
            ks, moves = history.k_values[seen], history.counts[chain, block, seen]
            yield {**key, **about, "components": ks, "moves": moves, "bias": bias[ks]}


def _observables(reader: Reader) -> Iterator[Rows]:
    for key, record in _records(reader):
        for name, bins in record.result().measurements.items():
            for each in bins:
                yield {**key, "name": name, "low": None, "high": None, **each.to_dict()}


def _pairs(reader: Reader) -> Iterator[Rows]:
    for entry, record, _ in final_records(reader):
        for each in record.pairs():
            yield {"segment": entry.index, **each.to_dict()}


def _potential(reader: Reader) -> Iterator[Rows]:
    for segment in reader.segments:
        if segment.model.potential:
            rs, values = zip(*segment.model.potential, strict=True)
            yield {"segment": segment.index, "r": rs, "V": values}


def _sums(reader: Reader) -> Iterator[Rows]:
    for key, record in _records(reader):
        for name, observable in record.history.observables.items():
            lows = None if observable.edges is None else observable.edges[:-1]
            for chain, block, about in _blocks(record):
                weight, *totals = observable.sums[chain, block]
                if weight:
                    sums = {"name": name, "low": lows, "weight": weight, "total": totals}
                    yield {**key, **about, **sums}


def _trace(reader: Reader) -> Iterator[Rows]:
    for entry, record, _ in final_records(reader):
        trace = record.history.trace
        for chain, components in enumerate(trace.components):
            key = {"segment": entry.index, "chain": chain}
            yield {**key, "sweep": trace.sweeps, "components": components}


def _flocks(reader: Reader) -> Iterator[Rows]:
    stored = reader.rows("flocks", "sweep, components, origin, caption", range(reader.frames))
    for frame, sweep, k, origin, caption in stored:
        segment = reader.segment_at(frame)
        time = reader.shot(segment, frame).flock.time if segment.model.flies else None
        flock = {"components": k, "origin": origin, "caption": caption, "flight_time": time}
        yield {**_when(reader, frame, sweep), "seconds": reader.seconds_at(frame), **flock}


def _spectra(reader: Reader) -> Iterator[Rows]:
    for frame, _ in reader.rows("spectra", "segment", range(reader.frames)):
        modes = reader.modes(reader.segment_at(frame), frame)
        yield {
            **_when(reader, frame, modes.sweep),
            "mode": np.arange(len(modes.spectrum.values)),
            "eigenvalue": modes.spectrum.values,
            "complete": modes.spectrum.complete,
            "settled": modes.spectrum.settled,
        }


def _positions(reader: Reader) -> Iterator[Rows]:
    for frame, shot in position_shots(reader):
        axes = {"z": None} | dict(zip("xyz", shot.flock.state.T, strict=False))
        yield {**_when(reader, frame, shot.sweep), **_birds(shot), **axes}


def _headings(reader: Reader) -> Iterator[Rows]:
    for frame, shot in reader.shots(range(reader.frames)):
        if shot.headings is not None:
            labels = shot.flock.labels
            yield {**_when(reader, frame, shot.sweep), **_birds(shot), "component": labels}


def _birds(shot: FlockShot) -> Rows:
    """Each bird's number and heading."""
    headings = (None,) * 3 if shot.headings is None else shot.headings.T
    return {"bird": np.arange(shot.flock.birds), **dict(zip(HEADING_AXES, headings, strict=True))}


def _edges(reader: Reader) -> Iterator[Rows]:
    for frame, shot in reader.shots(range(reader.frames)):
        source, target = shot.flock.links.T
        ends = {"source": source, "target": target, "directed": shot.flock.directed}
        yield {**_when(reader, frame, shot.sweep), **ends}


def _when(reader: Reader, frame: int, sweep: int) -> Rows:
    return {"frame": frame, "segment": reader.segment_at(frame).index, "sweep": sweep}


def _columns(text: str) -> dict[str, type]:
    """The columns in a list such as "bird x:float". A name with no type is an integer."""
    kinds: dict[str, type] = {"": np.int64, "float": np.float64, "bool": np.bool_, "text": np.str_}
    return {name: kinds[kind] for name, _, kind in (word.partition(":") for word in text.split())}


_P_CONNECTED = (
    "{0}p_connected:float {0}p_connected_error:float {0}p_connected_low:float "
    "{0}p_connected_high:float {0}mean_components:float {0}mean_components_error:float "
    "{0}effective_samples:float {0}converged:bool"
)
_HEADING = " ".join(f"{axis}:float" for axis in HEADING_AXES)
_BLOCK = "segment ensemble:text chain block first_sweep sweeps in_estimate:bool"
_LAYOUT = (
    ("about", _about, "seed created:text version:text export_version:text format thinning:text"),
    (
        "segments",
        _segments,
        "segment space:text interaction:text ensemble:text birds nc:float coupling:float J:float "
        "dim boundary:text alignment_energy:bool seed method:text biased:bool chains sweeps moves "
        f"{_P_CONNECTED.format('')} r_hat:float autocorrelation_sweeps:float note:text "
        f"{_P_CONNECTED.format('random_')} acceptance:float sampling_seconds:float "
        "burn_in_sweeps block_sweeps trace_stride version:text c_int:float c_int_error:float "
        "headings:text polarisation:float polarisation_error:float compactness:float "
        "compactness_error:float cohesion:float cohesion_range:float core:float speed:float "
        "time_step:float",
    ),
    ("distribution", _distribution, "segment ensemble:text components probability:float"),
    ("counts", _counts, f"{_BLOCK} components moves bias:float"),
    ("trace", _trace, "segment chain sweep components"),
    (
        "flocks",
        _flocks,
        "frame segment sweep seconds:float components origin:text caption:text flight_time:float",
    ),
    ("spectra", _spectra, "frame segment sweep mode eigenvalue:float complete:bool settled:bool"),
    ("positions", _positions, f"frame segment sweep bird x:float y:float z:float {_HEADING}"),
    ("edges", _edges, "frame segment sweep source target directed:bool"),
    (
        "observables",
        _observables,
        "segment ensemble:text name:text low:float high:float value:float error:float r_hat:float "
        "converged:bool",
    ),
    ("sums", _sums, f"{_BLOCK} name:text low:float weight:float total:float"),
    ("headings", _headings, f"frame segment sweep bird component {_HEADING}"),
    ("pairs", _pairs, "segment r_low:float r_high:float g:float g_error:float"),
    ("potential", _potential, "segment r:float V:float"),
)
TABLES = tuple(ExportTable(name, _columns(columns), rows) for name, rows, columns in _LAYOUT)


@dataclass(frozen=True, eq=False)
class Session:
    """The tables of an export (docs/reference/sessions.md), each as {column: 1-D array}.

    `pandas.DataFrame(session.segments)` makes a frame of one. A missing number is NaN.
    """

    seed: int
    version: str
    segments: Columns
    distribution: Columns
    counts: Columns
    trace: Columns
    flocks: Columns
    spectra: Columns
    positions: Columns
    edges: Columns
    observables: Columns
    sums: Columns
    headings: Columns
    pairs: Columns
    potential: Columns

    def __repr__(self) -> str:
        converged = self.segments["converged"]
        segments = f"{counted(len(converged), 'segment')} ({converged.sum():,} converged)"
        tables = {name: table for name, table in vars(self).items() if isinstance(table, dict)}
        rows = {name: len(next(iter(table.values()))) for name, table in tables.items()}
        filled = ", ".join(f"{name}={count}" for name, count in rows.items() if count)
        lines = textwrap.wrap(f"rows: {filled or 'none'}", 86)
        return (
            "\n  ".join([f"<Session: {segments}, seed {self.seed}, version {self.version}", *lines])
            + ">"
        )


def load_session(
    path: str | PathLike[str], *, flocks: bool = True, max_bytes: int = 1 << 30
) -> Session:
    """Read a `.flock` file, even one that is being recorded. Raises `InputError` on a bad one.

    Without `flocks`, the spectra, positions, edges and headings are left empty. A session whose
    tables would take more than `max_bytes` is refused.
    """
    tables = {}
    with Reader(Path(path)) as reader:
        for table in TABLES:
            if table.name == "about":
                continue
            wanted = flocks or table.name not in _LARGE_TABLES
            tables[table.name] = _loaded(table, reader, max_bytes) if wanted else table.empty()
            max_bytes -= sum(column.nbytes for column in tables[table.name].values())
    return Session(reader.seed, reader.version, **tables)


def _loaded(table: ExportTable, reader: Reader, max_bytes: int) -> Columns:
    pieces = {name: [empty] for name, empty in table.empty().items()}
    widths, rows = dict.fromkeys(pieces, 0), 0
    for count, chunk in enumerate(table.chunks(reader), start=1):
        for name, values in chunk.items():
            pieces[name].append(values)
            widths[name] = max(widths[name], values.itemsize)
        rows += len(values)
        if rows * sum(widths.values()) + count * len(pieces) * _BYTES_PER_CHUNK > max_bytes:
            raise InputError(
                f"the {table.name} of {reader.path} do not fit in max_bytes: raise it, "
                "pass flocks=False, or use flocktui export"
            )
    return {name: np.concatenate(pieces.pop(name)) for name in table.columns}
