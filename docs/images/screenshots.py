"""Take the manual's screenshots from the real explorer: python -m docs.images.screenshots"""

import asyncio
import os
import tempfile
from pathlib import Path

from engine import Model
from engine.live.sampler import LiveSource
from flocktui.drawing.svg import screen_as_svg
from flocktui.terminal.settings import Settings
from flocktui.terminal.themes import DARK_PALETTE
from tests.flocktui.explorer.helpers import Driver, exploring

SIZE = (120, 36)


async def take(ui: Driver, name: str) -> None:
    ui.app.clear_notifications()
    await ui.pilot.pause(0.5)
    svg = screen_as_svg(ui.app.screen._compositor.render_strips(), DARK_PALETTE)
    Path(__file__).with_name(f"{name}.svg").write_text(svg, encoding="utf-8")


async def live_and_inspect() -> None:
    async with exploring(LiveSource(Model(), seed=1), SIZE, Settings(theme="dark")) as ui:
        await ui.until(lambda: (result := ui.snapshot.segment.result) and result.sweeps > 30_000)
        await ui.press("space")
        await ui.see("paused")
        while ui.snapshot.picture.flock.components < 3:
            shown = ui.snapshot.picture.sweep
            await ui.press(".")
            await ui.until(lambda shown=shown: ui.snapshot.picture.sweep > shown)
        await take(ui, "live")
        await ui.command("The paper's four birds")
        await ui.see("ln Z")
        await ui.press(".")
        await take(ui, "inspect")


async def curves() -> None:
    model = Model(space="graphs", birds=64, nc=10)
    async with exploring(LiveSource(model, seed=1), SIZE, Settings(theme="dark")) as ui:
        await ui.press("3")
        await ui.see("a scan")
        await ui.press("a")
        await ui.see("a stops")
        await ui.until(lambda: "a stops" not in ui.text)
        await take(ui, "curves")


async def forces() -> None:
    model = Model(interaction="topological", birds=16, nc=7)
    async with exploring(LiveSource(model, seed=1), SIZE, Settings(theme="dark")) as ui:
        await ui.press("4")
        await ui.until(lambda: (result := ui.snapshot.segment.result) and result.sweeps > 20_000)
        ui.app.source.set_model(model.replace(interaction="metric"))
        await ui.until(lambda: (result := ui.snapshot.segment.result) and result.sweeps > 100_000)
        await ui.see("fewer pairs")
        await take(ui, "forces")


if __name__ == "__main__":
    os.environ.pop("NO_COLOR", None)
    with tempfile.TemporaryDirectory() as home:
        os.environ.update(XDG_STATE_HOME=home, XDG_CONFIG_HOME=home)
        asyncio.run(live_and_inspect())
        asyncio.run(curves())
        asyncio.run(forces())
