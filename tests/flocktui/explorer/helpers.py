"""A source that shows what it is told to, and ways to drive and read a headless explorer."""

import asyncio
import re
import time
from contextlib import asynccontextmanager

import numpy as np
from textual import events
from textual.keys import _character_to_key

from engine import Flock, Model, Result
from engine.live.sampler import LiveSource
from engine.live.snapshot import Picture, Segment, Snapshot
from engine.statistics.history import History
from flocktui.explorer.app import Explorer
from flocktui.terminal.settings import Settings

PATIENCE_SECONDS = 120  # the kernels may have to be compiled, on a loaded machine
SMALL_GRAPHS = Model(space="graphs", birds=8, nc=3)


class FakeSource:
    """Set `current` to change what is on screen. `calls` lists what the app asked for."""

    def __init__(self, snapshot):
        self.current, self.calls = snapshot, []

    def snapshot(self):
        return self.current

    def pause(self):
        self.calls.append("pause")

    def resume(self):
        self.calls.append("resume")

    def step(self, count=1):
        self.calls.append(("step", count))

    def close(self):
        self.calls.append("close")


def result_of(model, p, error=None, interval=None, converged=True):
    """With an error it has a bootstrap; with only an interval it is a bound."""
    return Result(
        model=model,
        seed=1,
        method="field",
        chains=2,
        sweeps=100,
        acceptance=0.5,
        sampling_seconds=1.0,
        p_connected=p,
        p_connected_error=error,
        p_connected_interval=(p - 2 * error, p + 2 * error) if error else interval,
        converged=converged,
        note="" if converged else "the chains disagree: run longer",
        p_components={k: share for k, share in ((1, p), (2, 1 - p)) if share},
        bootstrap=np.random.default_rng(0).normal(p, error, 500) if error else np.zeros(0),
    )


def history_of(chains):
    """Of chains that had these values of k, sweep after sweep, with one move to a sweep."""
    chains = np.array(chains, dtype=np.int32)
    history = History.empty(len(chains))
    while (block := chains[:, history.sweeps :][:, : history.sweeps_left_in_block]).size:
        tallies = [np.bincount(chain, minlength=chains.max() + 1) for chain in block]
        history = history.extended(np.array(tallies), block)
    return history


def snapshot_of(
    model, result=None, random=None, flock=None, chains=None, status="sampling", **more
):
    history = None if chains is None else history_of(chains)
    picture = None if flock is None else Picture(0, 100, flock, flock.spectrum)
    return Snapshot(status, (Segment(0, model, result, random, history),), picture, **more)


def torn_flock():
    """Three birds, two birds and one."""
    places = [(0.1, 0.1), (0.3, 0.1), (0.1, 0.3), (0.9, 0.9), (0.7, 0.9), (0.9, 0.1)]
    return Flock.from_positions(places, J=16, rc=0.25)


class Driver:
    """Unlike Pilot's own `press`, it never waits for an idle CPU, which a sampler never leaves."""

    def __init__(self, app, pilot):
        self.app, self.pilot = app, pilot

    @property
    def text(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    @property
    def footer(self):
        return self.text.splitlines()[-1]

    @property
    def snapshot(self):
        return self.app.source.snapshot()

    @property
    def model(self):
        return self.snapshot.segment.model

    async def press(self, *keys):
        for key in keys:
            named = len(key) > 1
            self.app.post_message(
                events.Key(key if named else _character_to_key(key), None if named else key)
            )
            await self.pilot.pause(0)

    async def type(self, text):
        """Replace what the prompt holds, and accept it."""
        field = await self.until(lambda: self.app.screen.query("Input:focus"))
        field.first().value = text
        await self.press("enter")

    async def command(self, title):
        await self.press("ctrl+p")
        await self.see("Search for commands")
        self.app.screen.query_one("Input").value = title
        await self.until(
            lambda: self.text.count(title) == 2 and "The opening flock" not in self.text
        )
        await self.press("enter")
        await self.until(lambda: self.app.main.is_active)

    async def resize(self, width, height):
        size = type(self.app.size)(width, height)
        self.app._driver._size = size
        self.app.post_message(events.Resize(size, size))
        await self.pilot.pause(0)

    async def until(self, condition):
        end = time.monotonic() + PATIENCE_SECONDS
        while not (outcome := condition()):
            assert self.app.is_running and time.monotonic() < end, f"gave up waiting:\n{self.text}"
            await asyncio.sleep(0.02)
        return outcome

    async def see(self, pattern):
        return await self.until(lambda: re.search(pattern, self.text))


@asynccontextmanager
async def exploring(source, size=(80, 24), settings=None, **options):
    app = Explorer(source, settings or Settings(fps=30), threads=1, **options)
    try:
        async with app.run_test(size=size, notifications=True) as pilot:
            yield Driver(app, pilot)
    finally:
        app.close_sources()


def record(path, interrupted=False):
    """A session of two segments, each of several frames in which the flock tears and joins."""
    source = LiveSource(SMALL_GRAPHS, seed=1, threads=1, save=path)
    source.pause()
    for model in (None, SMALL_GRAPHS.replace(nc=2)):
        if model is not None:
            source.set_model(model)
        for sweeps in range(5, 65, 5):
            source.step(5)
            end = time.monotonic() + PATIENCE_SECONDS
            while (picture := source.snapshot().picture) is None or picture.sweep < sweeps:
                assert time.monotonic() < end, source.snapshot().notices
                time.sleep(0.002)
    source.close(interrupted)
    return path
