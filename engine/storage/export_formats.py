"""The writer of each export format. All of them stream, so no session is too large to export."""

import json
import re
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np

from engine.arrays import Array
from engine.errors import InputError
from engine.storage.contents import SegmentRow
from engine.storage.file_formats import npz_member, with_gaps, write_csv, xyz_lines
from engine.storage.frames import FlockShot
from engine.storage.reader import Reader
from engine.storage.tables import HEADING_AXES, TABLES, ExportTable, position_shots

_XML_TYPES = {bool: "boolean", int: "long", float: "double", str: "string", list: "string"}
_CHUNK_LINKS = 8192

# The files of an export: for each name, a function that writes that file at a given path.
Files = dict[str, Callable[[Path], None]]


class NothingToExport(InputError):
    """The session holds nothing that this format stores."""


def _csv_files(reader: Reader) -> Files:
    return {f"{table.name}.csv": partial(_write_csv, table, reader) for table in TABLES}


def _write_csv(table: ExportTable, reader: Reader, path: Path) -> None:
    dims = {each.model.dim for each in reader.segments if each.model.uses("dim")}
    columns = [column for column in table.columns if column != "z" or dims != {2}]
    write_csv(path, columns, table.chunks(reader))


@dataclass
class _Column:
    """A column in a temporary file. `dtype` is wide enough for all `length` values."""

    name: str
    dtype: np.dtype[np.generic]
    file: IO[bytes]
    length: int = 0


def _spooled(
    table: ExportTable, reader: Reader, folder: Path, encode: Callable[[Array, _Column], bytes]
) -> Iterator[_Column]:
    """Turn a table's stream of rows into whole columns, on disk instead of in memory."""
    with ExitStack() as stack:
        columns = [
            _Column(name, empty.dtype, stack.enter_context(TemporaryFile(dir=folder)))
            for name, empty in table.empty().items()
        ]
        for chunk in table.chunks(reader):
            for column in columns:
                values = chunk[column.name]
                column.file.write(encode(values, column))
                column.dtype = np.promote_types(column.dtype, values.dtype)
                column.length += len(values)
        for column in columns:
            column.file.seek(0)
            yield column


def _write_json(reader: Reader, path: Path) -> None:
    """Write strict JSON, as {table: {column: [values]}}, with null for a missing number."""
    with path.open("wb") as file:
        for number, table in enumerate(TABLES):
            file.write(f'{"," if number else "{"}\n"{table.name}": {{'.encode())
            for place, column in enumerate(_spooled(table, reader, path.parent, _json_chunk)):
                file.write(f'{"," if place else ""}\n  "{column.name}": ['.encode())
                shutil.copyfileobj(column.file, file)
                file.write(b"]")
            file.write(b"\n}")
        file.write(b"\n}\n")


def _json_chunk(values: Array, column: _Column) -> bytes:
    items = with_gaps(values, ~np.isfinite(values)) if values.dtype.kind == "f" else values.tolist()
    text = json.dumps(items, separators=(",", ":"), allow_nan=False)[1:-1]
    return (f",{text}" if column.length else text).encode()


