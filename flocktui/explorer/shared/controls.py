"""The list of parameters. It only asks for changes: the view makes or refuses them."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from textual import events
from textual.binding import Binding, BindingType
from textual.message import Message

from engine.model.parameters import Model
from engine.sampling.methods import METHODS
from engine.words import counted
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MUTED
from flocktui.explorer.shared.canvas_widget import CanvasWidget


class Parameter(NamedTuple):
    """`name` is the model's own, or "method". A number has no `choices`, and may have a `step`."""

    name: str
    label: str
    choices: dict[Any, str] | None = None
    meaning: str = ""
    step: float = 0.0


def _named(*values: str) -> dict[Any, str]:
    return {value: value for value in values}


PARAMETERS = {
    each.name: each
    for each in (
        Parameter("space", "space", _named("positions", "graphs")),
        Parameter("interaction", "rule", _named("metric", "topological")),
        Parameter("birds", "birds N", meaning="How many birds are in the flock."),
        Parameter("nc", "n_c", meaning="How many neighbours a bird has; if metric, on average."),
        Parameter("coupling", "J/n_c", meaning="How firmly neighbours align. Starlings give 16."),
        Parameter("ensemble", "ensemble", _named("motional", "random")),
        Parameter("dim", "box", {3: "3-D", 2: "2-D"}),
        Parameter("boundary", "boundary", _named("walls", "periodic")),
        Parameter("alignment_energy", "lone bird", {False: "free", True: "costs J"}),
        Parameter("method", "method", _named(*METHODS)),
        Parameter("headings", "headings", _named("waves", "unit")),
        Parameter(
            "cohesion",
            "cohesion",
            None,
            "Each pair in range is e to this power times as likely.",
            0.05,
        ),
        Parameter(
            "cohesion_range",
            "range",
            None,
            "The cohesion's range, in mean spacings; blank for r_c.",
            0.1,
        ),
        Parameter("core", "core", None, "How close two birds may come, in mean spacings.", 0.1),
        Parameter("potential", "V table", None, "A file of r and V; blank for none."),
    )
}
FIRST_ROWS = list(PARAMETERS)[: list(PARAMETERS).index("headings")]
_VALUE_COLUMN = 11


class Controls(CanvasWidget, can_focus=True):
    """It lists the parameters with these `names`, and any others once they are revealed."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("up", "move(-1)", "choose a parameter", show=False, key_display="↑ ↓"),
        Binding("down", "move(1)", show=False),
        Binding("left", "nudge(-1)", "change it", show=False, key_display="← →"),
        Binding("right", "nudge(1)", show=False),
        Binding("enter", "nudge(0)", "type its value", show=False, key_display="enter"),
    ]

    @dataclass
    class Nudged(Message):
        """`direction` is 1 or -1, or 0 to ask for a value."""

        parameter: Parameter
        direction: int

    def __init__(self, names: Collection[str]) -> None:
        super().__init__(classes="panel")
        self.border_title = "Parameters"
        self._rows, self._row = [PARAMETERS["nc"]], 0
        self.reveal(names)
        self._model: Model | None = None
        self._method, self._editable = "", False

    def reveal(self, names: Collection[str], choose: bool = False) -> None:
        """With `choose`, go to the first of them."""
        chosen = PARAMETERS[next(iter(names))] if choose else self._rows[self._row]
        rows = [each for each in PARAMETERS.values() if each in self._rows or each.name in names]
        if (rows, rows.index(chosen)) != (self._rows, self._row):
            self._rows, self._row, self.styles.height = rows, rows.index(chosen), len(rows) + 2
            self.redraw()

    def show(self, model: Model | None, method: str, editable: bool) -> None:
        if (model, method, editable) != (self._model, self._method, self._editable):
            self._model, self._method, self._editable = model, method, editable
            self.border_subtitle = "↑↓ ←→ enter" if editable else None
            self.redraw()

    def draw(self, width: int, height: int) -> Canvas:
        canvas = Canvas(width, height)
        if self._model is None:
            return canvas
        for row, parameter in enumerate(self._rows):
            text = _text(parameter, self._model, self._method)
            matters = _matters(parameter.name, self._model)
            canvas.label(1, row, parameter.label, "" if matters else MUTED)
            if self._editable and row == self._row:
                field = f"‹{text:<{width - _VALUE_COLUMN - 2}}›"
                canvas.label(_VALUE_COLUMN - 1, row, field, "bold reverse")
            else:
                canvas.label(_VALUE_COLUMN, row, text, "bold" if matters else MUTED)
        return canvas

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self._editable

    def action_move(self, rows: int) -> None:
        self._row = (self._row + rows) % len(self._rows)
        self.redraw()

    def action_nudge(self, direction: int) -> None:
        self.post_message(self.Nudged(self._rows[self._row], direction))

    def on_click(self, event: events.Click) -> None:
        place = event.get_content_offset(self)
        if self._editable and place is not None and place.y < len(self._rows):
            if place.y == self._row:
                arrows = {_VALUE_COLUMN - 1: -1, self.size.width - 2: 1}
                self.action_nudge(arrows.get(place.x, 0))
            self.action_move(place.y - self._row)


def value_of(name: str, model: Model, method: str) -> Any:
    if name == "cohesion_range":
        return model.cohesion_range or model.rc_in_spacings
    return getattr(model, name, method)


def _text(parameter: Parameter, model: Model, method: str) -> str:
    name, value = parameter.name, value_of(parameter.name, model, method)
    if parameter.choices:
        return str(parameter.choices.get(value, value))
    if name == "potential":
        return counted(len(value), "row") if value else "none"
    if name == "cohesion_range" and model.cohesion_range is None:
        return f"r_c = {value:.3g}"
    return f"{value:,}" if name == "birds" else f"{value:g}"


def _matters(name: str, model: Model) -> bool:
    if name == "cohesion_range":
        return model.cohesion > 0
    is_of_z = name in ("coupling", "method", "alignment_energy", "headings")
    return model.uses(name) and (model.ensemble == "motional" or not is_of_z)
