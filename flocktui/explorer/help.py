"""Help: what the visible view shows, and every key that works in it."""

from collections.abc import Iterable
from typing import ClassVar

from rich.console import Group
from rich.markdown import Markdown
from rich.table import Table
from rich.text import Text
from rich.theme import Theme
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.widgets import Static

from flocktui.explorer.bars import KEY_STYLE, key_name
from flocktui.explorer.shared.dialogs import Dialog
from flocktui.explorer.shared.view import first_for_each_action

# Rich's own style for `code` has a black background, whatever the terminal's.
_STYLES = Theme({"markdown.code": KEY_STYLE, "markdown.h2": "bold underline"}, inherit=False)


class HelpScreen(Dialog[None]):
    BINDINGS: ClassVar[list[BindingType]] = [Binding("question_mark,q", "answer(None)")]
    KEYS = "↑↓ scroll · the keys are at the end · esc close"

    def __init__(self, view: str, text: str, bindings: Iterable[Binding]) -> None:
        super().__init__(f"Help: {view}")
        self._text = text
        self._keys = first_for_each_action(each for each in bindings if each.description)

    def compose_body(self) -> ComposeResult:
        keys = Table.grid(padding=(0, 2))
        for each in self._keys:
            keys.add_row(Text(key_name(each), KEY_STYLE), Text(each.tooltip or each.description))
        with VerticalScroll():
            yield Static(Group(Markdown(f"{self._text}\n\n## Keys"), "", keys))

    def on_mount(self) -> None:
        self.app.console.push_theme(_STYLES)

    def on_unmount(self) -> None:
        self.app.console.pop_theme()