def _write_npz(reader: Reader, path: Path) -> None:
    """Write a NumPy archive with a 1-D array `<table>_<column>` for each column, and no pickle."""
    with ZipFile(path, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for table in TABLES:
            for column in _spooled(table, reader, path.parent, _npz_chunk):
                _add_array(archive, f"{table.name}_{column.name}", column)


def _npz_chunk(values: Array, _: _Column) -> bytes:
    if values.dtype.kind == "U":  # their width is not known until the last
        return "".join(f"{json.dumps(text)}\n" for text in values.tolist()).encode()
    return values.tobytes()


def _add_array(archive: ZipFile, name: str, column: _Column) -> None:
    with npz_member(archive, name, column.dtype, (column.length,)) as member:
        if column.dtype.kind != "U":
            shutil.copyfileobj(column.file, member)
            return
        for line in column.file:
            member.write(np.array(json.loads(line), dtype=column.dtype).tobytes())


def _graphml_files(reader: Reader) -> Files:
    """A file for each segment's last stored flock."""
    files: Files = {
        f"segment-{segment.index:03d}.graphml": partial(_write_graphml, reader, segment, frame)
        for segment in reader.segments
        for frame, _ in islice(reader.rows("flocks", "segment", reader.frames_of(segment)[::-1]), 1)
    }
    if not files:
        raise NothingToExport(f"{reader.path} holds no flock yet: resume it, or export it as csv")
    return files


def _write_graphml(reader: Reader, segment: SegmentRow, frame: int, path: Path) -> None:
    """Write one flock, line by line. networkx would hold all of it in memory."""
    with path.open("w", encoding="utf-8") as file:
        file.writelines(_graphml_lines(segment, frame, reader.shot(segment, frame)))


def _graphml_lines(segment: SegmentRow, frame: int, shot: FlockShot) -> Iterator[str]:
    flock = shot.flock
    model = {name: value for name, value in segment.model.to_dict().items() if value is not None}
    about = model | {
        "segment": segment.index,
        "frame": frame,
        "sweep": shot.sweep,
        "origin": shot.origin,
        "seed": segment.seed,
        "version": "".join(filter(str.isprintable, segment.version)),
        "thinning": "the segment's last stored flock, of the first chain",
        **_flight(segment, shot),
    }
    axes = {} if flock.positions is None else dict(zip("xyz", flock.positions.T, strict=False))
    if shot.headings is not None:
        axes |= dict(zip(HEADING_AXES, shot.headings.T, strict=True))
    keys = [("graph", name, type(value)) for name, value in about.items()]
    keys += [("node", "component", int), *(("node", axis, float) for axis in axes)]
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    for tag, name, kind in [*keys, ("edge", "J_ij", float)]:
        yield f'<key id="{name}" for="{tag}" attr.name="{name}" attr.type="{_XML_TYPES[kind]}"/>\n'
    yield f'<graph edgedefault="{"directed" if flock.directed else "undirected"}">\n'
    yield f"{_xml_data(about)}\n"
    for bird, label in enumerate(flock.labels.tolist()):
        point = {axis: float(values[bird]) for axis, values in axes.items()}
        yield f'<node id="{bird}">{_xml_data({"component": label} | point)}</node>\n'
    for first in range(0, len(flock.links), _CHUNK_LINKS):
        links = flock.links[first : first + _CHUNK_LINKS]
        couplings = flock.couplings[links[:, 0], links[:, 1]].tolist()
        for (source, target), coupling in zip(links.tolist(), couplings, strict=True):
            data = _xml_data({"J_ij": coupling})
            yield f'<edge source="{source}" target="{target}">{data}</edge>\n'
    yield "</graph>\n</graphml>\n"


def _flight(segment: SegmentRow, shot: FlockShot) -> dict[str, Any]:
    """What turns a flying flock's headings into velocities, and how long it has flown."""
    facts = {"speed": segment.model.speed, "flight_time": shot.flock.time}
    return {name: value for name, value in facts.items() if value is not None}


def _xml_data(values: Mapping[str, Any]) -> str:
    texts = {k: str(v).lower() if isinstance(v, bool) else str(v) for k, v in values.items()}
    return "".join(f'<data key="{key}">{escape(text)}</data>' for key, text in texts.items())


def _xyz_files(reader: Reader) -> Files:
    if next(position_shots(reader), None) is None:
        raise NothingToExport(f"{reader.path} holds no positions: export it as graphml or csv")
    return {"flocks.xyz": partial(_write_xyz, reader)}


def _write_xyz(reader: Reader, path: Path) -> None:
    """Write every flock that has positions into one extended XYZ file."""
    with path.open("w", encoding="ascii") as file:
        for frame, shot in position_shots(reader):
            segment = reader.segment_at(frame)
            model = segment.model
            facts = {
                "frame": frame,
                "segment": segment.index,
                "sweep": shot.sweep,
                "dim": model.dim,
                "interaction": model.interaction,
                "nc": model.nc,
                "J": model.J,
                "headings": model.headings,
                **_flight(segment, shot),
                "made": shot.origin,
                "seed": segment.seed,
                "version": re.sub(r"[^\w.+-]", "_", segment.version, flags=re.ASCII),
                "thinning": "stored_frames_of_first_chain",
            }
            file.writelines(xyz_lines(model, shot.flock.state, shot.headings, facts))


EXPORTERS: dict[str, Callable[[Reader], Files]] = {
    "csv": _csv_files,
    "npz": lambda reader: {"session.npz": partial(_write_npz, reader)},
    "json": lambda reader: {"session.json": partial(_write_json, reader)},
    "graphml": _graphml_files,
    "xyz": _xyz_files,
}
