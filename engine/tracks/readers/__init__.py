"""Reads files of tracked birds, in the formats that trackers and simulations write."""

import shlex
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from io import IOBase
from itertools import chain
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from engine.errors import InputError
from engine.progress_bar import showing_reports
from engine.tracks.readers.assembly.frames import ReadResult, Tracks, assemble, gather, reworded
from engine.tracks.readers.errors import AmbiguousFile, Suggestions, error_prefix, quietly
from engine.tracks.readers.files import Files
from engine.tracks.readers.limits import TooLong
from engine.tracks.readers.memory import objects
from engine.tracks.readers.memory.wording import for_read_tracks
from engine.tracks.readers.options import FrameWindow, ReadOptions, parse_box, parse_ids
from engine.tracks.readers.parts import SeveralAnimals, with_birds_named
from engine.tracks.readers.rows import Rows
from engine.words import named

__all__ = ["read_recordings", "read_tracks"]
# Each trial reads the whole file again.
_MAX_TRIALS = 12
_Reader = Callable[[ReadOptions], dict[str, ReadResult]]
_Trial = Callable[[ReadOptions], ReadResult]


def read_tracks(
    path: str | PathLike[str] | Iterable[Any],
    columns: str | None = None,
    *,
    point: str | None = None,
    min_confidence: float | None = None,
    every: float | None = None,
    frames: str | None = None,
    box: ArrayLike | None = None,
    without: str | Iterable[str | int] = (),
    progress: bool | None = None,
) -> Tracks:
    """Read tracked positions. A file's content decides its format, not its name.

    `path` is a file, a folder, or a list of files that each hold one animal, frame or coordinate.
    It may also be a pandas DataFrame, a dictionary of columns or a NumPy array, which is read as
    its file would be. The others are as on the command line: `columns` is "id,x,y,z,t" or
    "x=east,y=north", `frames` is "100:199", `box` is a side or one for each axis, and `without`
    lists ids. Unless `progress` says, a long read shows a bar in a terminal or a notebook. Raises
    `InputError` if it cannot be read, or could be read in more than one way.
    """
    others = {"point": point, "min_confidence": min_confidence, "every": every}
    parse = partial(_parsed, columns, frames, box, without, **others)
    if (name := objects.name_of(path)) is None:
        options, files = parse(), Files(_paths(path))
        return _read_or_explain(files.name, options, partial(_as_one, files), progress)[files.name]
    try:
        read = _read_or_explain(name, parse(), partial(_read_object, name, path), progress)
    except InputError as error:
        raise InputError(for_read_tracks(str(error))) from None
    return reworded(read[name], for_read_tracks)


def read_recordings(paths: list[Path], **options: Any) -> dict[str, Tracks]:
    """Read like `read_tracks`, but each file may hold a flock, which is a recording by its name."""
    parsed, files = _parsed(**options), Files(paths)
    return _read_or_explain(files.name, parsed, partial(_as_one_or_each, files))


def _paths(given: Any) -> list[Path]:
    # The lines of an open file are no paths.
    is_list = isinstance(given, Iterable) and not isinstance(given, str | IOBase)
    try:
        return [Path(path) for path in (given if is_list else [given])]
    except TypeError:
        raise InputError(
            "read_tracks takes a path, a list of paths, a pandas DataFrame, a dictionary of "
            f"columns or a NumPy array, not this {type(given).__name__}; Tracks.from_arrays takes "
            "other arrays and nested lists"
        ) from None


def _parsed(
    columns: str | None = None,
    frames: str | None = None,
    box: Any = None,
    without: Any = None,
    **others: Any,
) -> ReadOptions:
    for name, value in {"columns": columns, **others}.items():
        kind, words = (str, "text") if name in ("columns", "point") else (Real, "a number")
        if value is not None and not isinstance(value, kind):
            raise InputError(f"{name} must be {words}, not {type(value).__name__}")
    options = ReadOptions(
        frames=None if frames is None else FrameWindow.parse(frames),
        box=None if box is None else parse_box(box),
        without=() if without is None else parse_ids(without),
        **others,
    )
    return options if columns is None else options.with_columns(columns)


