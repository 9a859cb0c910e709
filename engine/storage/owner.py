"""One writer on a disk that has no locks: a file that names it, and that it keeps fresh."""

import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# A writer on another machine cannot be asked after, so it counts as dead after this much silence.
STALE_SECONDS = 60.0
_TOUCH_SECONDS = 10.0


@contextmanager
def owning(name: Path) -> Iterator[None]:
    """Raises `FileExistsError` if a living writer has the file."""
    if os.path.lexists(name) and not is_owned(name):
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


def is_owned(name: Path) -> bool:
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
