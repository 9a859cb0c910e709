"""One writer to a session.

The lock is on a file beside it: over NFS, flock(2) becomes a POSIX lock, which on the session
itself would clash with SQLite's. The kernel releases it however the process ends.
"""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from engine.errors import InputError

# `is_running` holds the lock for an instant, so one refusal proves nothing.
_TRIES, _PAUSE_SECONDS = 10, 0.01


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Hold the right to write `path`. Raises `InputError` if another has it."""
    name = _lock_file(path)
    descriptor = _acquire(name)
    if descriptor is None:
        raise being_recorded(path)
    try:
        yield
    finally:
        with suppress(OSError):
            name.unlink()
        os.close(descriptor)


def being_recorded(path: Path) -> InputError:
    return InputError(
        f"{path} is being recorded by another flocktui: quit that one first "
        "(replay and export work meanwhile)"
    )


def is_running(path: Path) -> bool:
    try:
        with _lock_file(path).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _lock_file(path: Path) -> Path:
    return Path(f"{os.path.realpath(path)}-lock")


def _acquire(name: Path) -> int | None:
    for _ in range(_TRIES):
        descriptor = os.open(name, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        with open(descriptor, "rb") as file, suppress(BlockingIOError, FileNotFoundError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have unlinked it between our open and our lock.
            if os.path.samestat(os.fstat(descriptor), name.stat()):
                return os.dup(descriptor)
        time.sleep(_PAUSE_SECONDS)
    return None
