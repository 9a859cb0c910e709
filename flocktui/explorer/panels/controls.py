"""The panel of parameters, and the keys and rules for changing them."""

import os
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from textual import events
from textual.binding import BindingType

from engine.errors import InputError
from engine.model.parameters import Model, default_nc
from engine.sampling.options import METHODS
from engine.words import counted
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MUTED
from flocktui.explorer.shared.canvas_widget import BorderedPanel
from flocktui.explorer.shared.dialogs import Prompt
from flocktui.explorer.shared.feed import Feed
from flocktui.explorer.shared.view import key, tell

# A view with `Controls` binds these, and passes its `action_nudge` on to them.
PARAMETER_KEYS: list[BindingType] = [
    key("m", "nudge('interaction', 1)", "rule", "metric or topological"),
    key("+,=", "nudge('nc', 1)", "n_c", "more or fewer neighbours", "+ -"),
    key("-", "nudge('nc', -1)"),
    key("g", "nudge('space', 1)", help="positions or graphs"),
    key("u", "nudge('headings', 1)", help="spin waves or unit headings"),
]


class Parameter(NamedTuple):
    """One row of the panel. A number has a `meaning` and may have a `step`; others, `choices`."""

    label: str
    meaning: str = ""
    step: float = 0.0
    choices: dict[Any, str] | None = None


def _named(*values: str) -> dict[Any, str]:
    return {value: value for value in values}


# Each name is a field of the model, or "method".
PARAMETERS = {
    "space": Parameter("space", choices=_named("positions", "graphs")),
    "interaction": Parameter("rule", choices=_named("metric", "topological")),
    "birds": Parameter("birds N", "How many birds are in the flock."),
    "nc": Parameter("n_c", "How many neighbours a bird has; if metric, on average."),
    "coupling": Parameter("J/n_c", "How firmly neighbours align. Starlings give 16."),
    "ensemble": Parameter("ensemble", choices=_named("motional", "random")),
    "dim": Parameter("box", choices={3: "3-D", 2: "2-D"}),
    "boundary": Parameter("boundary", choices=_named("walls", "periodic")),
    "alignment_energy": Parameter("lone bird", choices={False: "free", True: "costs J"}),
    "method": Parameter("method", choices=_named(*METHODS)),
    "headings": Parameter("headings", choices=_named("waves", "unit")),
    "cohesion": Parameter(
        "cohesion", "Each pair in range is e to this power times as likely.", 0.05
    ),
    "cohesion_range": Parameter(
        "range", "The cohesion's range, in mean spacings; blank for r_c.", 0.1
    ),
    "core": Parameter("core", "How close two birds may come, in mean spacings.", 0.1),
    "potential": Parameter("V table", "A file of r and V; blank for none."),
}
FIRST_ROWS = list(PARAMETERS)[: list(PARAMETERS).index("headings")]
_VALUE_COLUMN = 11


