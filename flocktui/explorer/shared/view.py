"""What the app and its views know of each other."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from textual.app import App, SystemCommand
from textual.binding import Binding
from textual.message import Message
from textual.notifications import SeverityLevel
from textual.widget import Widget

from engine.model.parameters import Model
from flocktui.explorer.shared.feed import Feed
from flocktui.text import printable

if TYPE_CHECKING:
    from engine.arrays import Array

ViewName = Literal["live", "inspect", "curves", "forces", "compare"]


@dataclass
class RunRequested(Message):
    """Asks the app to sample `model` live, with the first chain in `state` if there is one.

    A live run starts a new segment; a replay or a tracked flock gives way to a new session. Then
    `view` is shown, unless it is None. The app tells the user if the model is refused.
    """

    model: Model
    state: Array | None = None
    view: ViewName | None = "live"


class View(Widget, can_focus=True):
    """One tab of the explorer. It fills the screen but for two rows (three in a replay).

    It is mounted on first use, and given the focus whenever it is shown, so its BINDINGS work and
    come before the app's: 1 to 5 m + - ? q ctrl+p s e o p space . z, and in a replay , < > [ ]
    home end x X j J c C b. Declare them with `key`. The footer lists them in order, as far as they
    fit: put the main ones first, and hide with `check_action` those that do not work now. In a
    large window it has the CSS class `roomy`, and in a low one `cramped`.

    `z` zooms a focused widget of the CSS class `panel`, which also gives it the usual border.
    The default theme has only the terminal's 16 colours: see `flocktui.drawing.colours`, and in
    CSS use $primary, $warning, $error, $border and `text-style: dim | bold | reverse`.
    """

    DEFAULT_CSS = "View { width: 1fr; height: 1fr; }"

    HELP: ClassVar[str] = ""
    """Markdown for `?`: what each panel shows, for someone who has not read the paper."""
    WATCHES_SECOND: ClassVar[bool] = False
    """Whether the second flock must keep running, and be recorded, while this view is in sight."""

    def __init__(self, feed: Feed) -> None:
        super().__init__()
        self.feed = feed

    @property
    def first_focus(self) -> Widget | None:
        """What has the focus at first, if not the first panel."""
        return None

    @property
    def shows_session(self) -> bool:
        """Whether the feed's flock is in sight, so that keys may change its parameters."""
        return True

    @property
    def figure_title(self) -> str:
        """What its plots are of, for a figure that is made from them."""
        return ""

    def observe(self) -> None:
        """Called on each frame once mounted, even while hidden, after the feed was polled."""

    def draw_frame(self) -> None:
        """Called on each frame while visible, after `observe`.

        The app slows the frames to keep to its budget of time and bytes, so redraw only the
        parts of the snapshot that are new objects.
        """

    def source_changed(self) -> None:
        """The feed has switched to another source: forget what came from the old one."""

    def commands(self) -> Iterable[SystemCommand]:
        """What the palette offers while this view is visible."""
        return ()

    def tell(self, text: str, severity: SeverityLevel = "information") -> None:
        tell(self.app, text, severity)


def tell(app: App[Any], text: str, severity: SeverityLevel = "information") -> None:
    """Show a passing message, never read as markup. A held key does not pile up copies."""
    text = printable(text)
    if all(each.message != text for each in app._notifications):
        app.notify(text, severity=severity, markup=False, timeout=4 + len(text) / 25)


def key(keys: str, action: str, word: str = "", help: str = "", shown_as: str = "") -> Binding:
    """A binding. The footer lists it by its `word`, and the help by its `help` or else its word."""
    return Binding(keys, action, word or help, bool(word), shown_as or None, tooltip=help)


def first_for_each_action(bindings: Iterable[Binding]) -> list[Binding]:
    """So that a binding of several keys, such as "+" and "=", is listed once."""
    firsts: dict[str, Binding] = {}
    for binding in bindings:
        firsts.setdefault(binding.action, binding)
    return list(firsts.values())
