"""The points of a sweep over any parameters, and the settings that its folder keeps."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cache
from itertools import product
from typing import Any

from engine.errors import InputError
from engine.model.parameters import FLIGHT_OPTIONS, IMPLIED_BY_FLYING, Model
from engine.studies.matching import check_c_int
from engine.studies.own_rules import fingerprint
from engine.studies.points import BOTH, FINGERPRINTS, RULES, PointTemplate, Task
from engine.words import shortened

MAX_POINTS = 10_000
PARAMETERS = (*(each.name for each in fields(Model)), "J", "c_int")
STRENGTHS = ("J", "coupling", "c_int")

Axes = Mapping[str, list[Any]]  # the values of each parameter
Place = dict[str, int]  # a point's index on each axis, except those that mean nothing to it


@dataclass(frozen=True)
class ParameterGrid:
    """Every combination of the `axes` that is possible. `left_out` says why each other is not."""

    template: PointTemplate
    axes: Axes
    error: float
    places: dict[Task, Place]
    left_out: list[str]

    @classmethod
    def of(cls, template: PointTemplate, axes: Axes, error: float) -> "ParameterGrid":
        """Raises `InputError` if some value would have no point at all."""
        _check_axes(template.model, axes)
        places, refusals, marked = {}, [], cache(fingerprint)
        shared: dict[str, Any] = IMPLIED_BY_FLYING if _any_flies(template.model, axes) else {}
        for place in _places(template.model, axes):
            values: dict[str, Any] = shared | {
                name: axes[name][index] for name, index in place.items()
            }
            held = {name: values.pop(name, None) for name in ("J", "c_int")}
            try:
                task = replace(template, **held).task_with(values, error)
            except InputError as refusal:
                refusals.append((place, str(refusal)))
                continue
            if (model := task.model).has_custom_rule:
                task = replace(task, fingerprint=marked(model.rule, model.birds, model.dim))
            places[task] = place
        if not places:
            raise InputError(refusals[0][1])
        used = {item for place in places.values() for item in place.items()}
        for place, reason in refusals:
            for name, index in place.items():
                if (name, index) not in used:
                    value = shortened(str(axes[name][index]))
                    raise InputError(f"no point is possible with {name} {value}: {reason}")
        return cls(template, axes, error, places, [reason for _, reason in refusals])

    @property
    def settings(self) -> dict[str, Any]:
        """Those of `flocktui sweep`, with a list for each parameter that has several values."""
        models = [task.model for task in self.places]
        stored = dict.fromkeys(name for model in models for name in model.stored_dict())
        documents = [model.to_dict() for model in models]
        flights = [each for each in documents if each["ensemble"] == "flying"]
        values = {
            name: _distinct(
                each[name] for each in (flights if name in FLIGHT_OPTIONS else documents)
            )
            for name in stored
        }
        values["J"] = [None]
        if held := [name for name in ("J", "c_int") if name in self.axes]:
            values |= {"coupling": [None], held[0]: sorted(map(float, self.axes[held[0]]))}
        if values["interaction"] == list(RULES):
            values["interaction"] = [BOTH]
        lists = {name: sorted(values.pop(name)) for name in ("birds", "nc")}
        lists["ensembles"] = values.pop("ensemble")
        if marks := {_mark(task) for task in self.places if task.fingerprint}:
            lists[FINGERPRINTS] = sorted(marks)
        shared = {name: each[0] if len(each) == 1 else each for name, each in values.items()}
        sampling = {name: getattr(self.template, name) for name in ("method", "sweeps", "seed")}
        return {"command": "sweep", **shared, **sampling, "error": self.error, **lists}


def check_size(points: int) -> None:
    if points > MAX_POINTS:
        raise InputError(f"the grid has {points:,} points: make it at most {MAX_POINTS:,}")


def _check_axes(model: Model, axes: Axes) -> None:
    check_size(math.prod(map(len, axes.values())))
    if len(given := [name for name in STRENGTHS if name in axes]) > 1:
        raise InputError(f"{given[0]} and {given[1]} both set J: give only one of them")
    is_own = [not isinstance(each, str) for each in axes.get("interaction", [model.interaction])]
    if "nc" in axes and all(is_own):
        raise InputError(
            "a rule of your own chooses the neighbours itself, so nc would only scale J: "
            "sweep J, or give interaction a list of rules"
        )
    if "c_int" in axes and any(is_own):
        raise InputError("C_int is not measured under a rule of your own: give J instead")
    for c_int in axes.get("c_int", ()):
        check_c_int(c_int, axes.get("ensemble", [model.ensemble]) == ["random"])


def _any_flies(model: Model, axes: Axes) -> bool:
    return "flying" in axes.get("ensemble", [model.ensemble])


def _places(model: Model, axes: Axes) -> Iterable[Place]:
    """A flock has one place for all the values of a parameter that only other flocks use."""
    rules = axes.get("interaction", [model.interaction])
    ensembles, any_flies = axes.get("ensemble", [model.ensemble]), _any_flies(model, axes)
    for indices in product(*(range(len(values)) for values in axes.values())):
        place = dict(zip(axes, indices, strict=True))
        # A user's rule keeps the model's n_c, and with it the model's J.
        unused = [] if isinstance(rules[place.get("interaction", 0)], str) else ["nc"]
        if any_flies and ensembles[place.get("ensemble", 0)] != "flying":
            unused += FLIGHT_OPTIONS
        if not any(place.pop(name, 0) for name in unused):
            yield place


def _distinct(values: Iterable[Any]) -> list[Any]:
    """In an order of their own, so that a folder does not depend on the caller's."""
    by_text = {json.dumps(value): value for value in values}
    return [by_text[text] for text in sorted(by_text)]


def _mark(task: Task) -> str:
    model = task.model
    return f"{model.interaction}, N {model.birds}, {model.dim}-D: {task.fingerprint}"