class Controls(BorderedPanel):
    """Lists the parameters with these `names`, and changes them if its source is a live run."""

    BINDINGS: ClassVar[list[BindingType]] = [
        key("up", "move(-1)", help="choose a parameter", shown_as="↑ ↓"),
        key("down", "move(1)"),
        key("left", "nudge(-1)", help="change it", shown_as="← →"),
        key("right", "nudge(1)"),
        key("enter", "nudge(0)", help="type its value", shown_as="enter"),
    ]

    def __init__(self, feed: Feed, names: Collection[str]) -> None:
        super().__init__("Parameters")
        self.feed, self._rows, self._row = feed, ["nc"], 0
        self.reveal(names)
        self._model: Model | None = None
        self._method, self._editable = "", False

    def reveal(self, names: Collection[str], choose: bool = False) -> None:
        """Add rows for these parameters. With `choose`, select the first of them."""
        chosen = next(iter(names)) if choose else self._rows[self._row]
        rows = [name for name in PARAMETERS if name in self._rows or name in names]
        if (rows, rows.index(chosen)) != (self._rows, self._row):
            self._rows, self._row, self.styles.height = rows, rows.index(chosen), len(rows) + 2
            self.redraw()

    def draw_frame(self) -> None:
        if (snapshot := self.feed.snapshot) is None:
            return
        model, result, live = snapshot.segment.model, snapshot.segment.result, self.feed.live
        method, editable = live.method if live else result.method if result else "", bool(live)
        if (model, method, editable) != (self._model, self._method, self._editable):
            self._model, self._method, self._editable = model, method, editable
            self.set_titles(subtitle="↑↓ ←→ enter" if editable else "")
            self.redraw()

    def draw(self, width: int, height: int) -> Canvas:
        canvas = Canvas(width, height)
        if self._model is None:
            return canvas
        for row, name in enumerate(self._rows):
            text, matters = _text(name, self._model, self._method), _matters(name, self._model)
            canvas.label(1, row, PARAMETERS[name].label, "" if matters else MUTED)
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
        self.nudge(self._rows[self._row], direction)

    def on_click(self, event: events.Click) -> None:
        place = event.get_content_offset(self)
        if self._editable and place is not None and place.y < len(self._rows):
            if place.y == self._row:
                arrows = {_VALUE_COLUMN - 1: -1, self.size.width - 2: 1}
                self.action_nudge(arrows.get(place.x, 0))
            self.action_move(place.y - self._row)

    def nudge(self, name: str, direction: int) -> None:
        """Step a parameter up (1) or down (-1), or ask for its value (0)."""
        if (live := self.feed.live) is None:
            return
        parameter = PARAMETERS[name]
        value = _value_of(name, live.snapshot().segment.model, live.method)
        if name == "potential" and direction >= 0:
            self.app.push_screen(Prompt(parameter.label, self._set_table, parameter.meaning))
            return
        if not direction and not parameter.choices:
            typed = partial(self._set_from_text, name)
            self.app.push_screen(Prompt(parameter.label, typed, parameter.meaning, f"{value:.10g}"))
            return
        refusal = ""
        for candidate in _next_values(name, value, direction or 1):
            try:
                self._set(name, candidate)
                return
            except InputError as error:
                refusal = refusal or str(error)
        tell(self.app, f"Not changed: {refusal}", "error")

    def _set_from_text(self, name: str, text: str) -> None:
        if name == "cohesion_range" and not text.strip():
            return self._set(name, None)
        try:
            value = float(text.replace(",", "") if name == "birds" else text)
        except ValueError:
            raise InputError(f"{text!r} is not a number: write it as 12, 0.5 or 1e5") from None
        return self._set(name, value)

    def _set_table(self, text: str) -> None:
        from engine.tracks.readers.potential import read_potential

        path = Path(os.path.expanduser(text.strip()))
        if text.strip() and not os.path.isfile(path):  # a pipe could hold the screen up for ever
            raise InputError(f"{path} is not a file")
        self._set("potential", read_potential(path) if text.strip() else None)

    def _set(self, name: str, value: Any) -> None:
        if (live := self.feed.live) is None:
            return
        before = live.snapshot()
        model = before.segment.model
        if name == "method":
            live.set_model(model, method=value)
        elif name in ("space", "interaction"):
            self.feed.last_nc[model.space, str(model.interaction)] = model.nc
            live.set_model(self._in_other_case(model, name, value))
        elif value != getattr(model, name) or before.status == "failed":
            live.set_model(model.replace(**{name: value}))
        self.feed.poll()
        self.draw_frame()

    def _in_other_case(self, model: Model, name: str, value: Any) -> Model:
        """The model with another rule or space, and the n_c last used there if that is valid."""
        case: dict[str, Any] = {"space": model.space, "interaction": model.interaction, name: value}
        with suppress(KeyError, InputError):
            return model.replace(**case, nc=self.feed.last_nc[case["space"], case["interaction"]])
        return model.replace(**case, nc=default_nc(birds=model.birds, **case))


def _value_of(name: str, model: Model, method: str) -> Any:
    if name == "cohesion_range":
        return model.cohesion_range or model.rc_in_spacings
    return getattr(model, name, method)


def _text(name: str, model: Model, method: str) -> str:
    value = _value_of(name, model, method)
    if choices := PARAMETERS[name].choices:
        return str(choices.get(value, value))
    if name == "potential":
        return counted(len(value), "row") if value else "none"
    if name == "cohesion_range" and model.cohesion_range is None:
        return f"r_c = {value:.3g}"
    return f"{value:,}" if name == "birds" else f"{value:g}"


def _matters(name: str, model: Model) -> bool:
    if name == "cohesion_range":
        return model.cohesion > 0
    needs_alignment = name in ("coupling", "method", "alignment_energy", "headings")
    return model.uses(name) and (model.ensemble == "motional" or not needs_alignment)


def _next_values(name: str, value: Any, direction: int) -> Iterator[Any]:
    """The next value in this direction, and any further ones to try if that is refused."""
    parameter = PARAMETERS[name]
    if parameter.choices:
        choices = list(parameter.choices)
        here = choices.index(value) if value in choices else 0
        for steps in range(1, len(choices)):
            yield choices[(here + direction * steps) % len(choices)]
    elif name == "potential":
        yield None
    elif parameter.step:
        yield max(round((round(value / parameter.step) + direction) * parameter.step, 9), 0.0)
    elif name == "birds":
        yield value * 2 if direction > 0 else value // 2
    elif name == "nc" and min(value, value + direction) >= 1:
        yield value + direction
    else:
        yield value * 2.0**direction
