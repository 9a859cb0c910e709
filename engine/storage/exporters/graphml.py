"""Each segment's last stored flock as GraphML, streamed: networkx would hold it all in memory."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

from engine.errors import InputError
from engine.storage.contents import SegmentRow
from engine.storage.frames import FlockShot
from engine.storage.reader import Reader
from engine.storage.tables import HEADING_AXES

_TYPES = {bool: "boolean", int: "long", float: "double", str: "string", list: "string"}
_CHUNK_LINKS = 8192


def names(reader: Reader) -> list[str]:
    found = [name for name, _, _ in _last_flocks(reader)]
    if not found:
        raise InputError(f"{reader.path} holds no flock yet: resume it, or export it as csv")
    return found


def write(reader: Reader, folder: Path) -> None:
    for name, segment, frame in _last_flocks(reader):
        with (folder / name).open("w", encoding="utf-8") as file:
            file.writelines(_document(segment, frame, reader.shot(segment, frame)))


def _last_flocks(reader: Reader) -> Iterator[tuple[str, SegmentRow, int]]:
    for segment in reader.segments:
        for frame, _ in reader.rows("flocks", {"segment": int}, reader.frames_of(segment)[::-1]):
            yield f"segment-{segment.index:03d}.graphml", segment, frame
            break


def _document(segment: SegmentRow, frame: int, shot: FlockShot) -> Iterator[str]:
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
    }
    axes = {} if flock.positions is None else dict(zip("xyz", flock.positions.T, strict=False))
    if shot.headings is not None:
        axes |= dict(zip(HEADING_AXES, shot.headings.T, strict=True))
    keys = [("graph", name, type(value)) for name, value in about.items()]
    keys += [("node", "component", int), *(("node", axis, float) for axis in axes)]
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
    for owner, name, kind in [*keys, ("edge", "J_ij", float)]:
        yield f'<key id="{name}" for="{owner}" attr.name="{name}" attr.type="{_TYPES[kind]}"/>\n'
    yield f'<graph edgedefault="{"directed" if flock.directed else "undirected"}">\n'
    yield f"{_data(about)}\n"
    for bird, label in enumerate(flock.labels.tolist()):
        point = {axis: float(values[bird]) for axis, values in axes.items()}
        yield f'<node id="{bird}">{_data({"component": label} | point)}</node>\n'
    for first in range(0, len(flock.links), _CHUNK_LINKS):
        links = flock.links[first : first + _CHUNK_LINKS]
        couplings = flock.couplings[links[:, 0], links[:, 1]].tolist()
        for (source, target), coupling in zip(links.tolist(), couplings, strict=True):
            yield f'<edge source="{source}" target="{target}">{_data({"J_ij": coupling})}</edge>\n'
    yield "</graph>\n</graphml>\n"


def _data(values: Mapping[str, Any]) -> str:
    texts = {
        k: str(v).lower() if isinstance(v, bool) else escape(str(v)) for k, v in values.items()
    }
    return "".join(f'<data key="{key}">{text}</data>' for key, text in texts.items())
