"""Saving the view in sight: the screen as SVG, and its plots as a figure for a report."""

import asyncio
import os
import threading
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from rich.segment import Segment
from rich.terminal_theme import TerminalTheme
from textual.app import App
from textual.screen import Screen

from engine.errors import InputError
from engine.storage.errors import writing
from engine.storage.files import write_atomically
from flocktui.drawing.figures import FORMATS, figure_files
from flocktui.drawing.plots import Plot
from flocktui.drawing.svg import screen_as_svg
from flocktui.explorer.shared.canvas_widget import CanvasWidget
from flocktui.explorer.shared.view import tell
from flocktui.terminal.themes import DARK_PALETTE

_FOLDER = Path("pictures")
_ENDINGS = ("svg", *FORMATS)
_NUMBERING = threading.Lock()


async def save_pictures(app: App[Any], screen: Screen[Any], name: str, title: str) -> None:
    """Write them under the first free number, and tell the user where."""
    if app._notifications:  # they are no part of the view
        app.clear_notifications()
        await asyncio.sleep(0.15)
    compositor = screen._compositor
    rows = [list(strip) for strip in compositor.render_strips()]
    in_sight = [each for each in screen.query(CanvasWidget) if each in compositor.visible_widgets]
    plots = [plot for widget in in_sight for plot in widget.plots()]
    theme = DARK_PALETTE if app.current_theme.dark else app.ansi_theme_light
    tell(app, "Saving this view…")
    try:
        saved = await asyncio.to_thread(_write, name, rows, theme, plots, title)
    except InputError as error:
        tell(app, str(error), "error")
    else:
        app.clear_notifications()
        tell(app, saved)


def _write(
    name: str, rows: list[list[Segment]], theme: TerminalTheme, plots: Sequence[Plot], title: str
) -> str:
    with writing(_FOLDER), suppress(FileExistsError):  # if it is a file, writing in it says so
        _FOLDER.mkdir()
    with _NUMBERING:
        stems = (_FOLDER / f"{name}-{number}" for number in count(1))
        stem = next(s for s in stems if not any(os.path.lexists(f"{s}.{end}") for end in _ENDINGS))
        write_atomically(Path(f"{stem}.svg"), screen_as_svg(rows, theme).encode())
    if not plots:
        return f"Saved this view as {stem}.svg"
    try:
        files = figure_files(plots, title)
    except InputError as error:
        return f"Saved this view as {stem}.svg. As for its plots, {error}"
    for ending, content in files.items():
        write_atomically(Path(f"{stem}.{ending}"), content)
    return f"Saved this view as {stem}.svg, and its plots as .png and .pdf"
