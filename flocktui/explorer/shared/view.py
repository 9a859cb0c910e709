"""What the app and its views know of each other."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

from textual.app import App
from textual.message import Message
from textual.notifications import SeverityLevel
from textual.widget import Widget

from engine.live.sampler import LiveSource
from flocktui.text import printable

if TYPE_CHECKING:
    from engine.arrays import Array
    from engine.live.snapshot import Snapshot
    from engine.live.source import Source
    from engine.model.parameters import Model

ViewName = Literal["live", "inspect", "curves", "forces"]


class Command(NamedTuple):
    """An entry of the command palette."""

    title: str
    help: str
    run: Callable[[], object]


@dataclass
class RunRequested(Message):
    """Post it to sample `model` live, with the first chain in `state` if there is one.

    A live run starts a new segment; a replay or a tracked flock gives way to a new session.
    Then `view` is shown, unless it is None. The app tells the user if the model is refused.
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

    @property
    def source(self) -> Source | None:
        """The live run or replay, if any. It can be replaced, so do not keep it."""
        return getattr(self.app, "source", None)

    @property
    def live(self) -> LiveSource | None:
        """The source if it is a live run, which also has `set_model` and `record_step`."""
        source = self.source
        return source if isinstance(source, LiveSource) else None

    def show(self, snapshot: Snapshot) -> None:
        """Draw it. Called while visible, when the snapshot is not the one last shown here.

        The app slows the frames to keep to its budget of time and bytes, so redraw only the
        parts that are new objects. Never called while there is no source.
        """

    def catch_up(self) -> None:
        """Called on each frame while visible, after any `show`: for drawing that was put off."""

    def observe(self, snapshot: Snapshot) -> None:
        """Called on each new snapshot once mounted, even while hidden, before any `show`."""

    def source_changed(self) -> None:
        """Another session has taken the place of the last: forget what came from that one."""

    def commands(self) -> Iterable[Command]:
        """What the palette offers while this view is visible."""
        return ()

    def tell(self, text: str, severity: SeverityLevel = "information") -> None:
        tell(self.app, text, severity)


def tell(app: App[Any], text: str, severity: SeverityLevel = "information") -> None:
    """A passing message, never read as markup. A held key does not pile up copies of it."""
    text = printable(text)
    if all(each.message != text for each in app._notifications):
        app.notify(text, severity=severity, markup=False, timeout=4 + len(text) / 25)


def flock_age(snapshot: Snapshot) -> str:
    """Says so if a replay's flock is older than its frame. In play, a moment is not worth it."""
    age = snapshot.timeline.flock_age if snapshot.timeline else 0.0
    if not age or (age < 1 and snapshot.status == "playing"):
        return ""
    amount = f"{age / 60:.0f} min" if age >= 120 else f"{max(age, 0.1):.{int(age < 1)}f} s"
    return f"from {amount} earlier"
