"""The dialogs that save, export, open and leave a session, and the offer to resume one."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from rich.text import Text
from textual.app import App
from textual.content import Content
from textual.widgets import Static

from engine.errors import InputError
from engine.live.comparison import LiveComparison
from engine.live.replay import ReplaySource
from engine.live.sampler import LiveSource
from engine.live.source import Source
from engine.storage import library
from engine.storage.contents import Contents
from engine.storage.errors import FileInTheWay
from engine.storage.export import FORMATS, export_session
from engine.storage.files import owner_of
from engine.storage.schema import SUFFIX
from flocktui.drawing.colours import MUTED
from flocktui.explorer.shared.dialogs import Choice, Prompt
from flocktui.explorer.shared.view import tell
from flocktui.text import describe_model, printable

if TYPE_CHECKING:
    from engine.tracks.frames import Tracks

Outcome = TypeVar("Outcome")

_FORMAT_USES = {
    "csv": "tidy tables, for pandas, R or a spreadsheet",
    "npz": "arrays, for numpy.load",
    "json": "one document with everything",
    "graphml": "graphs, for networkx or Gephi",
    "xyz": "positions, for OVITO or VMD",
}
_MOST_DECLINED = 200


def short_path(path: Path) -> str:
    """The path relative to the present folder or to home, if it lies in either."""
    path = Path(os.path.abspath(path))
    for base, prefix in ((os.path.abspath(""), ""), (os.path.expanduser("~"), "~/")):
        if base != os.sep and path.is_relative_to(base):
            return f"{prefix}{path.relative_to(base)}"
    return str(path)


async def save(app: App[Any], live: LiveSource) -> None:
    file = live.snapshot().file
    message = "A bare name goes in ./sessions/. Recording continues under the new name."
    name = short_path(file) if file and library.is_named(file) else ""

    async def write(path: Path, overwrite: bool) -> Path:
        return await asyncio.shield(asyncio.wrap_future(live.save_as(path, overwrite)))

    if path := await _write_somewhere(
        app, "Save the session as", message, name, library.path_for_name, write
    ):
        tell(app, f"Saved as {short_path(path)}, and still recording.")


async def export(app: App[Any], source: Source) -> None:
    formats = [(f"{name:<9}{_FORMAT_USES[name]}", name) for name in FORMATS]
    if (format := await app.push_screen_wait(Choice("Export as", formats))) is None:
        return
    file = source.snapshot().file
    if file is None:
        raise InputError("there is no recording to export: save it with s first")

    async def write(folder: Path, overwrite: bool) -> list[Path]:
        tell(app, "Exporting…")
        try:
            await _flushed(source)
            return await asyncio.to_thread(export_session, file, folder, format, overwrite)
        finally:
            app.clear_notifications()

    title, name = f"Export {format.upper()} to the folder", f"exports/{file.stem}"
    if files := await _write_somewhere(app, title, "", name, _typed_path, write):
        count = f"{len(files)} files" if len(files) > 1 else files[0].name
        tell(app, f"Exported {count} to {short_path(files[0].parent)}")


async def choose(
    app: App[Any],
    present: Source | None,
    threads: int | None,
    show_tracks: Callable[[Tracks, str], Awaitable[None]],
) -> Source | None:
    """Ask for a recent session or any other file. A session is opened to replay or to resume."""
    await _flushed(present)
    sessions = await asyncio.to_thread(library.recent_sessions)
    options: list[tuple[str | Text, Path | str]] = [(_listed(each), each.path) for each in sessions]
    options.insert(0, ("A file of tracked birds, or another session…", "ask"))
    path = await app.push_screen_wait(Choice("Open", options).add_class("wide"))
    if isinstance(path, str):
        path = await app.push_screen_wait(Prompt("Open the file", _existing_path))
    if path is None:
        return None
    if not _is_session(path):
        await _open_tracks(app, path, show_tracks)
        return None
    resumed = partial(LiveComparison.resumed, path, threads=threads)
    ways: list[tuple[str, Callable[[], Source]]] = [
        ("Replay it", partial(ReplaySource, path)),
        ("Resume it: continue sampling, in the same file", resumed),
    ]
    if any(each.running and each.path == path for each in sessions):
        del ways[1]
    opener = await app.push_screen_wait(Choice(path.name, ways))
    await _flushed(present)
    return opener and opener()


async def _open_tracks(
    app: App[Any], path: Path, show: Callable[[Tracks, str], Awaitable[None]]
) -> None:
    reading = await asyncio.to_thread(import_module, "flocktui.explorer.tracks")  # needs NumPy
    if (tracks := await reading.read_asking(app, path)) is not None:
        await show(tracks, path.name)
        for warning in tracks.warnings:
            tell(app, warning, "warning")


async def resume(path: Path, threads: int | None) -> Source:
    return LiveComparison.resumed(path, threads=threads)


async def leave(app: App[Any], source: Source | None) -> None:
    """Quit, but first offer to save what a failed recording would lose."""
    now = source.snapshot() if source else None
    if isinstance(source, LiveSource) and now and now.file is None and now.segment.result:
        answers = [("Save it elsewhere", False), ("Quit anyway", True)]
        answer = await app.push_screen_wait(Choice("This session is not being recorded", answers))
        if answer is False:
            await save(app, source)
        if not answer:
            return
    app.exit()


async def _write_somewhere(
    app: App[Any],
    title: str,
    message: str,
    name: str,
    parse: Callable[[str], Path],
    write: Callable[[Path, bool], Awaitable[Outcome]],
) -> Outcome | None:
    """Ask for a path until writing succeeds or the user gives up. It asks before replacing."""
    refusal = ""
    while path := await app.push_screen_wait(Prompt(title, parse, message, name, refusal)):
        name, refusal = str(path), ""
        try:
            try:
                return await write(path, False)
            except FileInTheWay as clash:
                answers = [("Choose another name", False), ("Replace it", True)]
                question = Choice("Replace?", answers, f"{short_path(clash.path)} already exists.")
            if await app.push_screen_wait(question):
                return await write(path, True)
        except InputError as error:
            refusal = str(error)
    return None


async def _flushed(source: Source | None) -> None:
    if isinstance(source, LiveSource) and source.snapshot().file is not None:
        await asyncio.shield(asyncio.wrap_future(source.flush()))


def _typed_path(text: str) -> Path:
    if not text.strip() or "\0" in text:
        raise InputError("type a name, or press esc")
    return Path(os.path.expanduser(text.strip()))


def _existing_path(text: str) -> Path:
    """A file or a folder of tracks; never a pipe, which could be waited on for ever."""
    if os.path.isfile(path := _typed_path(text)):
        return path
    with suppress(InputError):
        if os.path.isfile(session := library.path_for_name(text)):
            return session
    if not os.path.isdir(path):
        raise InputError(f"there is no file {text.strip()}")
    return path


def _is_session(path: Path) -> bool:
    """By its name too, so that a damaged session is not reported as bad tracks."""
    with suppress(InputError):
        Contents(path).close()
        return True
    return owner_of(path).suffix == SUFFIX


def _listed(session: library.SessionInfo) -> Text:
    name = printable(short_path(session.path)) if session.named else "unnamed"
    segments = f"{session.segments:,} segment{'s' * (session.segments > 1)}"
    return Text.assemble(
        f"{session.modified:%Y-%m-%d %H:%M}  ",
        (name, "bold" if session.named else ""),
        "  (recording now)" * session.running,
        (f"\n  {describe_model(session.model)} · {segments}", MUTED),
    )


class ResumeOffer(Static):
    """A line that offers to resume an interrupted session, and blocks nothing."""

    DEFAULT_CSS = """
    ResumeOffer {
        display: none;
        height: 1;
        padding: 0 1;
        text-wrap: nowrap;
        text-overflow: ellipsis;
        text-style: reverse;
    }
    """

    session: library.SessionInfo | None = None

    def offer(self, session: library.SessionInfo) -> None:
        self.session = session
        about = f"  {session.modified:%d %b %H:%M} · {describe_model(session.model)}"
        question = "Resume the interrupted session?  r yes  esc no"
        self.update(Content.assemble((question, "bold"), about))

    def withdraw(self) -> None:
        self.session, self.display = None, False

    def decline(self) -> None:
        """Decline older ones too, or each launch would offer the next. `o` still lists them all."""
        if self.session is not None:
            self.withdraw()
            for _ in range(_MOST_DECLINED):
                if (session := library.interrupted_session()) is None:
                    break
                library.decline_resume(session.path)