def _read_or_explain(
    source: str, options: ReadOptions, read: _Reader, progress: bool | None = None
) -> dict[str, Tracks]:
    """Read, turning every failure into an `InputError` that names the source."""

    def trial(other: ReadOptions) -> ReadResult:
        return min(read(other).values(), key=lambda reading: reading.is_plausible)

    try:
        with quietly(), showing_reports(progress):
            try:
                found = {name: each.tracks for name, each in read(options).items()}
                _check_ids(options.without, found.values())
                return found
            except AmbiguousFile as ambiguity:
                ambiguity.__traceback__ = None  # which holds the whole table
                message = _message_for(ambiguity, options, trial)
    except TooLong as error:
        message = f"{error}: {_how_to_shorten(options)}"
    except InputError as error:
        message = str(error)
    except MemoryError:
        message = f"it does not fit in memory: {_how_to_shorten(options)}"
    except OSError as error:
        message = f"cannot read it: {error.strerror}"
    raise InputError(f"{source}: {message}")


def _check_ids(ids: tuple[str, ...], recordings: Iterable[Tracks]) -> None:
    known = dict.fromkeys(label for each in recordings for label in each.labels)
    if unknown := [each for each in ids if each not in known]:
        raise InputError(f"--without names {named(unknown)}, but the ids are {named(known)}")


def _as_one(files: Files, options: ReadOptions) -> dict[str, ReadResult]:
    return {files.name: _read(files, options)}


def _as_one_or_each(files: Files, options: ReadOptions) -> dict[str, ReadResult]:
    try:
        return _as_one(files, options)
    except SeveralAnimals:
        if not files.are_several:
            raise
    except AmbiguousFile as ambiguity:
        if files.are_several:
            _add_flock_suggestions(ambiguity.suggestions, next(files.each()), options)
        raise
    readings = {}
    for file in files.each():
        with error_prefix(file.name):
            readings[file.name] = reading = _read(file, options)
            if reading.tracks.sizes.max() < 2:
                raise InputError("it holds one animal, and others a flock: give files of one kind")
    return readings


def _add_flock_suggestions(suggestions: Suggestions, file: Files, options: ReadOptions) -> None:
    """Add suggestions that read a file as a flock to those that read it as one animal."""
    try:
        _read(file, options)
    except AmbiguousFile as own:
        for words, more in own.suggestions.items():
            suggestions[words] = more + suggestions.get(words, [])
    except InputError:
        pass


def _read(files: Files, options: ReadOptions) -> ReadResult:
    return _assembled(files.rows, options, files.notes)


def _read_object(name: str, data: object, options: ReadOptions) -> dict[str, ReadResult]:
    return {name: _assembled(partial(objects.rows_of_object, data), options, [])}


def _assembled(
    pieces: Callable[[ReadOptions], Iterable[Rows]], options: ReadOptions, notes: list[str]
) -> ReadResult:
    # With --every, --frames counts the common times, which are not known until all is read.
    asked = options if options.every is None else replace(options, frames=None)
    rows, wanted = gather(partial(pieces, asked), asked.frames)
    rows.notes[:0] = notes
    return assemble(with_birds_named(rows), options, wanted)


def _how_to_shorten(options: ReadOptions) -> str:
    if options.every is not None:
        return "--every reads it whole, so keep a part of it, or use --frames without --every"
    if options.frames is None:
        return "read a part of it with --frames FIRST:LAST"
    return "ask for fewer --frames; the frames on both sides of each are read too"


class _Suggestion(NamedTuple):
    flags: str
    warnings: int


def _message_for(ambiguity: AmbiguousFile, options: ReadOptions, read: _Trial) -> str:
    """The error message, showing only suggestions with which the file was read plausibly."""
    tried = {options.columns()}

    def best(suggestions: Iterable[str]) -> _Suggestion | None:
        """The first suggestion that gives no warning, or else the first that is plausible."""
        plausible = None
        for columns in suggestions:
            if columns in tried or len(tried) >= _MAX_TRIALS or not columns.isprintable():
                continue
            tried.add(columns)
            try:
                found = _try(columns, options, read)
            except AmbiguousFile as further:  # so that a suggestion never leads to another
                found = best(chain(*further.suggestions.values()))
            except InputError:
                continue
            if found and not found.warnings:
                return found
            plausible = plausible or found
        return plausible

    answers = [(words, best(suggestions)) for words, suggestions in ambiguity.suggestions.items()]
    shown = " or, ".join(f"{words} {found.flags}" for words, found in answers if found)
    return f"{ambiguity}: {shown or ambiguity.fallback}"


def _try(columns: str, options: ReadOptions, read: _Trial) -> _Suggestion | None:
    flags, trial = f"--columns {shlex.quote(columns)}", options.with_columns(columns)
    reading = read(trial)
    if reading.needs_every:
        flags += f" --every {reading.needs_every:g}"
        reading = read(replace(trial, every=reading.needs_every))
    return _Suggestion(flags, len(reading.tracks.warnings)) if reading.is_plausible else None
