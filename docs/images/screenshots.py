"""Take the manual's screenshots from the real explorer: python -m docs.images.screenshots"""

import asyncio
import os
import tempfile
from pathlib import Path

from engine import Model
from engine.live.comparison import LiveComparison
from engine.model.parameters import OPENING_FLOCK
from flocktui.drawing.svg import screen_as_svg
from flocktui.terminal.settings import Settings
from flocktui.terminal.themes import DARK_PALETTE
from tests.flocktui.explorer.helpers import Driver, exploring

SIZE, DARK = (110, 36), Settings(theme="dark")


async def take(ui: Driver, name: str) -> None:
    ui.app.clear_notifications()
    await ui.pilot.pause(0.5)
    svg = screen_as_svg(ui.app.screen._compositor.render_strips(), DARK_PALETTE)
    Path(__file__).with_name(f"{name}.svg").write_text(svg, encoding="utf-8")


async def pause_on_a_tear(ui: Driver, sweeps: int) -> None:
    await ui.until(lambda: (result := ui.snapshot.segment.result) and result.sweeps > sweeps)
    await ui.press("space")
    await ui.until(lambda: ui.snapshot.status == "paused")
    while ui.snapshot.picture.flock.components < 3:
        shown = ui.snapshot.picture.sweep
        await ui.press(".")
        await ui.until(lambda shown=shown: ui.snapshot.picture.sweep > shown)


async def the_opening_flock() -> None:
    async with exploring(LiveComparison(OPENING_FLOCK, seed=1), SIZE, DARK) as ui:
        await ui.see("Aligning costs entropy")
        await pause_on_a_tear(ui, 30_000)
        await ui.resize(80, 24)
        await take(ui, "live")
        await ui.resize(*SIZE)
        await ui.press("5", "space")
        await ui.see("a stops")
        await ui.until(lambda: "a stops" not in ui.text)
        await pause_on_a_tear(ui, 30_000)
        await take(ui, "compare")
        await ui.press("3")
        await take(ui, "curves")
        await ui.press("2", "8")
        await ui.see("Eight birds")
        await ui.press("k")
        await ui.see("Accepted")
        await take(ui, "inspect")


async def forces() -> None:
    async with exploring(LiveComparison(Model(birds=16, nc=7), seed=1), SIZE, DARK) as ui:
        await ui.press("4")
        await ui.until(lambda: (result := ui.snapshot.segment.result) and result.sweeps > 100_000)
        await ui.see("fewer pairs")
        await take(ui, "forces")


if __name__ == "__main__":
    os.environ.pop("NO_COLOR", None)
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(XDG_STATE_HOME=home, XDG_CONFIG_HOME=home)
        asyncio.run(the_opening_flock())
        asyncio.run(forces())
