"""Panels show the source that they are given, so two flocks can share a screen."""

from contextlib import closing

from textual.app import App
from textual.containers import Horizontal, Vertical

from engine.live.sampler import LiveSource
from flocktui.explorer.panels.controls import FIRST_ROWS, Controls
from flocktui.explorer.panels.estimates import Readout, TracePanel
from flocktui.explorer.panels.flock import FlockPanel, SpectrumPanel
from flocktui.explorer.panels.histogram import HistogramPanel
from flocktui.explorer.panels.parameters import Steering
from flocktui.explorer.shared.feed import Feed
from tests.flocktui.explorer.helpers import (
    SMALL_GRAPHS,
    Driver,
    FakeSource,
    result_of,
    snapshot_of,
    torn_flock,
)
from tests.flocktui.explorer.inspect.helpers import source_of, tracks_of

EVERY_PANEL = (FlockPanel, SpectrumPanel, Readout, TracePanel, HistogramPanel)


class SideBySide(App):
    """A column of panels for each source. The app itself has no source to be found."""

    def __init__(self, sources, panels):
        super().__init__()
        self.feeds = [Feed(source) for source in sources]
        self.columns = [[make(feed) for make in panels] for feed in self.feeds]

    def compose(self):
        yield Horizontal(*(Vertical(*column) for column in self.columns))

    def on_mount(self):
        self.set_interval(0.05, self.draw_frame)

    def draw_frame(self):
        for feed, column in zip(self.feeds, self.columns, strict=True):
            feed.poll()
            for panel in column:
                panel.draw_frame()


async def see(ui, left, right):
    """Wait until each half of the screen has its own words, and none of the other's."""

    def shows(columns, wanted, unwanted):
        text = "\n".join(line[columns] for line in ui.text.splitlines())
        return all(each in text for each in wanted) and not any(each in text for each in unwanted)

    await ui.until(lambda: shows(slice(50), left, right) and shows(slice(50, None), right, left))


async def test_each_set_of_panels_shows_and_steers_only_its_own_source():
    model = SMALL_GRAPHS.replace(birds=6, nc=2)
    recorded = snapshot_of(model, result_of(model, 0.3, 0.002), None, torn_flock(), [[3] * 99] * 2)
    always_whole = SMALL_GRAPHS.replace(interaction="topological", nc=5)
    with closing(LiveSource(always_whole, threads=1)) as live:
        panels = (lambda feed: Controls(feed, FIRST_ROWS), *EVERY_PANEL)
        app = SideBySide([FakeSource(recorded), live], panels)
        async with app.run_test(size=(100, 60)) as pilot:
            ui = Driver(app, pilot)
            left = ["metric", "in 3 pieces", "3 zeros", "0.3000 ± 0.0020", "% of resamples"]
            await see(ui, left, ["topological", "whole", "1 zero", "n_c" + " " * 33 + "5", "P(k)"])
            for feed in app.feeds:
                Steering(app, feed).nudge("nc", 1)
            await see(ui, left, ["n_c" + " " * 33 + "6", "whole"])
            assert live.snapshot().segment.model == always_whole.replace(nc=6)


async def test_tracked_birds_can_be_shown_beside_a_sampled_flock():
    birds = {"a": (0, 0), "b": (1, 0), "c": (50, 50), "d": (51, 50)}
    sampled = FakeSource(snapshot_of(SMALL_GRAPHS, flock=torn_flock()))
    with closing(source_of(tracks_of(birds), nc=1)) as tracked:
        app = SideBySide([sampled, tracked], (FlockPanel, SpectrumPanel))
        async with app.run_test(size=(100, 30)) as pilot:
            ui = Driver(app, pilot)
            await see(ui, ["in 3 pieces", "3 zeros"], ["in 2 pieces", "2 zeros"])
            picture = [line[50:] for line in ui.text.splitlines()[:14]]
            assert "●" in "".join(picture[7:]) and "■" in "".join(picture[:7])
