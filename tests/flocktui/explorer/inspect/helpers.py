"""The real explorer with its Inspect view open, on a source that shows what it is told to."""

import asyncio
from contextlib import asynccontextmanager
from dataclasses import replace

import numpy as np

from engine import Flock
from engine.live.snapshot import Picture, Segment, Snapshot
from engine.live.tracks import FrameSettings, TracksSource
from engine.sampling.kinds import kind_of
from engine.tracks.frames import Tracks
from flocktui.explorer.app import Explorer
from flocktui.explorer.inspect.view import InspectView
from flocktui.terminal.settings import Settings


class StillSource:
    def __init__(self, model, flock=None):
        picture = None if flock is None else Picture(0, 7, flock)
        self.now = Snapshot("sampling", (Segment(0, model),), picture)

    def snapshot(self):
        return self.now

    def pause(self):
        self.now = replace(self.now, status="paused")

    def resume(self):
        self.now = replace(self.now, status="sampling")

    def step(self, count=1):
        self.pause()

    def close(self):
        pass


def still(model, torn=False):
    state = kind_of(model).first_state(np.random.default_rng(0), torn)
    return StillSource(model, Flock.from_state(model, state))


class Inspector:
    def __init__(self, app, pilot):
        self.app, self.pilot, self.view = app, pilot, app.main.view
        self.editor = self.view.editor

    @property
    def flock(self):
        return self.editor.scene.flock

    def text(self, selector=None):
        """What the screen shows, or one panel of it."""
        region = (self.app.screen.query_one(selector) if selector else self.app.screen).region
        rows = self.app.screen._compositor.render_strips()[region.y : region.bottom]
        return "\n".join(row.text[region.x : region.right] for row in rows)

    def rows(self, selector):
        """The words of each line inside a panel's border."""
        lines = self.text(selector).split("\n")[1:-1]
        return [words for line in lines if (words := line[1:-1].split())]

    @property
    def explanation(self):
        """The explanation, however it is wrapped."""
        return " ".join(word for row in self.rows("#explanation") for word in row)

    @property
    def notices(self):
        return " ".join(each.message for each in self.app._notifications)

    async def until(self, condition):
        try:
            async with asyncio.timeout(120):
                while not condition():
                    assert self.app._exception is None
                    await asyncio.sleep(0.01)
        except TimeoutError:
            raise AssertionError(f"it never came about:\n{self.text()}") from None

    async def see(self, words, selector=None):
        await self.until(lambda: words in self.text(selector))

    def type(self, *keys):
        for key in keys:
            self.app.simulate_key(key)

    async def press(self, *keys):
        """Each key, and all the work that it starts."""
        for key in keys:
            self.type(key)
            await self.settle()

    async def settle(self):
        await self.pilot.pause(0)
        await self.pilot.pause(0)
        await self.until(lambda: not self.editor.is_working)
        await self.pilot.pause(0)


@asynccontextmanager
async def open_inspector(source=None, tracks=None, size=(80, 24), seed=1):
    app = Explorer(source, Settings(fps=30), tracks=tracks, threads=1)
    app.main._makers["inspect"] = lambda feed: InspectView(feed, tracks, threads=1, seed=seed)
    app.main.view_name = "inspect"
    try:
        async with app.run_test(size=size) as pilot:
            await pilot.pause(0)
            yield Inspector(app, pilot)
    finally:
        app.close_sources()


def source_of(tracks, name="birds", **options):
    return TracksSource(tracks, name, FrameSettings(**options))


def tracks_of(*frames, velocities=None):
    """Each frame maps names to positions."""
    labels = tuple(dict.fromkeys(name for frame in frames for name in frame))
    return Tracks(
        times=np.arange(len(frames)) / 2,
        starts=np.cumsum([0, *map(len, frames)]),
        birds=np.array([labels.index(name) for frame in frames for name in frame]),
        labels=labels,
        positions=np.array([point for frame in frames for point in frame.values()], dtype=float),
        velocities=velocities,
    )
