"""The parameters that can be changed during a live run: their names, meanings and steps."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from textual.app import App

from engine.errors import InputError
from engine.model.parameters import IMPLIED_BY_FLYING, Model, default_nc, with_other_rule
from engine.sampling.options import METHODS
from engine.words import counted
from flocktui.explorer.shared.dialogs import Prompt
from flocktui.explorer.shared.feed import Feed
from flocktui.explorer.shared.view import tell


class Parameter(NamedTuple):
    """A number may have a `step`, and the others have `choices`. The `meaning` fits one line."""

    label: str
    meaning: str
    step: float = 0.0
    choices: dict[Any, str] | None = None


def _named(*values: str) -> dict[Any, str]:
    return {value: value for value in values}


# Each name is a field of the model, or "method".
PARAMETERS = {
    "interaction": Parameter(
        "rule",
        "Metric birds align with all within a distance; topological, with the nearest",
        choices=_named("metric", "topological"),
    ),
    "nc": Parameter(
        "neighbours n_c", "n_c: how many birds each aligns with; if metric, on average"
    ),
    "birds": Parameter("birds N", "N: how many birds are in the flock"),
    "coupling": Parameter(
        "coupling J/n_c", "J/n_c: how firmly a bird aligns with one neighbour. Starlings give 16"
    ),
    "space": Parameter(
        "space",
        "Positions: birds are placed in a box. Graphs: only who follows whom is kept",
        choices=_named("positions", "graphs"),
    ),
    "ensemble": Parameter(
        "ensemble",
        "Motional: weighted by their headings' entropy. Random: not. Flying: birds move",
        choices=_named("motional", "random", "flying"),
    ),
    "speed": Parameter(
        "speed", "How many mean spacings a bird flies in the time that it takes to align"
    ),
    "dim": Parameter("box", "The birds fly in a cube or in a square", choices={3: "3-D", 2: "2-D"}),
    "boundary": Parameter(
        "boundary",
        "Walls: the box ends. Periodic: each side is joined to the opposite one",
        choices=_named("walls", "periodic"),
    ),
    "alignment_energy": Parameter(
        "lone bird",
        "Whether a bird with no neighbour loses its energy J. In the paper it is free",
        choices={False: "free", True: "costs J"},
    ),
    "method": Parameter(
        "method",
        "The algorithm: all give the same answer. Field is fast; direct is the paper's",
        choices=_named(*METHODS),
    ),
    "headings": Parameter(
        "headings",
        "Waves: small ripples on an aligned flock, as in the paper. Unit: exact",
        choices=_named("waves", "unit"),
    ),
    "cohesion": Parameter(
        "cohesion", "An attraction: each pair in range is e to this power times as likely", 0.05
    ),
    "cohesion_range": Parameter(
        "range", "The cohesion's range, in mean spacings; blank for the metric range r_c", 0.1
    ),
    "core": Parameter("core", "How close two birds may come, in mean spacings", 0.1),
    "potential": Parameter(
        "V table", "A file of distances r and pair potentials V; blank for none"
    ),
}
_IGNORED_BY = {
    "motional": (),
    "random": ("coupling", "method", "alignment_energy", "headings"),
    "flying": ("space", "method", *IMPLIED_BY_FLYING),  # it leaves no choice of these
}


@dataclass(frozen=True)
class Steering:
    """Changes the parameters of a feed's live run; with `second`, of its second flock alone."""

    app: App[Any]
    feed: Feed
    second: bool = False

    def nudge(self, name: str, direction: int) -> None:
        """Step a parameter up (1) or down (-1), or ask for its value (0)."""
        if (live := self.feed.live) is None:
            return
        parameter, now = PARAMETERS[name], live.snapshot()
        model = (now.second if self.second and now.second else now).segment.model
        value, meaning = value_of(name, model, live.method), f"{parameter.meaning}."
        if name == "potential" and direction >= 0:
            self.app.push_screen(Prompt(parameter.label, self._set_table, meaning))
        elif not direction and not parameter.choices:
            typed = partial(self._set_from_text, name)
            self.app.push_screen(Prompt(parameter.label, typed, meaning, f"{value:.10g}"))
        else:
            self.set_first_allowed(name, next_values(name, value, direction or 1))

    def set_first_allowed(self, name: str, values: Iterator[Any]) -> None:
        refusal = ""
        for value in values:
            try:
                self._set(name, value)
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
        if self.second and self.feed.comparison:
            self.feed.comparison.differ(name, value)
        elif name == "method":
            live.set_model(model, method=value)
        elif name in ("space", "interaction"):
            other = (
                self._with_other_rule(model) if name == "interaction" else self._in(value, model)
            )
            live.set_model(other)
            self.feed.left[model.kind] = model
        elif name == "ensemble":
            live.set_model(self._in_ensemble(value, model))
            self.feed.left[model.ensemble] = model
        elif value != getattr(model, name) or before.status == "failed":
            live.set_model(model.replace(**{name: value}))
        self.feed.poll()

    def _with_other_rule(self, model: Model) -> Model:
        """It keeps n_c if it can. If it cannot, switching straight back restores it."""
        other = with_other_rule(model)
        if (left := self.feed.left.get(other.kind)) and with_other_rule(left) == model:
            return left
        if other.nc != model.nc:
            tell(self.app, f"A topological n_c is whole and below N, so it is now {other.nc:g}.")
        return other

    def _in_ensemble(self, ensemble: Any, model: Model) -> Model:
        """Birds that fly again do so at the speed that they last had."""
        left = self.feed.left.get(ensemble, Model())
        other = model.replace(ensemble=ensemble, speed=left.speed, time_step=left.time_step)
        if any(getattr(model, name) != getattr(other, name) for name in IMPLIED_BY_FLYING):
            tell(
                self.app,
                "Flying birds have a periodic box, unit headings and a cost for lone birds.",
            )
        return other

    def _in(self, space: Any, model: Model) -> Model:
        """The model in another space, with the n_c last used there if that is valid."""
        with suppress(KeyError, InputError):
            return model.replace(space=space, nc=self.feed.left[f"{model.interaction} {space}"].nc)
        with suppress(InputError):
            return model.replace(space=space)
        rule: Any = model.interaction
        return model.replace(space=space, nc=default_nc(space, rule, model.birds))


def value_of(name: str, model: Model, method: str) -> Any:
    if name == "cohesion_range":
        return model.cohesion_range or model.rc_in_spacings
    return getattr(model, name, method)


def value_text(name: str, model: Model, method: str) -> str:
    value = value_of(name, model, method)
    if choices := PARAMETERS[name].choices:
        return str(choices.get(value, value))
    if name == "potential":
        return counted(len(value), "row") if value else "none"
    if name == "cohesion_range" and model.cohesion_range is None:
        return f"r_c = {value:.3g}"
    return f"{value:,}" if name == "birds" else f"{value:g}"


def matters(name: str, model: Model) -> bool:
    if name == "cohesion_range":
        return model.cohesion > 0
    return model.uses(name) and name not in _IGNORED_BY[model.ensemble]


def next_values(name: str, value: Any, direction: int) -> Iterator[Any]:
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
