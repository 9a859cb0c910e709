"""Running the explorer in a terminal, and leaving the terminal and the session in good order."""

from __future__ import annotations

import argparse
import os
import shlex
import signal
import sys
import termios
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import TYPE_CHECKING, Any

from engine.errors import InputError
from engine.live.sampler import LiveSource
from engine.live.source import Source
from flocktui.terminal.settings import load_settings
from flocktui.terminal.signals import catching_endings
from flocktui.text import printable

if TYPE_CHECKING:
    from engine.tracks.frames import Tracks
    from flocktui.explorer.app import Explorer

_SILENT_SECONDS, _STUCK_SECONDS = 1.5, 5.0


def require_terminal() -> None:
    """Refuse to run without one. It also imports the app, before a source's threads compete."""
    if not (os.isatty(0) and os.isatty(1)):
        raise InputError(
            "the explorer needs a terminal (over SSH, use ssh -t): "
            "for numbers with none, use flocktui run"
        )
    if os.environ.get("TERM") == "dumb":
        raise InputError("the explorer cannot draw with TERM=dumb: set TERM, or use flocktui run")
    import_module("flocktui.explorer.app")


def inspect_tracks(
    tracks: Tracks, name: str, display: argparse.Namespace | None = None, **settings: Any
) -> int:
    """Open tracked birds in the Inspect view with these `FrameSettings`, sampling nothing."""
    from engine.live.tracks import FrameSettings, TracksSource

    return explore(None, display, tracks=TracksSource(tracks, name, FrameSettings(**settings)))


def explore(
    source: Source | None, display: argparse.Namespace | None = None, **options: Any
) -> int:
    """Run an `Explorer` with these options until the user leaves. Returns the exit status."""
    from flocktui.explorer.app import Explorer  # commands that only print never load Textual

    threads = getattr(display, "threads", None)
    app = Explorer(source, load_settings(display), threads=threads, **options)
    with _ended_by_signals(app) as left_the_screen:
        try:
            app.run(mouse=app.settings.mouse)
        finally:
            left_the_screen.set()
            _close_patiently(app)
    _say_where(app.source)
    return 128 + app.interrupted_by if app.interrupted_by else app.return_code or 0


def _close_patiently(app: Explorer) -> None:
    """Close the sources. If a huge flock makes that slow, say so and let Ctrl+C skip it."""
    with ThreadPoolExecutor(1) as pool:
        closing = pool.submit(app.close_sources)
        if wait([closing], _SILENT_SECONDS).not_done:
            signal.signal(signal.SIGINT, lambda number, _: os._exit(128 + number))
            _say("Saving. Ctrl+C leaves at once, keeping what is already written.")
        closing.result()


@contextmanager
def _ended_by_signals(app: Explorer) -> Iterator[threading.Event]:
    """Signals make the app exit. Once it has, they are only noted, so that saving can finish."""
    left_the_screen, modes = threading.Event(), termios.tcgetattr(0)

    def leave_if_stuck(number: int) -> None:
        # A terminal that has stopped reading never lets the app finish its last write.
        if not left_the_screen.wait(_STUCK_SECONDS):
            app.close_sources()
            with suppress(termios.error):
                termios.tcsetattr(0, termios.TCSANOW, modes)
            os._exit(128 + number)

    def receive(number: int, _: object) -> None:
        if not left_the_screen.is_set():
            app.action_interrupt(number)
            threading.Thread(target=leave_if_stuck, args=(number,), daemon=True).start()

    with catching_endings(receive, signal.SIGQUIT):
        yield left_the_screen


def _say_where(source: Source | None) -> None:
    if not isinstance(source, LiveSource):
        return
    snapshot = source.snapshot()
    if snapshot.file is None:
        errors = [notice.text for notice in snapshot.notices if notice.severity == "error"]
        _say("The session was not saved in full.", *errors[-1:])
    else:
        _say(
            f"The session is in {shlex.quote(str(snapshot.file))}",
            "'flocktui resume' continues it, and 'flocktui replay FILE' plays it back.",
        )


def _say(*lines: str) -> None:
    with suppress(OSError):  # the terminal may be gone, and nothing must be left in a buffer
        text = "".join(f"{printable(line)}\n" for line in lines)
        os.write(2, text.encode(sys.stderr.encoding, "backslashreplace"))
