"""The screen that holds the views, with the keys that they share."""

from collections.abc import Callable, Mapping
from typing import ClassVar

from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Container
from textual.screen import Screen
from textual.widget import Widget
from textual.widgets import Static

from engine.live.replay import Event
from flocktui.explorer.bars import KeyBar, StatusBar, TimelineBar
from flocktui.explorer.panels.controls import Controls
from flocktui.explorer.panels.parameters import Steering
from flocktui.explorer.sessions import ResumeOffer
from flocktui.explorer.shared.feed import Feed
from flocktui.explorer.shared.view import RunRequested, View, ViewName, key, tell

SMALLEST_SIZE, _ROOMY_SIZE = (64, 18), (110, 36)
_CRAMPED_HEIGHT = 20
_SEEK_SHARE = 0.05
_SPEEDS = (1 / 4, 256.0)
_REPLAY_ACTIONS = ("back", "seek", "speed", "jump", "branch")


class MainScreen(Screen[None], inherit_bindings=False):
    AUTO_FOCUS = ""
    ALLOW_IN_MAXIMIZED_VIEW = "StatusBar, KeyBar, TimelineBar, #too-small"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("space", "pause", "pause", "pause, or resume"),
        key("space", "resume", "resume", "resume, or pause"),
        key(".", "step", "step", "advance one sweep, or one frame"),
        key("m", "nudge('interaction', 1)", "rule", "metric or topological, with the same n_c"),
        key("+,=", "nudge('nc', 1)", "n_c", "more or fewer neighbours", "+ -"),
        key("-", "nudge('nc', -1)"),
        key("comma", "back", help="one frame back"),
        key("left,[", "seek(-1)", "seek", "seek back or forward (also ← →)", "[ ]"),
        key("right,]", "seek(1)"),
        key("home", "seek(-100)", help="the first or the last frame", shown_as="home end"),
        key("end", "seek(100)"),
        key(">", "speed(2)", "speed", "slower or faster", "< >"),
        key("<", "speed(0.5)"),
        key("b", "branch", "branch", "start a new live run from this frame"),
        key("x", "jump('split')", "split", "the next split (X: the previous)"),
        key("j", "jump('merge')", "merge", "the next merge (J: the previous)"),
        key("c", "jump('segment')", "change", "the next change of parameters (C: the previous)"),
        key("X", "jump('split', True)"),
        key("J", "jump('merge', True)"),
        key("C", "jump('segment', True)"),
        key("r", "app.take_offer"),
        key("escape", "decline_offer"),
        key("s", "app.save", "save", "give the recording a name"),
        key("o", "app.open", "open", "open a session, or a file of tracked birds"),
        key("p", "app.picture", "picture", "save this view as SVG, and its plots as PNG and PDF"),
        key("e", "app.export", "export", "export the session as CSV, NPZ and more"),
        key("z", "zoom", "zoom", "zoom the focused panel, or stop zooming"),
        key("tab", "next_panel(1)", help="focus the next panel"),
        key("shift+tab", "next_panel(-1)"),
        key(
            "1", "view('live')", help="Live, Inspect, Curves, Forces or Compare", shown_as="1 to 5"
        ),
        key("2", "view('inspect')"),
        key("3", "view('curves')"),
        key("4", "view('forces')"),
        key("5", "view('compare')"),
        key(":", "app.command_palette", "presets", "presets, settings and more (also :)", "ctrl+p"),
        key("?", "help", "help"),
        key("q", "app.quit", "quit", "quit; the session is kept"),
    ]

    def __init__(
        self, feed: Feed, makers: Mapping[ViewName, Callable[[Feed], View]], first: ViewName
    ) -> None:
        super().__init__()
        self.feed, self._makers, self.view_name = feed, makers, first
        self._views: dict[ViewName, View] = {}
        self._focused_in: dict[View, Widget | None] = {}
        self._status, self._timeline, self._keys = StatusBar(), TimelineBar(feed), KeyBar()
        self._note = Static(id="too-small")
        self.offer = ResumeOffer()
        self._last_status: object = None

    @property
    def view(self) -> View | None:
        return self._views.get(self.view_name)

    def compose(self) -> ComposeResult:
        yield from (self._status, self.offer, Container(id="views"))
        yield from (self._timeline, self._keys, self._note)

    async def on_mount(self) -> None:
        await self.action_view(self.view_name)

    def on_resize(self) -> None:
        (width, height), (least_width, least_height) = self.size, SMALLEST_SIZE
        self._note.display = width < least_width or height < least_height
        self._note.update(
            f"Too small: {width}×{height}\nNeeds {least_width}×{least_height}\nq quits"
        )
        for view in self._views.values():
            self._tell_size(view)

    def _tell_size(self, view: View) -> None:
        width, height = self.app.size
        view.set_class(width >= _ROOMY_SIZE[0] and height >= _ROOMY_SIZE[1], "roomy")
        view.set_class(height <= _CRAMPED_HEIGHT, "cramped")

    def draw_frame(self, *, draw: bool, keys: bool) -> None:
        """Poll the feed. Unless asked to `draw`, views only observe; `keys` may have changed."""
        if comparison := self.feed.comparison:
            comparison.watch(self.view is not None and self.view.WATCHES_SECOND)
        snapshot = self.feed.poll()
        for notice in self.feed.new_notices():
            tell(self.app, notice.text, notice.severity)
        for view in self._views.values():
            view.observe()
        if not self.is_active or self._note.display:
            return
        self.offer.display = self.offer.session is not None and self.view_name == "live"
        status = snapshot and (snapshot.status, snapshot.is_paused, snapshot.pause_asked)
        if keys or status != self._last_status:
            self._keys.redraw()
        if draw or status != self._last_status:
            self._status.show(snapshot, self.view_name)
            self._timeline.draw_frame()
        self._last_status = status
        if draw and self.view is not None:
            self.view.draw_frame()

    def source_changed(self) -> None:
        self.offer.withdraw()
        for view in self._views.values():
            view.source_changed()
        self._focus_view()

    async def action_view(self, name: ViewName) -> None:
        self.minimize()
        if self.view is not None:
            self._focused_in[self.view] = self.focused
        if name not in self._views:
            view = self._makers[name](self.feed)
            view.display = False  # or it would share the screen with the last view while it mounts
            self._tell_size(view)
            await self.query_one("#views").mount(view)
            self._views[name] = view
        self.view_name = name
        for each, view in self._views.items():
            view.display = each == name
        self._focus_view()
        self.draw_frame(draw=True, keys=True)

    def _focus_view(self) -> None:
        if (view := self.view) is not None:
            inside = [each for each in self.focus_chain if view in each.ancestors_with_self]
            last = self._focused_in.pop(view, self.focused)
            chosen = next(
                (each for each in (last, view.first_focus, *inside) if each in inside), None
            )
            self.set_focus(chosen, scroll_visible=False)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        source = self.feed.source
        if action == "decline_offer":
            return self.offer.display
        if action in ("nudge", "scan"):
            steered = self.feed.live if action == "nudge" else self.feed.comparison
            return steered is not None and self.view is not None and self.view.shows_session
        if action in _REPLAY_ACTIONS:
            return self.feed.replay is not None
        if action in ("pause", "resume", "step"):
            if source is None:
                return False
            now = source.snapshot()
            return action == "step" or (now.pause_asked or now.is_paused) == (action == "resume")
        return action != "zoom" or self._panel() is not None

    def action_pause(self) -> None:
        if self.feed.source:
            self.feed.source.pause()

    def action_resume(self) -> None:
        if self.feed.source:
            self.feed.source.resume()

    def action_step(self, count: int = 1) -> None:
        if self.feed.source:
            self.feed.source.step(count)

    def action_nudge(self, name: str, direction: int) -> None:
        Steering(self.app, self.feed).nudge(name, direction)
        for controls in self.query(Controls):  # at once, ahead of the frame
            controls.draw_frame()

    def action_scan(self) -> None:
        if comparison := self.feed.comparison:
            comparison.scan(starts := not comparison.snapshot().scanning)
            if starts:
                comparison.resume()

    def action_back(self) -> None:
        self.action_step(-1)

    def action_seek(self, strides: int) -> None:
        if (replay := self.feed.replay) and (line := replay.snapshot().timeline):
            replay.seek(line.frame + strides * max(1, round(_SEEK_SHARE * line.frames)))

    def action_speed(self, factor: float) -> None:
        if (replay := self.feed.replay) and (line := replay.snapshot().timeline):
            replay.set_speed(min(max(line.speed * factor, _SPEEDS[0]), _SPEEDS[1]))

    def action_jump(self, event: Event, backwards: bool = False) -> None:
        if replay := self.feed.replay:
            replay.jump(event, backwards)

    def action_branch(self) -> None:
        if self.feed.source:
            snapshot = self.feed.source.snapshot()
            state = snapshot.picture.flock.state if snapshot.picture else None
            self.post_message(RunRequested(snapshot.segment.model, state, view=None))

    def action_decline_offer(self) -> None:
        self.offer.decline()

    def action_zoom(self) -> None:
        if self.maximized is not None:
            self.minimize()
        elif panel := self._panel():
            self.maximize(panel, container=False)

    def action_next_panel(self, direction: int) -> None:
        if self.maximized is None or self.view is None:
            (self.focus_next if direction > 0 else self.focus_previous)()
            return
        panels = [each for each in self.view.query(".panel") if each.focusable and each.display]
        if self.maximized in panels:
            following = panels[(panels.index(self.maximized) + direction) % len(panels)]
            self.maximize(following, container=False)
            self.set_focus(following)

    def action_help(self) -> None:
        from flocktui.explorer.help import HelpScreen  # Markdown is slow to import

        bindings = [active.binding for active in self.active_bindings.values()]
        text = self.view.HELP if self.view else ""
        self.app.push_screen(HelpScreen(self.view_name.title(), text, bindings))

    def _panel(self) -> Widget | None:
        around = self.focused.ancestors_with_self if self.focused else []
        return next((w for w in around if isinstance(w, Widget) and w.has_class("panel")), None)
