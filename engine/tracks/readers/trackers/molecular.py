"""The formats of particle simulations: XYZ, extended XYZ and LAMMPS dumps."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.tracks.readers.cells.builder import TableBuilder
from engine.tracks.readers.cells.headers import POSITIONS, VELOCITIES
from engine.tracks.readers.cells.values import is_gap, is_number
from engine.tracks.readers.columns.convert import rows_of
from engine.tracks.readers.content import FileText
from engine.tracks.readers.limits import MAX_POSITIONS, check_columns, check_size
from engine.tracks.readers.options import ReadOptions
from engine.tracks.readers.rows import DRAWN, DRAWN_MODEL, MIXED_DIMENSIONS, Rows, as_drawn
from engine.words import shortened

Lines = Iterator[tuple[int, str]]
_COUNT = re.compile(r"\s*(\d{1,12})\s*")
_BATCH = 20_000
# A value is quoted, an array in braces or brackets, or a word. LAMMPS writes "Timestep: 10".
_KEY_VALUE = re.compile(
    r"""\b(\w{1,40})(?:"?\s*=|(?<=[Tt]ime):|(?<=[Ss]tep):)\s*"""
    r"""("(?:[^"\\]|\\.)*"|'[^']*'|\{[^}]*\}|\[(?:[^][]|\[[^][]*\])*\]|[^\s,]+)"""
)
_MARKS = str.maketrans(dict.fromkeys("\"'[]{},", " "))
_VECTORS = {"pos": POSITIONS, "positions": POSITIONS} | dict.fromkeys(
    ("vel", "velo", "velocity", "velocities", "momenta"), VELOCITIES
)


class _Frames:
    """Blocks of rows, one for each frame, that all have the same columns.

    `sizes` counts the rows that were kept, which is none in a frame that the window does not need.
    """

    def __init__(self, text: FileText, options: ReadOptions) -> None:
        self.names: list[str] = []
        self.sizes: list[int] = []
        self.counts: set[int] = set()
        self._window, self._is_exact = options.frames, True
        self._options, self._is_large = options, text.content.is_large
        self._builder = TableBuilder(1, " ", False, ())
        self._waiting: list[tuple[int, str]] = []

    def read(self, lines: Lines, count: int, names: list[str], start: int, exact: bool) -> None:
        check_size(len(self.sizes), MAX_POSITIONS, "frames")
        if not self.sizes:
            self.names, self._is_exact, labels = names, exact, self._options.label_columns(names)
            self._builder = TableBuilder(max(len(names), 1), " ", self._is_large, labels)
        if names != self.names:
            raise InputError(f"the columns change at line {start}: split the file there")
        needed, seen = self._window is None or self._window.needs(len(self.sizes)), 0
        while part := list(islice(lines, min(count - seen, _BATCH))):
            seen += len(part)
            self._waiting += part if needed else []
            if len(self._waiting) >= _BATCH:
                self.flush()
        if seen < count:
            self.flush()
            raise InputError(f"it ends inside the frame at line {start}: delete that frame")
        self.sizes.append(count if needed else 0)
        self.counts.add(count)

    def flush(self) -> None:
        """Parse the lines so far. A fault among them may be the cause of one that follows."""
        waiting, self._waiting = self._waiting, []
        lines, numbers = [line for _, line in waiting], np.array([n for n, _ in waiting])
        if not all(lines) or not self._builder.add_plain("\n".join([*lines, ""]), numbers):
            self._builder.add((number, self._cells(number, line)) for number, line in waiting)

    def _cells(self, number: int, line: str) -> list[str]:
        cells, width = line.split(), len(self.names)
        if len(cells) < width or (self._is_exact and len(cells) > width):
            raise InputError(
                f"line {number} has {len(cells)} values, not {width}: fix it, or the count of "
                "birds for its frame"
            )
        return cells[:width]

    def rows(self, times: list[float], clock: str, options: ReadOptions) -> Rows:
        """The rows that were kept, at one of `times` for each frame. `clock` names their source."""
        if self._window:
            self._window.check_start(len(self.sizes))
        if not any(self.sizes):
            raise InputError("it holds no positions")
        self.flush()
        table = self._builder.table(list(self.names))
        if len(set(times)) < len(times):
            times, clock = list(range(len(times))), "frame in the file"
            table.notes.append("its times repeat, so frames are counted instead")
        if self._window and (times != sorted(times) or "t" in options.named):
            raise InputError("--frames needs its frames in the order of their own times")
        table.add(clock, np.repeat(times, self.sizes))
        named = {"t": clock} | options.named
        rows = rows_of(table, replace(options, named=named))
        if named["t"] == clock:
            rows.frames = np.array(times, dtype=float)
        return rows


