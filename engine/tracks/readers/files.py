"""Finds the files of tracks among the paths and folders that the user gave."""

import os
from collections import Counter
from collections.abc import Iterator
from copy import copy
from functools import partial
from itertools import islice
from pathlib import Path

from engine.errors import InputError
from engine.tracks.readers.arrays import rows_of_arrays
from engine.tracks.readers.cells.headers import wide_role_of
from engine.tracks.readers.content import FileBytes
from engine.tracks.readers.errors import error_prefix
from engine.tracks.readers.formats import arrays_of_coordinates, rows_of_file
from engine.tracks.readers.limits import check_columns
from engine.tracks.readers.options import ReadOptions
from engine.tracks.readers.parts import SeveralAnimals, has_positions, joined
from engine.tracks.readers.rows import Rows
from engine.tracks.readers.trackers import trex
from engine.words import named

# Only to skip a folder's videos and settings unread: the content decides the format.
_DATA = {".csv", ".tsv", ".txt", ".dat", ".xlsx", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".xyz"}
_DATA |= {".nc", ".parquet", ".extxyz", ".lammpstrj", ".dump"}
_EXPORT = {"about.csv", "segments.csv", "positions.csv"}  # some of what a session is written out as


class Files:
    """A set of files that can be read repeatedly, even from a pipe. `name` is for messages."""

    def __init__(self, given: list[Path]) -> None:
        if not given:
            raise InputError("no file was given")
        self.name = str(given[0]) if len(given) == 1 else f"{len(given):,} files"
        self.notes: list[str] = []
        self._is_folder = len(given) == 1 and os.path.isdir(given[0])
        self._cache: dict[Path, FileBytes] = {}
        found = [file for path in given for file in self._within(path)]
        self._paths = list({os.path.realpath(path): path for path in found}.values())
        check_columns(len(self._paths), "files")
        _check_one_video(self._paths)

    @property
    def are_several(self) -> bool:
        return len(self._paths) > 1

    def each(self) -> Iterator["Files"]:
        """Every file by itself. The first has the notes."""
        for path, title, _ in self._named():
            single = copy(self)
            single.name = title
            single._paths, single.notes = [path], self.notes if path == self._paths[0] else []
            single._cache = {path: self._cache[path]} if path in self._cache else {}
            yield single

    def rows(self, options: ReadOptions) -> Iterator[Rows]:
        if not self.are_several:
            yield from self._read(self._paths[0], options)
            return
        roles = [wide_role_of(f"{_stem(path)} 0") or ("", "") for path in self._paths]
        is_split = len({rest for _, rest in roles}) == 1 and {"x", "y"} <= dict(roles).keys()
        if is_split and not {"x", "y"} & {*options.order, *options.named}:
            paths = {role: path for (role, _), path in zip(roles, self._paths, strict=True)}
            if arrays := arrays_of_coordinates({r: self._content(p) for r, p in paths.items()}):
                yield from rows_of_arrays(arrays, options)
                return
        parts = {title: (bird, partial(self._read, path)) for path, title, bird in self._named()}
        try:
            yield from joined(parts, options, may_skip=self._is_folder)
        except SeveralAnimals:
            readable = (name for name, (_, read) in parts.items() if has_positions(read, options))
            if not self._is_folder or len(only := list(islice(readable, 2))) > 1:
                raise
            self.notes[:] = [f"file: {named(only)}, the only one with positions"]
            yield from parts[only[0]][1](options)

    def _named(self) -> list[tuple[Path, str, str]]:
        """Each path, its title in messages and its animal's name: short, unless two would clash."""
        if len({_stem(path) for path in self._paths}) == len(self._paths):
            return [(path, path.name, _stem(path)) for path in self._paths]
        return [(path, str(path), str(path)) for path in self._paths]

    def _read(self, path: Path, options: ReadOptions) -> Iterator[Rows]:
        return rows_of_file(self._content(path), options)

    def _content(self, path: Path) -> FileBytes:
        content = self._cache.get(path) or FileBytes.of(path)
        if not self.are_several or not path.is_file():
            self._cache[path] = content
        return content

    def _within(self, path: Path) -> list[Path]:
        if not os.path.isdir(path):
            return [path]
        with error_prefix(str(path)):
            try:
                files = sorted(p for p in path.iterdir() if p.is_file())
            except OSError as error:
                raise InputError(f"cannot read it: {error.strerror}") from None
            files = [file for file in files if not file.name.startswith((".", "~$"))]
            if not (tracks := _tracks_among(files)):
                raise InputError("the folder has no files of tracks")
        if others := [file.name for file in files if file not in tracks]:
            self.notes.append(f"not read: {named(others)}")
        if len(tracks) == 1:
            self.notes.append(f"file: {named(file.name for file in tracks)}")
        return sorted(tracks)


def _unzipped(path: Path) -> Path:
    return Path(path.stem) if path.suffix.lower() == ".gz" else path


def _stem(path: Path) -> str:
    """A name without its format. That of dump.100 is a step."""
    return path.name if path.suffix[1:].isdigit() else _unzipped(path).stem


def _tracks_among(files: list[Path]) -> set[Path]:
    """A folder's files of tracks: one for each stem, since a tracker may write two formats."""
    if {file.name for file in files} >= _EXPORT:
        return {file for file in files if file.name == "positions.csv"}
    files = [
        file
        for file in files
        if not file.name.lower().startswith(("readme", "licen"))
        and not trex.COMPANIONS.search(file.name)
    ]
    suffixes = {file: _unzipped(file).suffix.lower() for file in files}
    data = [file for file in files if suffixes[file] in _DATA or suffixes[file][1:].isdigit()]
    if not data:
        return set(files)
    counts = Counter(suffixes.values())
    data.sort(key=lambda file: (counts[suffixes[file]], suffixes[file] != ".npy", suffixes[file]))
    return set({_stem(file): file for file in data}.values())


def _check_one_video(paths: list[Path]) -> None:
    """Refuse the files of several videos, which TRex writes into one folder."""
    names = {found.groups() for path in paths if (found := trex.INDIVIDUAL.fullmatch(_stem(path)))}
    videos = sorted({video for video, _ in names})
    if len({number for _, number in names}) < len(names):
        raise InputError(f"the files are of several videos ({named(videos)}): give those of one")
