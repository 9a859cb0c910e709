"""One writer to a session.

The lock is on a file beside it: over NFS, flock(2) becomes a POSIX lock, which on the session
itself would clash with SQLite's. The kernel releases it however the process ends. Where the
disk has no locks, as on some Lustre mounts, `owner` stands guard instead.
"""

import errno
import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from engine.errors import InputError
from engine.storage.owner import STALE_SECONDS, is_owned, owning

NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)
# `is_running` holds the lock for an instant, so one refusal proves nothing.
_TRIES, _PAUSE_SECONDS = 10, 0.01


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Hold the right to write `path`. Raises `InputError` if another has it."""
    with ExitStack() as held:
        try:
            held.enter_context(_locked(_beside(path, "lock")))
            if is_owned(_beside(path, "owner")):  # from a machine that mounts it with no locks
                raise being_recorded(path)
        except BlockingIOError:
            raise being_recorded(path) from None
        except OSError as error:
            if error.errno not in NO_LOCKS:
                raise
            try:
                held.enter_context(owning(_beside(path, "owner")))
            except FileExistsError:
                raise being_recorded(path) from None
        yield


def being_recorded(path: Path) -> InputError:
    return InputError(
        f"{path} is being recorded by another flocktui: quit that one first "
        f"(replay and export work meanwhile){if_killed(path)}"
    )


def if_killed(path: Path) -> str:
    """What to add to a refusal, if its cause may be a writer that has only just died."""
    owner = _beside(path, "owner")
    return f"; if it was killed, wait {STALE_SECONDS:g} s or delete {owner}" * owner.exists()


def is_running(path: Path) -> bool:
    if is_owned(_beside(path, "owner")):
        return True
    try:
        with _beside(path, "lock").open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _beside(path: Path, ending: str) -> Path:
    return Path(f"{os.path.realpath(path)}-{ending}")


@contextmanager
def _locked(name: Path) -> Iterator[None]:
    descriptor = _acquire(name)
    try:
        yield
    finally:
        with suppress(OSError):
            name.unlink()
        os.close(descriptor)


def _acquire(name: Path) -> int:
    for _ in range(_TRIES):
        descriptor = os.open(name, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        with open(descriptor, "rb") as file, suppress(BlockingIOError, FileNotFoundError):
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in NO_LOCKS:
                    name.unlink(missing_ok=True)
                raise
            # The last holder may have unlinked it between our open and our lock.
            if os.path.samestat(os.fstat(descriptor), name.stat()):
                return os.dup(descriptor)
        time.sleep(_PAUSE_SECONDS)
    raise BlockingIOError
