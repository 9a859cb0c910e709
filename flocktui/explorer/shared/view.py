"""What the app and its views know of each other."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

from textual.app import App
from textual.binding import Binding
from textual.message import Message
from textual.notifications import SeverityLevel
from textual.widget import Widget

from flocktui.explorer.shared.feed import Feed
from flocktui.text import printable

if TYPE_CHECKING:
    from engine.arrays import Array
    from engine.model.parameters import Model

ViewName = Literal["live", "inspect", "curves", "forces"]


class Command(NamedTuple):
    """An entry of the command palette."""

    title: str
    help: str
    run: Callable[[], object]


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
    come before the app's: 1 to 4 ? q ctrl+p s e o space . z, and in a replay , < > [ ] home end
    x X j J c C b. The footer lists the shown bindings in order, as far as they fit: put the main
    ones first, keep descriptions to a word, and hide with `check_action` those that do not work
    now. Help lists every binding that has a description, by its tooltip if it has one.

    `z` zooms a focused widget of the CSS class `panel`, which also gives it the usual border.
    The default theme has only the terminal's 16 colours: see `flocktui.drawing.colours`, and in
    CSS use $primary, $warning, $error, $border and `text-style: dim | bold | reverse`.
    """

    DEFAULT_CSS = "View { width: 1fr; height: 1fr; }"

    HELP: ClassVar[str] = ""
    """Markdown for `?`: what each panel shows, for someone who has not read the paper."""

    def __init__(self, feed: Feed) -> None:
        super().__init__()
        self.feed = feed

    def observe(self) -> None:
        """Called on each frame once mounted, even while hidden, after the feed was polled."""

    def draw_frame(self) -> None:
        """Called on each frame while visible, after `observe`.

        The app slows the frames to keep to its budget of time and bytes, so redraw only the
        parts of the snapshot that are new objects.
        """

    def source_changed(self) -> None:
        """The feed has switched to another source: forget what came from the old one."""

    def commands(self) -> Iterable[Command]:
        """What the palette offers while this view is visible."""
        return ()

    def tell(self, text: str, severity: SeverityLevel = "information") -> None:
        tell(self.app, text, severity)


def tell(app: App[Any], text: str, severity: SeverityLevel = "information") -> None:
    """Show a passing message, never read as markup. A held key does not pile up copies."""
    text = printable(text)
    if all(each.message != text for each in app._notifications):
        app.notify(text, severity=severity, markup=False, timeout=4 + len(text) / 25)


def key_pair(
    keys: tuple[str, str], action: str, word: str, shown_as: str, help: str, *arguments: str
) -> list[Binding]:
    """Two opposite keys, listed once. The action takes any `arguments`, and then 1 or -1."""
    call = f"{action}({''.join(f'{each!r}, ' for each in arguments)}"
    return [
        Binding(keys[0], f"{call}1)", word, key_display=shown_as, tooltip=help),
        Binding(keys[1], f"{call}-1)", show=False),
    ]


def nc_keys(action: str, *arguments: str) -> list[Binding]:
    keys = "plus,equals_sign", "minus"
    return key_pair(keys, action, "n_c", "+ -", "more or fewer neighbours", *arguments)