def _filled(lines: Lines) -> Lines:
    return ((number, line) for number, line in lines if line.strip())


def _numbers(line: tuple[int, str], count: int) -> list[float]:
    try:
        values = [float(word) for word in line[1].split()]
    except ValueError:
        values = []
    if len(values) < count or not all(map(math.isfinite, values)):
        raise InputError(f"line {line[0]}: expected {count} number(s), not {shortened(line[1])!r}")
    return values


def is_xyz(text: FileText) -> bool:
    head = "\n".join(islice(text.lines(), 20)).lstrip().split("\n")
    if len(head) < 3 or not _COUNT.fullmatch(head[0]):
        return False
    return "properties=" in head[1].lower() or int(head[0]) == 0 or len(head[2].split()) >= 3


def read_xyz(text: FileText, options: ReadOptions) -> Rows:
    lines = enumerate(text.lines(), 1)
    frames = _Frames(text, options)
    stamps: dict[str, list[float]] = {"time": [], "frame": [], "step": [], "timestep": []}
    box, sampled, dims = None, False, set()
    stated: dict[str, set[str | None]] = {name: set() for name in DRAWN_MODEL}
    for start, line in _filled(lines):
        if not (count := _COUNT.fullmatch(line)):
            frames.flush()
            raise InputError(
                f"line {start} should give a frame's number of birds, not {shortened(line)!r}: "
                "check the count of the frame before"
            )
        comment = next(lines, (0, ""))[1][:10_000]
        keys = {k.lower(): v.translate(_MARKS).strip() for k, v in _KEY_VALUE.findall(comment)}
        if "properties" in keys:
            names = _properties(keys["properties"], start + 1)
        else:
            names = frames.names or _plain_names(text, start + 2)
        frames.read(lines, int(count[1]), names, start, exact="properties" in keys)
        for key in keys.keys() & stamps.keys():
            if re.fullmatch(r"[+-]?\d+\.?\d*([eE][+-]?\d\d?)?", keys[key][:100]):
                stamps[key].append(float(keys[key][:100]))
        box = _lattice(keys, start + 1) if box is None else box
        sampled |= "segment" in keys and "sweep" in keys
        dims.add(keys.get("dim"))
        for name, seen in stated.items():
            seen.add(keys.get(name.lower()))
    whole = [key for key, values in stamps.items() if len(values) == len(frames.sizes)]
    times = stamps[whole[0]] if whole else list(map(float, range(len(frames.sizes))))
    clock = f"{whole[0]}=" if whole else "frame in the file"
    rows = frames.rows(times, clock, options)
    if rows.birds is None and len(frames.counts) == 1:
        rows.name_by_order(max(frames.sizes))
    if dims >= {"2", "3"}:
        rows.notes.append(MIXED_DIMENSIONS)
    if not keys.keys() >= DRAWN:
        return replace(rows, box=box, sampled=sampled)
    positions = rows.positions[:, :2] if dims == {"2"} else rows.positions
    model = {name: seen.pop() for name, seen in stated.items() if len(seen) == 1}
    return as_drawn(replace(rows, positions=positions, box=box), model)


def _plain_names(text: FileText, line: int) -> list[str]:
    """An element and three coordinates. Further columns have no names but those of --columns."""
    cells = next(islice(text.lines(), line - 1, None), "").split()
    if len(cells) == 3:
        labelled = not (is_number(cells[0]) or is_gap(cells[0]))
        return ["element", "x", "y"] if labelled else list(POSITIONS)
    if cells and is_number(cells[0]) and not cells[0].isdecimal():
        return [""] * len(cells)
    return ["element", *POSITIONS] + [""] * (len(cells) - 4)


