"""Dialogs that ask for a line of text, or for one of a few choices. Escape answers None."""

from collections.abc import Callable, Sequence
from typing import ClassVar, TypeVar

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import Vertical
from textual.content import Content
from textual.screen import ModalScreen
from textual.widgets import Input, OptionList, Static

from engine.errors import InputError
from flocktui.text import printable

Answer = TypeVar("Answer")


class Dialog(ModalScreen[Answer | None]):
    """A titled box in the middle of the screen. None of its text is read as markup."""

    BINDINGS: ClassVar[list[BindingType]] = [Binding("escape", "answer(None)", "cancel")]
    KEYS: ClassVar[str] = "enter accept · esc cancel"

    def __init__(self, title: str, message: str = "") -> None:
        super().__init__(classes="dialog")
        self._heading, self._message = title, message

    def compose(self) -> ComposeResult:
        with Vertical(id="box") as box:
            box.border_title = Content(printable(self._heading))
            box.border_subtitle = self.KEYS
            if self._message:
                lines = map(printable, self._message.split("\n"))
                yield Static(Content("\n".join(lines)), id="message")
            yield from self.compose_body()

    def compose_body(self) -> ComposeResult:
        raise NotImplementedError

    def action_answer(self, answer: Answer | None) -> None:
        if self.is_active:  # keys typed ahead can answer twice
            self.dismiss(answer)


class Prompt(Dialog[Answer]):
    """Asks for text, and answers `parse(text)`. An `InputError` from that is shown in place."""

    def __init__(
        self,
        title: str,
        parse: Callable[[str], Answer],
        message: str = "",
        value: str = "",
        refusal: str = "",
    ) -> None:
        super().__init__(title, message)
        self._parse, self._value, self._refusal = parse, value, refusal

    def compose_body(self) -> ComposeResult:
        field = Input(printable(self._value), compact=True)
        field.cursor_blink = False  # a paused explorer sends nothing
        yield field
        yield Static(Content(printable(self._refusal)), id="refusal")

    def on_input_submitted(self, event: Input.Submitted) -> None:
        event.stop()
        try:
            self.action_answer(self._parse(event.value))
        except InputError as error:
            self.query_one("#refusal", Static).update(Content(printable(str(error))))
            event.input.select_all()


class Choice(Dialog[Answer]):
    """Lists (label, value) options, and answers with the value that was picked."""

    KEYS = "↑↓ choose · enter accept · esc cancel"

    def __init__(
        self, title: str, options: Sequence[tuple[str | Text, Answer]], message: str = ""
    ) -> None:
        super().__init__(title, message)
        self._options = options

    def compose_body(self) -> ComposeResult:
        labels = (label for label, _ in self._options)
        prompts = (Text(printable(each)) if isinstance(each, str) else each for each in labels)
        yield OptionList(*prompts, compact=True)

    def on_option_list_option_selected(self, event: OptionList.OptionSelected) -> None:
        event.stop()
        self.action_answer(self._options[event.option_index][1])
