"""The app: it owns the sources, schedules the frames and answers the views' requests."""

from __future__ import annotations

import asyncio
import os
import signal
from collections.abc import Awaitable, Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, cast

from textual import events
from textual.app import App, SystemCommand
from textual.binding import Binding, BindingType
from textual.screen import Screen

from engine.errors import InputError
from engine.live.comparison import LiveComparison
from engine.live.source import Source
from engine.model.parameters import Model
from engine.sampling.options import check_method
from engine.storage import library
from flocktui.explorer import sessions
from flocktui.explorer.forces.view import ForcesView
from flocktui.explorer.live.view import LiveView
from flocktui.explorer.main_screen import MainScreen
from flocktui.explorer.palette import DIFFERENCES, PRESETS, Palette, settings_commands
from flocktui.explorer.shared.feed import Feed
from flocktui.explorer.shared.view import RunRequested, View, ViewName, tell
from flocktui.terminal.driver import TerminalDriver
from flocktui.terminal.pacing import Pacer
from flocktui.terminal.settings import Settings, remember
from flocktui.terminal.themes import ALL_THEMES, DARK_PALETTE, LIGHT_PALETTE

if TYPE_CHECKING:
    from engine.live.tracks import TracksSource
    from engine.tracks.frames import Tracks
    from flocktui.explorer.inspect.view import InspectView