def _properties(text: str, line: int) -> list[str]:
    if not re.fullmatch(r"(\w+:[SRILsril]:\d{1,3}:)+", f"{text}:"):
        raise InputError(f"line {line}: Properties must be name:type:count, as in pos:R:3")
    parts = text.split(":")
    names: list[str] = []
    for name, count in zip(parts[::3], map(int, parts[2::3]), strict=True):
        vector = _VECTORS.get(name.lower(), ())
        if 2 <= count <= len(vector) and not set(vector) & set(names):
            names += vector[:count]
        else:
            names += [name] if count == 1 else [f"{name}[{n + 1}]" for n in range(count)]
    check_columns(len(names))
    return ["atomic number" if name == "Z" and "z" in names else name for name in names]


def _lattice(keys: dict[str, str], line: int) -> Floats | None:
    if "lattice" not in keys:
        return None
    edges = np.reshape(_numbers((line, keys["lattice"]), 9)[:9], (3, 3))
    flags = keys.get("pbc", "T").split()
    wraps = [word[0] in "Tt1" for word in (flags * 3 if len(flags) == 1 else [*flags, *"TTT"])[:3]]
    return edges[wraps] if any(wraps) else None


def is_lammps(text: FileText) -> bool:
    return text.read(200).lstrip("\ufeff \n").startswith("ITEM:")


def read_lammps(text: FileText, options: ReadOptions) -> Rows:
    lines = _filled(enumerate(text.lines(), 1))
    frames = _Frames(text, options)
    steps: list[float] = []
    boxes: list[Floats] = []
    step = count = None
    box, wraps = np.eye(4, 3), [False] * 3
    for number, line in lines:
        item = line.split()
        if item[0] != "ITEM:" or len(item) < 2:
            frames.flush()
            raise InputError(f"line {number} should start with ITEM: check the number of atoms")
        if item[1] == "ATOMS":
            if step is None or count is None or count < 0:
                raise InputError(f"line {number} lacks a TIMESTEP or NUMBER OF ATOMS before it")
            frames.read(lines, int(min(count, 1e12)), item[2:], number, exact=True)
            steps.append(step)
            boxes.append(box)
            step = count = None
        elif item[1] == "BOX":
            box = _lammps_box([next(lines, (number, "")) for _ in range(3)], item)
            wraps = [word == "pp" for word in item[-3:]]
        else:
            value = next(lines, (number, ""))
            step = _numbers(value, 1)[0] if item[1] == "TIMESTEP" else step
            count = _numbers(value, 1)[0] if item[1] == "NUMBER" else count
    style = next((s for s in ("", "u", "s", "su") if f"x{s}" in frames.names), "")
    named = {x: f"{x}{style}" for x in POSITIONS if f"{x}{style}" in frames.names}
    if not options.order:
        options = replace(options, named=named | options.named)
    rows = frames.rows(steps, "TIMESTEP", options)
    if options.named.get("x") in ("xs", "xsu"):
        dim = rows.positions.shape[1]
        blocks = np.split(rows.positions, np.cumsum(frames.sizes)[:-1])
        rows.positions = np.concatenate(
            [b @ own[:dim, :dim] + own[3, :dim] for b, own in zip(blocks, boxes, strict=True)]
        )
        rows.notes.append("scaled coordinates were multiplied by the box")
    wrapped = any(wraps) and options.named.get("x") not in ("xu", "xsu")
    if wrapped and not np.allclose(
        np.array(boxes)[:, :3][:, wraps], boxes[0][:3][wraps], rtol=0.01
    ):
        rows.warn("its periodic box changes size, and that of the first frame is used for all")
    return replace(rows, box=boxes[0][:3][wraps] if wrapped else None)


def _lammps_box(lines: list[tuple[int, str]], item: list[str]) -> Floats:
    """The box's three edges and then its origin, as rows."""
    if "abc" in item:
        values = np.array([_numbers(line, 4)[:4] for line in lines])
        return np.vstack([values[:, :3], values[:, 3]])
    x, y, z = ([*_numbers(line, 2), 0.0] for line in lines)
    xy, xz, yz = x[2], y[2], z[2]
    # A tilted box is given by the upright one that encloses it.
    low = [x[0] - min(0, xy, xz, xy + xz), y[0] - min(0, yz), z[0]]
    high = [x[1] - max(0, xy, xz, xy + xz), y[1] - max(0, yz), z[1]]
    a, b, c = np.subtract(high, low)
    return np.array([[a, 0, 0], [xy, b, 0], [xz, yz, c], low])
