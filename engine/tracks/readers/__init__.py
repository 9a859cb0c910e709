"""Files of tracked birds, in the formats that trackers and simulations write."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.tracks.frames import Tracks
from engine.tracks.readers.assembly.frames import Reading, assemble
from engine.tracks.readers.assembly.gathering import gather
from engine.tracks.readers.faults import Doubt, blamed_on
from engine.tracks.readers.files import Files
from engine.tracks.readers.limits import TooLong
from engine.tracks.readers.parts import SeveralAnimals, with_birds_named
from engine.tracks.readers.request import Request
from engine.tracks.readers.suggestions import message_for
from engine.tracks.readers.window import Window

__all__ = ["read_recordings", "read_tracks"]


def read_tracks(
    path: str | PathLike[str] | Iterable[str | PathLike[str]],
    columns: str | None = None,
    *,
    point: str | None = None,
    min_confidence: float | None = None,
    every: float | None = None,
    frames: str | None = None,
) -> Tracks:
    """Read tracked positions. A file's content decides its format, not its name.

    `path` is a file, a folder, or a list of files that each hold one animal. The others are as on
    the command line: `columns` is "id,x,y,z,t" or "x=east,y=north", and `frames` is "100:199".
    Raises `InputError` if it cannot be read, or could be read in more than one way.
    """
    request = _request(columns, point, min_confidence, every, frames)
    files = Files([Path(path)] if isinstance(path, str | PathLike) else list(map(Path, path)))
    return _explained(files, request, _as_one)[files.name].tracks


def read_recordings(
    paths: list[Path],
    columns: str | None = None,
    *,
    point: str | None = None,
    min_confidence: float | None = None,
    every: float | None = None,
    frames: str | None = None,
) -> dict[str, Tracks]:
    """Like `read_tracks`, by name; but files that each hold a flock are a recording each."""
    request = _request(columns, point, min_confidence, every, frames)
    readings = _explained(Files(paths), request, _as_one_or_each)
    return {name: reading.tracks for name, reading in readings.items()}


def _request(
    columns: str | None,
    point: str | None,
    min_confidence: float | None,
    every: float | None,
    frames: str | None,
) -> Request:
    window = None if frames is None else Window.parse(frames)
    request = Request(point=point, min_confidence=min_confidence, every=every, frames=window)
    return request if columns is None else request.with_columns(columns)


def _explained(
    files: Files, request: Request, read: Callable[[Files, Request], dict[str, Reading]]
) -> dict[str, Reading]:
    """Every fault becomes an `InputError` that names the files."""

    def trial(other: Request) -> Reading:
        return min(read(files, other).values(), key=lambda reading: reading.is_plausible)

    try:
        # What overflows is not finite, so is dropped as a gap.
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                return read(files, request)
            except Doubt as doubt:
                doubt.__traceback__ = None  # which holds the whole table
                message = message_for(doubt, request, trial)
    except TooLong as error:
        message = f"{error}: {_how_to_shorten(request)}"
    except InputError as error:
        message = str(error)
    except MemoryError:
        message = f"it does not fit in memory: {_how_to_shorten(request)}"
    except OSError as error:
        message = f"cannot read it: {error.strerror}"
    raise InputError(f"{files.name}: {message}")


def _as_one(files: Files, request: Request) -> dict[str, Reading]:
    return {files.name: _read(files, request)}


def _as_one_or_each(files: Files, request: Request) -> dict[str, Reading]:
    try:
        return _as_one(files, request)
    except SeveralAnimals:
        if not files.are_several:
            raise
    except Doubt as doubt:
        if files.are_several:
            doubt.offers = _with_offers_for_a_flock(doubt, next(files.each()), request)
        raise
    readings = {}
    for file in files.each():
        with blamed_on(file.name):
            readings[file.name] = reading = _read(file, request)
            if reading.tracks.sizes.max() < 2:
                raise InputError("it holds one animal, and others a flock: give files of one kind")
    return readings


def _with_offers_for_a_flock(doubt: Doubt, file: Files, request: Request) -> dict[str, list[str]]:
    """Those of the doubt take each file for one animal's."""
    offers = dict(doubt.offers)
    with suppress(InputError):
        try:
            _read(file, request)
        except Doubt as alone:
            offers |= {words: more + offers.get(words, []) for words, more in alone.offers.items()}
    return offers


def _read(files: Files, request: Request) -> Reading:
    # With --every, --frames counts the common times, which are not known until all is read.
    asked = request if request.every is None else replace(request, frames=None)
    rows, wanted = gather(partial(files.rows, asked), asked.frames)
    rows.notes[:0] = files.notes
    return assemble(with_birds_named(rows), request, wanted)


def _how_to_shorten(request: Request) -> str:
    if request.every is not None:
        return "--every reads it whole, so keep a part of it, or use --frames without --every"
    if request.frames is None:
        return "read a part of it with --frames FIRST:LAST"
    return "ask for fewer --frames; the frames on both sides of each are read too"
