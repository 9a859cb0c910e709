"""The lock that gives a session only one writer at a time.

The lock is on a file beside the session: over NFS, flock(2) becomes a POSIX lock, which on the
session itself would clash with SQLite's. The kernel releases it however the process ends. Where
the disk has no locks, as on some Lustre mounts, the writer instead makes an owner file, which
names its host and process, and touches that file regularly.
"""

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from engine.errors import InputError

NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)
# `is_running` holds the lock for an instant, so one refusal proves nothing.
_TRIES, _PAUSE_SECONDS = 10, 0.01
# A writer on another machine counts as dead once its owner file is this old.
STALE_SECONDS = 60.0
_TOUCH_SECONDS = 10.0


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Hold the right to write `path`. Raises `InputError` if another has it."""
    with ExitStack() as held:
        try:
            held.enter_context(_locked(_beside(path, "lock")))
            if _is_owned(_beside(path, "owner")):  # from a machine that mounts it with no locks
                raise being_recorded(path)
        except BlockingIOError:
            raise being_recorded(path) from None
        except OSError as error:
            if error.errno not in NO_LOCKS:
                raise
            try:
                held.enter_context(_owning(_beside(path, "owner")))
            except FileExistsError:
                raise being_recorded(path) from None
        yield


def being_recorded(path: Path) -> InputError:
    return InputError(
        f"{path} is being recorded by another flocktui: quit that one first "
        f"(replay and export work meanwhile){stale_owner_hint(path)}"
    )


def stale_owner_hint(path: Path) -> str:
    """The advice to add to an error, if the owner file may be that of a writer that just died."""
    owner = _beside(path, "owner")
    return f"; if it was killed, wait {STALE_SECONDS:g} s or delete {owner}" * owner.exists()


def is_running(path: Path) -> bool:
    if _is_owned(_beside(path, "owner")):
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


@contextmanager
def _owning(name: Path) -> Iterator[None]:
    """Hold the owner file. Raises `FileExistsError` if a living writer has it."""
    if os.path.lexists(name) and not _is_owned(name):
        name.unlink(missing_ok=True)
    done = threading.Event()

    def keep_fresh() -> None:
        while not done.wait(_TOUCH_SECONDS):
            with suppress(OSError):
                os.utime(name)

    os.close(os.open(name, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666))
    try:
        name.write_text(f"{socket.gethostname()} {os.getpid()}\n", encoding="utf-8")
        threading.Thread(target=keep_fresh, name="flocktui-owner", daemon=True).start()
        yield
    finally:
        done.set()
        with suppress(OSError):
            name.unlink()


def _is_owned(name: Path) -> bool:
    try:
        if not name.is_file():
            return False
        with name.open("rb") as file:
            host, _, process = file.read(512).decode(errors="replace").strip().partition(" ")
        if host == socket.gethostname() and process.isdecimal() and 0 < int(process) < 2**31:
            with suppress(PermissionError):  # another user's, and so alive
                os.kill(int(process), 0)
            return True
        return time.time() - name.stat().st_mtime < STALE_SECONDS
    except OSError:
        return False
