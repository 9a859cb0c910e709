"""Drawn flocks as one NPZ, CSV or XYZ file, written as they come, so any number of them fit."""

import json
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any
from zipfile import ZipFile

import numpy as np

from engine.arrays import Array, Floats, Ints
from engine.errors import InputError
from engine.model.parameters import Model
from engine.storage.errors import writing
from engine.storage.file_formats import npz_member, write_csv, xyz_lines
from engine.storage.files import check_free, drafting
from engine.storage.tables import HEADING_AXES

# Runs of successive draws, at least one: their positions or links, their headings, their k, and
# their times if they are frames of a flight.
Chunks = Iterable[tuple[Array, Floats | None, Ints, Floats | None]]
# How the draws so far were made. Whether they converged is known only after the last.
About = Callable[[], Mapping[str, Any]]

_CSV_ROWS = 8192
# The least disk for a byte of draws. Text is longer, and an NPZ holds an array twice as it packs.
_DISK_PER_BYTE = 1.5


def check_draws_file(path: Path, model: Model, size: int, overwrite: bool) -> None:
    """Raise `InputError` unless draws of `size` bytes in memory could be written at `path`."""
    if (suffix := path.suffix.lower()) not in _WRITERS:
        raise InputError(f"{path} must end in .npz, .csv or .xyz, which chooses the format")
    if suffix == ".xyz" and not model.uses("dim"):
        raise InputError("XYZ holds positions, and graphs have none: write .npz or .csv")
    check_free(path, overwrite)
    with writing(path), TemporaryFile(dir=path.parent):
        free = shutil.disk_usage(path.parent).free
    if size > free / _DISK_PER_BYTE:
        raise InputError(
            f"{path} needs over {size // 10**6:,} MB, and half as much again while it is written, "
            f"but its disk has {free // 10**6:,} MB free: draw fewer flocks, or write elsewhere"
        )


def write_draws(path: Path, model: Model, chunks: Chunks, about: About, overwrite: bool) -> None:
    """Write a file that has passed `check_draws_file`. After any exception, nothing has changed."""
    with drafting(path, overwrite) as draft:
        _WRITERS[path.suffix.lower()](draft, model, chunks, about)


def _write_npz(path: Path, model: Model, chunks: Chunks, about: About) -> None:
    """An array starts with its length, so each waits in a file of its own until that is known."""
    names = "positions" if model.uses("dim") else "links", "headings", "components", "times"
    with ExitStack() as stack:
        spools: dict[str, IO[bytes]] = {}
        arrays, count = {}, 0
        for chunk in chunks:
            arrays = {name: a for name, a in zip(names, chunk, strict=True) if a is not None}
            if model.flies and "headings" in arrays:
                arrays["velocities"] = _velocities(model, arrays["headings"])
            for name, array in arrays.items():
                if name not in spools:
                    spools[name] = stack.enter_context(TemporaryFile(dir=path.parent))
                spools[name].write(np.ascontiguousarray(array).data)
            count += len(arrays["components"])
        archive = stack.enter_context(ZipFile(path, "w"))  # random floats do not compress
        for name, array in arrays.items():
            shape = count, *array.shape[1:]
            with spools[name] as spool, npz_member(archive, name, array.dtype, shape) as member:
                spool.seek(0)
                shutil.copyfileobj(spool, member)
        fixed = {"ids": np.arange(model.birds), "box": np.ones(model.dim)} if model.flies else {}
        for name, array in (fixed | {"about": np.array(json.dumps(about()))}).items():
            with npz_member(archive, name, array.dtype, array.shape) as member:
                member.write(array.tobytes())


def _write_csv(path: Path, model: Model, chunks: Chunks, about: About) -> None:
    parts = _csv_parts(model, chunks, about())
    first = next(parts)
    write_csv(path, list(first), chain([first], parts))


def _csv_parts(
    model: Model, chunks: Chunks, about: Mapping[str, Any]
) -> Iterator[dict[str, Array]]:
    origin, done = _origin(model, about), 0
    for states, headings, components, times in chunks:
        count, rows = states.shape[:2]
        for start in range(0, max(count * rows, 1), _CSV_ROWS):
            draw, row = np.divmod(np.arange(start, min(start + _CSV_ROWS, count * rows)), rows)
            columns = _place(done + draw, components[draw], about)
            if times is not None:
                columns["time"] = times[draw]
            if model.uses("dim"):
                columns |= {"bird": row, **dict(zip("xyz", states[draw, row].T, strict=False))}
                if headings is not None:
                    velocities = _velocities(model, headings[draw, row])
                    columns |= dict(zip(HEADING_AXES, velocities.T, strict=True))
            else:
                columns |= dict(zip(("source", "target"), states[draw, row].T, strict=True))
            yield columns | {name: np.full(len(row), value) for name, value in origin.items()}
        done += count


def _write_xyz(path: Path, model: Model, chunks: Chunks, about: About) -> None:
    known = about()
    made = {name: known[name] for name in ("every", "burn_in", "version")}
    facts = {"dim": model.dim, "headings": model.headings, **made, **_origin(model, known)}
    draws = ((chunk, index) for chunk in chunks for index in range(len(chunk[0])))
    with path.open("w", encoding="ascii") as file:
        for frame, ((states, headings, components, times), index) in enumerate(draws):
            clock = {} if times is None else {"Time": times[index]}
            keys = _place(frame, components[index], known) | clock | facts
            velocities = None if headings is None else _velocities(model, headings[index])
            file.writelines(xyz_lines(model, states[index], velocities, keys, model.flies))


def _velocities(model: Model, headings: Array) -> Floats:
    """In sides of the box for each alignment time. Birds that do not fly have only headings."""
    return headings * (model.flight_speed * model.spacing) if model.flies else headings


def _place(frame: Any, components: Any, about: Mapping[str, Any]) -> dict[str, Any]:
    """The readers of tracks know a file of draws by these three names."""
    return {"frame": frame, "chain": frame % about["chains"], "components": components}


def _origin(model: Model, about: Mapping[str, Any]) -> dict[str, Any]:
    """What a text file repeats for every draw, so that joined files can be told apart."""
    box = {"boundary": model.boundary} if model.uses("boundary") else {}
    flight = {"box": 1, "speed": model.speed} if model.flies else {}
    rule = {"nc": model.nc, "J": model.J, "interaction": str(model.interaction)}
    return {"seed": about["seed"], "ensemble": model.ensemble, **box, **flight, **rule}


_WRITERS = {".npz": _write_npz, ".csv": _write_csv, ".xyz": _write_xyz}
