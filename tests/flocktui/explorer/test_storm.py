"""Seeded random keys, clicks, parameters and resizes, in every view, live and in replay."""

import gc
import os
import random
import threading
import time

import pytest
from textual import events
from textual.strip import Strip
from textual.widget import Widget

from engine.live.comparison import LiveComparison
from engine.live.replay import ReplaySource
from flocktui.explorer.bars import TABS
from flocktui.explorer.shared.view import RunRequested
from tests.flocktui.explorer.helpers import (
    PATIENCE_SECONDS,
    SMALL_GRAPHS,
    FakeSource,
    exploring,
    record,
    snapshot_of,
)

# A longer hunt: FLOCKTUI_STORM_SEEDS=50 pytest -m slow tests/flocktui/explorer/test_storm.py
SEEDS = range(int(os.environ.get("FLOCKTUI_STORM_SEEDS", "1")))
SIZES = [(80, 24), (80, 24), (120, 36), (64, 18), (20, 5), (1, 1), (160, 48)]
STRAY_KEYS = [*"0129[]-é", "enter", "enter", "escape", "escape", "tab", "down", "backspace"]
MODELS = [
    SMALL_GRAPHS,
    SMALL_GRAPHS.replace(birds=2, nc=1),  # always whole
    SMALL_GRAPHS.replace(birds=2, nc=0.1),  # no edge at all
    SMALL_GRAPHS.replace(birds=30, nc=0.5, ensemble="random"),
    SMALL_GRAPHS.replace(interaction="topological", nc=1),
    SMALL_GRAPHS.replace(space="positions", birds=2, dim=2, boundary="periodic"),
    SMALL_GRAPHS.replace(space="positions", interaction="topological", birds=14, coupling=1e-3),
    SMALL_GRAPHS.replace(space="positions", ensemble="flying", birds=2, dim=2, speed=20),
    SMALL_GRAPHS.replace(space="positions", ensemble="flying", interaction="topological"),
]


async def random_inputs(ui, rng, view, keep_source, inputs):
    """Mostly keys that are bound just now, as others do nothing."""
    await show_view(ui, view)
    for _ in range(inputs):
        roll = rng.random()
        if roll < 0.08:
            await ui.resize(*rng.choice(SIZES))
        elif roll < 0.14 and not keep_source:
            ui.app.post_message(RunRequested(rng.choice(MODELS), view=None))
        elif roll < 0.22:
            x, y = rng.randrange(ui.app.size.width), rng.randrange(max(1, ui.app.size.height - 1))
            for kind in (events.MouseDown, events.MouseUp):
                ui.app.post_message(kind(None, x, y, 0, 0, 1, False, False, False))
        elif roll < 0.3 or not ui.app.main.is_active:
            await ui.press(rng.choice(STRAY_KEYS))
        else:
            avoided = {"q", "ctrl+q", "ctrl+c", "ctrl+z", *"12345", *"bo" * keep_source}
            await ui.press(rng.choice(sorted(set(ui.app.screen.active_bindings) - avoided)))
        assert ui.app.is_running


async def show_view(ui, view):
    """Close every dialog, even one that has yet to open, and show this view."""
    end = time.monotonic() + PATIENCE_SECONDS
    while ui.app.is_in_dialog or not ui.app.main.is_active or ui.app.main.view_name != view:
        assert ui.app.is_running and time.monotonic() < end, ui.text
        await ui.press("escape", str(TABS.index(view) + 1))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("replay", "inputs"),
    [(False, 8), *(pytest.param(replay, 40, marks=pytest.mark.slow) for replay in (False, True))],
    ids=["brief", "live", "replay"],
)
async def test_a_storm_leaves_the_app_answering_and_no_thread_behind(
    tmp_path, seed, replay, inputs
):
    rng, threads = random.Random(seed), set(threading.enumerate())
    source = (
        ReplaySource(record(tmp_path / "a.flock"))
        if replay
        else LiveComparison(MODELS[0], threads=1)
    )
    async with exploring(source) as ui:
        for view in TABS:
            await random_inputs(ui, rng, view, keep_source=replay, inputs=inputs)
            assert not any("internal error" in notice.text for notice in ui.snapshot.notices)
        await ui.resize(80, 24)
        await show_view(ui, "live")
        await ui.press("?")
        await ui.see("Help: Live")
    ours = [
        each for each in set(threading.enumerate()) - threads if each.name.startswith("flocktui")
    ]
    for thread in ours:
        thread.join(120)
    assert not [thread.name for thread in ours if thread.is_alive()]


@pytest.mark.slow
async def test_going_round_and_round_keeps_no_more_in_memory(tmp_path):
    def census():
        gc.collect()
        kinds = [type(each) for each in gc.get_objects()]
        names = ("Snapshot", "Flock", "Result", "Canvas")
        return [
            sum(kind.__name__ in names for kind in kinds),
            sum(issubclass(kind, Widget) for kind in kinds),
            kinds.count(Strip) / 100,
        ]

    async def go_round(times):
        for _ in range(times):
            for view in ("inspect", "curves", "live"):
                await show_view(ui, view)
                await ui.press("home", "]", "]", "c", "end")
            await ui.press("e")
            await ui.see("Export as")
            await show_view(ui, "live")

    async with exploring(ReplaySource(record(tmp_path / "a.flock"))) as ui:
        await go_round(2)
        before = census()
        await go_round(4)
        growth = [after - first for after, first in zip(census(), before, strict=True)]
    assert max(growth) < 12, growth


async def test_a_key_that_is_still_queued_when_the_screens_have_gone_is_dropped():
    async with exploring(FakeSource(snapshot_of(MODELS[0]))) as ui:
        pass
    await ui.app.on_event(events.Key("2", "2"))
    assert ui.app.main.view_name == "live" and ui.app._exception is None
