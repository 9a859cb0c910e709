"""The panel of parameters: a few at first, and all of them on request."""

from collections.abc import Collection
from typing import ClassVar

from textual import events
from textual.binding import BindingType

from engine.model.parameters import Model
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MUTED, SECOND
from flocktui.explorer.panels.parameters import PARAMETERS, Steering, matters, value_text
from flocktui.explorer.shared.canvas_widget import BorderedPanel
from flocktui.explorer.shared.feed import Feed
from flocktui.explorer.shared.view import View, key

# A view with `Controls` binds these, and passes its `action_more` on to them.
PARAMETER_KEYS: list[BindingType] = [
    key("v", "more", help="list every parameter, or only the main ones"),
    key("g", "screen.nudge('space', 1)", help="positions or graphs"),
    key("u", "screen.nudge('headings', 1)", help="spin waves or unit headings"),
]
FIRST_ROWS = ("interaction", "nc", "birds", "coupling")
_MORE = "more"
# These are listed whenever they are in use, as nothing else in sight would show it.
_UNUSUAL = ("ensemble", "alignment_energy", "headings", "cohesion", "core", "potential")
_USUAL = Model()


class Controls(BorderedPanel):
    """Lists the parameters with these `names`, and changes them if its source is a live run.

    If it `compares`, the row in which the two flocks differ shows and changes the second's value.
    """

    BINDINGS: ClassVar[list[BindingType]] = [
        key("up", "move(-1)", help="choose a parameter", shown_as="↑ ↓"),
        key("down", "move(1)"),
        key("left", "nudge(-1)", help="change it", shown_as="← →"),
        key("right", "nudge(1)"),
        key("enter", "nudge(0)", help="type its value", shown_as="enter"),
    ]

    def __init__(self, feed: Feed, names: Collection[str], compares: bool = False) -> None:
        super().__init__("Controls")
        self.feed, self._names, self._compares = feed, names, compares
        self.shows_all, self.chosen = False, "interaction"
        self._rows: list[str] = []
        self._model: Model | None = None
        self._second: Model | None = None
        self._method, self._editable = "", False
        self._list_rows()

    @property
    def explanation(self) -> str:  # type: ignore[override]
        if self.chosen == _MORE:
            return f"Enter or v lists {'only the main' if self.shows_all else 'all the'} parameters"
        return PARAMETERS[self.chosen].meaning

    def switch_length(self) -> None:
        self.shows_all = not self.shows_all
        for view in self.ancestors:
            if isinstance(view, View):
                view.set_class(self.shows_all, "all-controls")
        self._list_rows()
        self.focus()

    def draw_frame(self) -> None:
        if (snapshot := self.feed.snapshot) is None:
            return
        model, result, live = snapshot.segment.model, snapshot.segment.result, self.feed.live
        method, editable = live.method if live else result.method if result else "", bool(live)
        second = snapshot.second.segment.model if self._compares and snapshot.second else None
        now = model, second, method, editable
        if now != (self._model, self._second, self._method, self._editable):
            self._model, self._second, self._method, self._editable = now
            self.set_titles(subtitle="↑↓ ←→ enter" if editable else "")
            self._list_rows()

    def _list_rows(self) -> None:
        model = self._model or _USUAL
        shown = {name for name in _UNUSUAL if getattr(model, name) != getattr(_USUAL, name)}
        shown |= {*self._names, *["headings"] * bool(model.warnings())}
        if model.flies:
            shown = {name for name in (*shown, "speed") if matters(name, model)}
        names = [name for name in PARAMETERS if name != "speed" or model.flies]
        rows = [n for n in names if self.shows_all or n in shown or self._differs(n)] + [_MORE]
        self.chosen = self.chosen if self.chosen in rows else _MORE
        if rows != self._rows:
            self._rows, self.styles.height = rows, len(rows) + 2
        self.redraw()

    def _differs(self, name: str) -> bool:
        if self._model is None or self._second is None:
            return False
        if name == "speed" and not self._second.flies:
            return False
        return bool(getattr(self._model, name, None) != getattr(self._second, name, None))

    def _rows_in_sight(self) -> list[str]:
        room = self.size.height
        first = min(self._rows.index(self.chosen) - room // 2, len(self._rows) - room)
        return self._rows[max(first, 0) :][:room]

    def draw(self, width: int, height: int) -> Canvas:
        canvas = Canvas(width, height)
        if self._model is None:
            return canvas
        for row, name in enumerate(self._rows_in_sight()):
            is_chosen = name == self.chosen
            if name == _MORE:
                canvas.label(1, row, "fewer…" if self.shows_all else "more…", "reverse" * is_chosen)
                continue
            style = "bold" if matters(name, self._model) else MUTED
            canvas.label(1, row, PARAMETERS[name].label, style.replace("bold", ""))
            text, first = value_text(name, self._model, self._method), ""
            if self._second is not None and self._differs(name):
                first, text, style = text, value_text(name, self._second, self._method), SECOND
            column = width - len(text) - 2
            canvas.label(column - len(first) - 1, row, first, "bold")
            if is_chosen:
                ends = "‹›" if self._editable else "  "
                canvas.label(column, row, text.join(ends), "bold reverse")
            else:
                canvas.label(column, row, f" {text}", style)
        return canvas

    def action_move(self, rows: int) -> None:
        self.chosen = self._rows[(self._rows.index(self.chosen) + rows) % len(self._rows)]
        self.redraw()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        opens_more = self.chosen == _MORE and parameters == (0,)  # in a replay, ← and → seek
        return action != "nudge" or self._editable or opens_more

    def action_nudge(self, direction: int) -> None:
        if self.chosen == _MORE:
            self.switch_length()
            return
        comparison = self.feed.comparison if self._compares else None
        is_second = comparison is not None and comparison.difference == self.chosen != "interaction"
        Steering(self.app, self.feed, is_second).nudge(self.chosen, direction)
        self.draw_frame()

    def on_click(self, event: events.Click) -> None:
        place, rows = event.get_content_offset(self), self._rows_in_sight()
        if place is None or place.y >= len(rows) or self._model is None:
            return
        was_chosen, self.chosen = self.chosen == rows[place.y], rows[place.y]
        if self.chosen == _MORE:
            self.switch_length()
        elif was_chosen:
            model = self._second if self._second and self._differs(self.chosen) else self._model
            last = self.size.width - 1
            arrows = {last - len(value_text(self.chosen, model, self._method)) - 1: -1, last: 1}
            self.action_nudge(arrows.get(place.x, 0))
        self.redraw()
