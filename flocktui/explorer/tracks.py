"""Reading a file of tracked birds from inside the explorer, asking what the file does not say."""

import asyncio
import re
import shlex
from pathlib import Path
from typing import Any

from textual.app import App

from engine.errors import InputError
from engine.progress_bar import listening
from engine.tracks.frames import Tracks
from engine.tracks.readers import read_tracks
from flocktui.explorer.shared.dialogs import Prompt
from flocktui.explorer.shared.view import tell

# The options of `flocktui inspect` that say how to read a file, which its errors ask for.
_FLAGS = {"--columns": str, "--every": float, "--point": str, "--min-confidence": float}
_FLAGS |= {"--frames": str, "--without": str, "--box": str}
_SUGGESTION = re.compile(r"--columns ('[^']*'|\S*[,=]\S*\w)( --every [\d.e+-]*\d)?")


async def read_asking(app: App[Any], path: Path) -> Tracks | None:
    """The file's tracks, or None if the user gave up. Raises `InputError` if no answer can help."""
    options: dict[str, Any] | None = {}
    typed = ""

    def parse(text: str) -> dict[str, Any]:
        nonlocal typed
        typed = text
        return _options_in(text)

    while options is not None:
        try:
            return await _read_showing_progress(app, path, options)
        except InputError as error:
            problem = str(error)
            if not options and not any(flag in problem for flag in _FLAGS):
                raise
        suggestion = _SUGGESTION.search(problem)
        answer = suggestion[0] if suggestion else typed or "--columns " * ("--columns" in problem)
        options = await app.push_screen_wait(Prompt("How to read it", parse, problem, answer))
    return None


async def _read_showing_progress(app: App[Any], path: Path, options: dict[str, Any]) -> Tracks:
    progress = ""

    def note(share: float, stage: str) -> None:
        nonlocal progress
        progress = f" ({stage}: {share:.0%})"

    def show() -> None:
        app.clear_notifications()
        tell(app, f"Opening {path.name}…{progress}")

    show()
    timer = app.set_interval(1, show)
    try:
        with listening(note):
            return await asyncio.to_thread(read_tracks, path, **options)
    finally:
        timer.stop()
        app.clear_notifications()


def _options_in(text: str) -> dict[str, Any]:
    """Arguments for `read_tracks`, from options as on the command line or from bare columns."""
    try:
        words = shlex.split(text)
        words = words if text.lstrip().startswith("--") else ["--columns", *words]
        pairs = zip(words[::2], words[1::2], strict=True)
        return {flag[2:].replace("-", "_"): _FLAGS[flag](value) for flag, value in pairs}
    except (KeyError, ValueError):
        example = "write it as --columns id,x,y,t --every 0.5"
        raise InputError(f"{example}; the options are {', '.join(_FLAGS)}") from None