class Explorer(App[None]):
    """The Textual app. Whoever runs it must call `close_sources` afterwards."""

    TITLE = "flocktui"
    CSS_PATH = "explorer.tcss"
    ALLOW_SELECT = False
    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("ctrl+c", f"interrupt({signal.SIGINT.value})", show=False, priority=True),
        Binding("ctrl+z", "suspend_process", show=False, priority=True),
        Binding("ctrl+p", "command_palette", show=False),
        Binding("ctrl+q", "quit", show=False, priority=True),
    ]

    def __init__(
        self,
        source: Source | None,
        settings: Settings | None = None,
        *,
        tracks: TracksSource | None = None,
        curves: Path | None = None,
        threads: int | None = None,
        offer_resume: bool = False,
        view: ViewName = "live",
    ) -> None:
        # Under NO_COLOR Textual would otherwise paint in greys, which are colours too.
        super().__init__(TerminalDriver, ansi_color=True if "NO_COLOR" in os.environ else None)
        self.feed, self._tracks, self.settings = Feed(source), tracks, settings or Settings()
        self.interrupted_by: int | None = None
        self.animation_level = "none"
        self.ansi_theme_dark, self.ansi_theme_light = DARK_PALETTE, LIGHT_PALETTE
        for theme in ALL_THEMES:
            self.register_theme(theme)
        self.threads, self._offers_resume = threads, offer_resume
        self._next_frame: asyncio.TimerHandle | None = None
        self._closer = ThreadPoolExecutor(thread_name_prefix="flocktui-closing")
        self._apply_settings()
        makers: dict[ViewName, Callable[[Feed], View]] = {
            "live": LiveView,
            "inspect": partial(_inspect_view, tracks, threads),
            "curves": partial(_curves_view, curves),
            "forces": ForcesView,
            "compare": _compare_view,
        }
        first: ViewName = "inspect" if tracks else "curves" if curves else view
        self.main = MainScreen(self.feed, makers, first)

    @property
    def source(self) -> Source | None:
        """The live run or the replay, if any."""
        return self.feed.source

    @property
    def _terminal(self) -> TerminalDriver | None:
        driver = getattr(self, "_driver", None)
        return driver if isinstance(driver, TerminalDriver) else None

    def get_default_screen(self) -> Screen[None]:
        self._apply_settings()  # the driver exists by now, and nothing has been drawn
        return self.main

    def on_mount(self) -> None:
        self._schedule_frame(0)
        if self.interrupted_by:
            self.exit()
        if self._offers_resume and (session := library.interrupted_session()):
            self.main.offer.offer(session)

    def on_unmount(self) -> None:
        if self._next_frame is not None:
            self._next_frame.cancel()

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.InputEvent) and not self.is_running:
            return  # it was queued before the end, and Textual would look for a screen to take it
        if isinstance(event, events.Key | events.MouseUp | events.Resize):
            self._schedule_frame(self._pacer.hurry())
        await super().on_event(event)

    def _schedule_frame(self, seconds: float) -> None:
        """Draw a frame in so many seconds, unless one is due sooner."""
        loop, due = asyncio.get_running_loop(), self._next_frame
        if due is None or due.when() > loop.time() + seconds:
            if due is not None:
                due.cancel()
            self._next_frame = loop.call_later(seconds, self.call_later, self._draw_frame)

    def _draw_frame(self) -> None:
        terminal, self._next_frame = self._terminal, None
        if not self.is_running or self._exit:
            return
        if self.main.is_mounted:
            behind = terminal is not None and terminal.is_behind()
            self.main.draw_frame(draw=not behind, keys=self._pacer.is_hurried)
        sent = terminal.bytes_sent if terminal else 0
        self._schedule_frame(self._pacer.wait(sent, self.size.area))

    def replace_source(self, source: Source) -> None:
        if self.source is not None:
            self._closer.submit(self.source.close)  # a huge flock is slow to save
        self.feed.switch_to(source)
        self.main.source_changed()
        self._schedule_frame(self._pacer.hurry())

    def close_sources(self) -> None:
        """Save and stop the present sources, and wait for those that were replaced."""
        if live := self.feed.live:
            live.close(interrupted=bool(self.interrupted_by or self.return_code))
        for source in (self.source, self._tracks):
            if source is not None:
                source.close()
        self._closer.shutdown()

    async def on_run_requested(self, request: RunRequested) -> None:
        try:
            if live := self.feed.live:
                method = _usable_method(request.model, live.method)
                live.set_model(request.model, method=method, state=request.state)
                live.resume()
            else:
                source = LiveComparison(request.model, threads=self.threads, state=request.state)
                self.replace_source(source)
                tell(self, "This is a new live session.")
        except InputError as error:
            tell(self, str(error), "error")
        else:
            await self.main.action_view(request.view or self.main.view_name)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        if action == "save":
            return self.feed.live is not None
        if action == "take_offer":
            return self.main.offer.display
        if action == "command_palette":
            return self.main.is_active
        return action != "export" or self.source is not None

    def action_save(self) -> None:
        if live := self.feed.live:
            self._run_dialog(partial(sessions.save, self, live))

    def action_export(self) -> None:
        if self.source is not None:
            self._run_dialog(partial(sessions.export, self, self.source))

    def action_open(self) -> None:
        self._run_dialog(
            partial(sessions.choose, self, self.source, self.threads, self._show_tracks)
        )

    async def _show_tracks(self, tracks: Tracks, name: str) -> None:
        (await self._inspector()).open_tracks(tracks, name)

    def action_picture(self) -> None:
        from flocktui.explorer.pictures import save_pictures

        if (view := self.main.view) is not None:
            saving = save_pictures(self, self.main, self.main.view_name, view.figure_title)
            self.run_worker(saving, group="pictures")

    def action_take_offer(self) -> None:
        if (session := self.main.offer.session) is not None:
            self._run_dialog(partial(sessions.resume, session.path, self.threads))

    async def action_quit(self) -> None:
        self._run_dialog(partial(sessions.leave, self, self.source))

    @property
    def is_in_dialog(self) -> bool:
        return any(each.group == "sessions" and not each.is_finished for each in self.workers)

    def _run_dialog(self, dialog: Callable[[], Awaitable[Source | None]]) -> None:
        """Run it unless another is open, and switch to any source that it returns."""

        async def run() -> None:
            try:
                if (source := await dialog()) is not None:
                    self.replace_source(source)
            except InputError as error:
                tell(self, str(error), "error")

        if not self.is_in_dialog:
            self.run_worker(run(), group="sessions")

    def action_interrupt(self, number: int) -> None:
        """Exit as this signal asks. Safe in a signal handler, and before the app has started."""
        self.interrupted_by = self.interrupted_by or number
        if self._loop is not None and not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self.exit)

    def on_terminal_lost(self) -> None:
        self.action_interrupt(signal.SIGHUP)

    def action_command_palette(self) -> None:
        self.push_screen(Palette())

    def get_system_commands(self, screen: Screen[Any]) -> Iterable[SystemCommand]:
        for title, (about, model) in PRESETS.items():
            run = partial(self._start_preset, model, DIFFERENCES.get(title))
            yield SystemCommand(f"Preset: {title}", about, run)
        about = "Step through them move by move"
        yield SystemCommand("Preset: The paper's four birds", about, self._four_birds)
        about = "Few enough to see every link and eigenvalue as they split and merge"
        yield SystemCommand("Preset: Eight birds", about, self._eight_birds)
        yield SystemCommand("Session: open", "A session, or tracked birds", self.action_open)
        yield SystemCommand("View: save a picture", "With its plots", self.action_picture)
        yield from settings_commands(self.settings, self.change_settings)
        yield from self.main.view.commands() if self.main.view else ()
        if self.check_action("save", ()):
            yield SystemCommand("Session: save", "Give the recording a name", self.action_save)
        if self.check_action("export", ()):
            yield SystemCommand("Session: export", "As CSV, NPZ and more", self.action_export)

    async def _start_preset(self, model: Model, difference: tuple[str, Any] | None) -> None:
        """Unless it has a `difference`, its second flock has the other rule."""
        if comparison := self.feed.comparison:
            comparison.differ("interaction")  # an earlier difference may not suit this model
        await self.on_run_requested(RunRequested(model, view="compare" if difference else "live"))
        if difference and (comparison := self.feed.comparison):
            comparison.differ(*difference)

    async def _inspector(self) -> InspectView:
        await self.main.action_view("inspect")
        return cast("InspectView", self.main.view)

    async def _four_birds(self) -> None:
        (await self._inspector()).action_four_birds()

    async def _eight_birds(self) -> None:
        (await self._inspector()).action_eight_birds()

    def change_settings(self, **changes: Any) -> None:
        self.settings = replace(self.settings, **changes)
        self._apply_settings()
        self.main.refresh()
        try:
            remember(**changes)
        except OSError as error:
            tell(self, f"The setting applies, but cannot be saved: {error.strerror}", "warning")

    def _apply_settings(self) -> None:
        settings = self.settings
        self.theme = "terminal" if self.no_color else settings.theme
        self._pacer = Pacer(settings.fps)
        if terminal := self._terminal:
            terminal.ascii_only = settings.draws_ascii
            terminal.use_mouse(settings.mouse)


def _usable_method(model: Model, wanted: str) -> str:
    try:
        check_method(model, wanted)
    except InputError:
        return "auto"
    return wanted


# These views need NumPy and SciPy, for which the first frame must not wait.
def _inspect_view(tracks: TracksSource | None, threads: int | None, feed: Feed) -> View:
    from flocktui.explorer.inspect.view import InspectView

    return InspectView(feed, tracks, threads=threads)


def _curves_view(folder: Path | None, feed: Feed) -> View:
    from flocktui.explorer.curves.view import CurvesView

    return CurvesView(feed, folder)


def _compare_view(feed: Feed) -> View:
    from flocktui.explorer.compare.view import CompareView

    return CompareView(feed)
