"""The user's sessions: unnamed recordings in the state folder, and pointers to named ones."""

import hashlib
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count, islice
from pathlib import Path

from platformdirs import user_state_path

from engine.errors import InputError
from engine.model.parameters import Model
from engine.storage.contents import Contents
from engine.storage.database import journal_of
from engine.storage.files import companions_of, owner_of
from engine.storage.lock import is_running, sole_writer
from engine.storage.schema import SUFFIX

KEPT_RECORDINGS = 20
_LISTED_SESSIONS = 50
_KEPT_POINTERS = 200
# Only a file that flocktui named itself is ever deleted.
_UNNAMED = f"{'[0-9]' * 8}-{'[0-9]' * 6}-{'[0-9a-f]' * 6}{SUFFIX}"


@dataclass(frozen=True)
class SessionInfo:
    """An entry in the list of sessions. `model` is that of the last segment."""

    path: Path
    modified: datetime
    model: Model
    segments: int
    named: bool
    running: bool


def recent_sessions() -> list[SessionInfo]:
    """The latest sessions that can be read, newest first."""
    paths = {*_recordings(), *_pointed_at("named")}
    return list(islice(_described(paths), _LISTED_SESSIONS))


def interrupted_session() -> SessionInfo | None:
    """The latest session that a signal, a lost terminal or a kill ended, unless declined."""
    for info in _described(_pointed_at("unfinished")):
        # One that has been quit since the pointers were read has taken its pointer away.
        if not info.running and os.path.exists(_pointer("unfinished", info.path)):
            return info
    return None


def decline_resume(path: Path) -> None:
    """Stop offering to resume this session. The session itself stays."""
    with suppress(OSError):
        _pointer("unfinished", path).unlink()


def path_for_name(text: str) -> Path:
    """Where a session that the user calls `text` belongs: a bare name goes in ./sessions/."""
    text = text.strip()
    if os.path.basename(text) in ("", ".", "..") or "\0" in text:
        raise InputError("give the session a name, such as torn-flock or ~/runs/torn-flock")
    path = Path(os.path.expanduser(text)) if os.sep in text else Path("sessions", text)
    return path if path.suffix == SUFFIX else path.with_name(path.name + SUFFIX)


def new_recording_path() -> Path:
    return _folder("recordings") / f"{datetime.now():%Y%m%d-%H%M%S}-{secrets.token_hex(3)}{SUFFIX}"


def spare_paths(path: Path) -> list[Path]:
    """Where a recording can go on if its file is locked: beside it, or else unnamed."""
    beside = (path.with_stem(f"{path.stem}-{number}") for number in count(2))
    free = next(each for each in beside if not os.path.lexists(each))
    return [free] * is_named(path) + [new_recording_path()]


def is_named(path: Path) -> bool:
    real = owner_of(Path(os.path.realpath(path)))
    return real.parent != _folder("recordings") or not real.match(_UNNAMED)


def note_recording(path: Path) -> None:
    """List a session as recent, and as unfinished until `decline_resume`; then tidy up.

    None of this is worth failing for: the state folder may be full or read-only.
    """
    if owner_of(path) != path and os.path.exists(owner_of(path)):
        return
    for kind in ("unfinished", "named") if is_named(path) else ("unfinished",):
        with suppress(OSError):
            _folder(kind).mkdir(parents=True, exist_ok=True)
            _pointer(kind, path).write_bytes(os.fsencode(os.path.realpath(path)))
            for pointer in _newest_first(_folder(kind).iterdir())[_KEPT_POINTERS:]:
                pointer.unlink()
    for old in _newest_first(_recordings())[KEPT_RECORDINGS:]:
        discard_unnamed(old)


def discard_unnamed(path: Path) -> None:
    """Delete a recording, unless it has a name or is running."""
    if not is_named(path) and not is_running(path):
        with suppress(OSError, InputError), sole_writer(path):
            path.unlink()
            journal_of(path).unlink(missing_ok=True)
            decline_resume(path)
        for companion in companions_of(path).values():
            discard_unnamed(companion)


def _folder(kind: str) -> Path:
    return Path(os.path.realpath(user_state_path("flocktui") / kind))


def _recordings() -> list[Path]:
    try:
        return list(_folder("recordings").glob(_UNNAMED))
    except OSError:
        return []


def _pointer(kind: str, path: Path) -> Path:
    return _folder(kind) / hashlib.sha256(os.fsencode(os.path.realpath(path))).hexdigest()[:24]


def _pointed_at(kind: str) -> list[Path]:
    paths = []
    with suppress(OSError):
        for pointer in _folder(kind).iterdir():
            with suppress(OSError):
                paths.append(Path(os.fsdecode(pointer.read_bytes())))
    return paths


def _newest_first(paths: Iterable[Path]) -> list[Path]:
    times = {}
    for path in paths:
        with suppress(OSError, ValueError):
            times[path] = path.stat().st_mtime_ns
    return sorted(times, key=times.__getitem__, reverse=True)


def _described(paths: Iterable[Path]) -> Iterator[SessionInfo]:
    for path in _newest_first(paths):
        try:
            running = is_running(path)  # asked first: only a stopped session's contents are final
            modified = datetime.fromtimestamp(path.stat().st_mtime)
            with Contents(path) as contents:
                model, segments = contents.segments[-1].model, len(contents.segments)
        except (OSError, InputError):
            continue
        yield SessionInfo(path, modified, model, segments, is_named(path), running)
