"""Text and numbers as people should see them, in the explorer and on the command line."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from engine.words import probability_text, with_error

if TYPE_CHECKING:
    from engine.model.parameters import Model
    from engine.statistics.estimate import Estimate, Measurement

UNCONVERGED = "?"
_SYMBOLS = {"c_int": "C_int"}


def printable(text: str) -> str:
    """One line in which control characters are spelt out, so that none reaches the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def roughly(count: float) -> str:
    """A count rounded to two significant digits, such as '12,000'."""
    return f"{float(f'{count:.2g}'):,.0f}"


def rounded(value: float, digits: int = 2) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


def probability(estimate: Estimate | None) -> str:
    """P_c as text. It says nothing of convergence, which the caller must show beside it."""
    if estimate is None:
        return "no samples"
    return probability_text(
        estimate.p_connected, estimate.p_connected_error, estimate.p_connected_interval
    )


def with_flag(text: str, converged: bool) -> str:
    return text if converged else f"{text} {UNCONVERGED}"


def flagged(estimate: Estimate) -> str:
    return with_flag(probability(estimate), estimate.converged)


def tightened(text: str) -> str:
    """A `flagged` value in fewer columns, rather than with a digit or the flag cut off."""
    return text.replace(" ± ", "±").replace(" to ", "-")


def percent(estimate: Estimate) -> str:
    """P_c for a sentence, such as "18%", "about 20%" or "over 99%": no surer than it is known."""
    p, error = 100 * (estimate.p_connected or 0.0), 100 * (estimate.p_connected_error or math.inf)
    if not estimate.converged or estimate.p_connected_interval is None:
        return f"perhaps {round(p, -1):.0f}%"
    low, high = (100 * end for end in estimate.p_connected_interval)
    if high > 99.5 and low > 50:
        return f"over {min(math.floor(low), 99)}%"
    if low < 0.5 and high < 50:
        return f"under {math.ceil(high)}%"
    if error <= 2:
        return f"{'about ' * (error > 0.5)}{p:.0f}%"
    return f"{math.floor(low)} to {math.ceil(high)}%"


def whole_and_compact(estimate: Estimate) -> list[tuple[str, str]]:
    """The two rows that tell a whole flock from a torn or a collapsed one."""
    return [("P_c", flagged(estimate)), *(r for r in scalars(estimate) if r[0] == "compactness")]


def scalars(estimate: Estimate) -> list[tuple[str, str]]:
    """The symbol and value of each scalar observable. "?" marks one that has not converged."""
    return [
        (_SYMBOLS.get(name, name), with_flag(_measured(each), each.converged))
        for name, each in estimate.scalars.items()
    ]


def _measured(mean: Measurement) -> str:
    return with_error(mean.value, mean.error) if mean.error else f"about {mean.value:.3g}"


def time_flown(time: float, model: Model) -> str:
    """A flock's age in alignment times, with digits enough to show one time step."""
    return f"time {time:,.{math.ceil(math.log10(model.steps_in(1)))}f}"


def describe_model(model: Model) -> str:
    """'positions · metric · N 32 · n_c 40 · J/n_c 16', and whatever else is not the default."""
    parts = [
        model.space,
        str(model.interaction),
        f"N {model.birds:,}",
        f"n_c {model.nc:g}",
        "random" if model.ensemble == "random" else f"J/n_c {model.coupling:g}",
    ]
    if model.flies:
        step = [f"time step {model.time_step:g}"] if model.time_step else []
        flight = ["flying", f"speed {model.speed:g}", *step]
        return " · ".join(parts + ["2-D"] * (model.dim == 2) + flight)
    if model.uses("dim"):
        parts += ["2-D"] * (model.dim == 2) + ["periodic"] * model.periodic
    parts += ["alignment energy"] * (model.lone_bird_cost > 0)
    parts += ["unit headings"] * (model.has_unit_headings and model.ensemble == "motional")
    if model.cohesion:
        within = f" within {model.cohesion_range:g}" if model.cohesion_range else ""
        parts.append(f"cohesion {model.cohesion:g}{within}")
    parts += [f"core {model.core:g}"] * (model.core > 0) + ["V table"] * bool(model.potential)
    return " · ".join(parts)


def flock_name(model: Model, other: Model | None = None) -> str:
    """It has the ensemble in it if the flock flies, or is compared with an `other` that does."""
    is_named = model.flies or (other is not None and other.flies)
    return f"{f'{model.ensemble} ' * is_named}{model.interaction} flock"


def differences(model: Model, other: Model) -> list[str]:
    """The parts of a model's description that the other model's lacks."""
    own, theirs = (_parts(each, model.flies != other.flies) for each in (model, other))
    return [part for part in own if part not in theirs]


def _parts(model: Model, spelt_out: bool) -> list[str]:
    """A description; or the ensemble, and a description that spells out what flying implies."""
    if not spelt_out:
        return describe_model(model).split(" · ")
    return [model.ensemble, *describe_model(model.replace(ensemble="motional")).split(" · ")]


def other_differences(model: Model, other: Model) -> list[str]:
    """The `differences` that its `flock_name` does not tell."""
    return [
        part for part in differences(model, other) if part not in flock_name(model, other).split()
    ]


def names_of(model: Model, other: Model) -> tuple[str, str]:
    """Short names that tell two models apart, for a legend. They leave out n_c if they can."""
    own = [differences(*pair) for pair in ((model, other), (other, model))]
    short = [[part for part in parts if not part.startswith("n_c")] for parts in own]
    first, second = (", ".join(parts[:2]) for parts in (short if any(short) else own))
    if not (first or second):
        return "first", "second"
    return first or f"not {second}", second or f"not {first}"
