"""What views with a list of parameters share: the keys and rules for changing the model."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, TypeAlias

from textual.binding import Binding, BindingType

from engine.errors import InputError
from engine.live.snapshot import Snapshot
from engine.model.parameters import Model, default_nc
from flocktui.explorer.shared.controls import PARAMETERS, Controls, Parameter, value_of
from flocktui.explorer.shared.dialogs import Prompt
from flocktui.explorer.shared.keys import nc_keys
from flocktui.explorer.shared.view import View

NcOfCase: TypeAlias = dict[tuple[str, str], float]


class SteeredView(View):
    """Views that are given one `nc_of_case` remember the n_c of each rule and space together."""

    BINDINGS: ClassVar[list[BindingType]] = [
        Binding("m", "nudge('interaction', 1)", "rule", tooltip="metric or topological"),
        *nc_keys("nudge", "nc"),
        Binding("g", "nudge('space', 1)", "positions or graphs", show=False),
        Binding("u", "nudge('headings', 1)", "spin waves or unit headings", show=False),
    ]

    def __init__(self, controls: Controls, nc_of_case: NcOfCase | None) -> None:
        super().__init__()
        self.controls = controls
        self._nc_of_case = {} if nc_of_case is None else nc_of_case

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self.live is not None

    def on_controls_nudged(self, event: Controls.Nudged) -> None:
        self.action_nudge(event.parameter.name, event.direction)

    def action_nudge(self, name: str, direction: int) -> None:
        if (live := self.live) is None:
            return
        parameter = PARAMETERS[name]
        value = value_of(name, live.snapshot().segment.model, live.method)
        if name == "potential" and direction >= 0:
            self.app.push_screen(Prompt(parameter.label, self._set_table, parameter.meaning))
            return
        if not direction and not parameter.choices:
            typed = partial(self._set_from_text, name)
            self.app.push_screen(Prompt(parameter.label, typed, parameter.meaning, f"{value:.10g}"))
            return
        refusal = ""
        for candidate in _next_values(parameter, value, direction or 1):
            try:
                self._set(name, candidate)
                return
            except InputError as error:
                refusal = refusal or str(error)
        self.tell(f"Not changed: {refusal}", "error")

    def show_controls(self, snapshot: Snapshot) -> None:
        result, live = snapshot.segment.result, self.live
        method = live.method if live else result.method if result else ""
        self.controls.show(snapshot.segment.model, method, editable=live is not None)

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
        if (live := self.live) is None:
            return
        before = live.snapshot()
        model = before.segment.model
        if name == "method":
            live.set_model(model, method=value)
        elif name in ("space", "interaction"):
            self._nc_of_case[model.space, model.interaction] = model.nc
            live.set_model(self._in_other_case(model, name, value))
        elif value != getattr(model, name) or before.status == "failed":
            live.set_model(model.replace(**{name: value}))
        self.show_controls(live.snapshot())

    def _in_other_case(self, model: Model, name: str, value: Any) -> Model:
        """Each rule and space comes back with the n_c that it last had, if that still fits."""
        case: dict[str, Any] = {"space": model.space, "interaction": model.interaction, name: value}
        with suppress(KeyError, InputError):
            return model.replace(**case, nc=self._nc_of_case[case["space"], case["interaction"]])
        return model.replace(**case, nc=default_nc(birds=model.birds, **case))


def _next_values(parameter: Parameter, value: Any, direction: int) -> Iterator[Any]:
    """The value one step on, and any beyond it to try if that is refused."""
    if parameter.choices:
        choices = list(parameter.choices)
        here = choices.index(value) if value in choices else 0
        for steps in range(1, len(choices)):
            yield choices[(here + direction * steps) % len(choices)]
    elif parameter.name == "potential":
        yield None
    elif parameter.step:
        yield max(round((round(value / parameter.step) + direction) * parameter.step, 9), 0.0)
    elif parameter.name == "birds":
        yield value * 2 if direction > 0 else value // 2
    elif parameter.name == "nc" and min(value, value + direction) >= 1:
        yield value + direction
    else:
        yield value * 2.0**direction
