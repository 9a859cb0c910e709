"""Text and numbers as people should see them, in the explorer and on the command line."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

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


def with_error(value: float, error: float) -> str:
    """'0.585 ± 0.002': the error to one digit, or two below 3, and the value to match."""
    exponent = math.floor(math.log10(error))
    last_digit = exponent - 1 if error < 2.95 * 10.0**exponent else exponent
    if error <= abs(value) < 1e-3:
        power = math.floor(math.log10(abs(value)))
        places = max(0, power - last_digit)
        return f"({value / 10.0**power:.{places}f} ± {error / 10.0**power:.{places}f})e{power}"
    places = max(0, -last_digit)
    return f"{value:z.{places}f} ± {error:.{places}f}"


def probability(estimate: Estimate | None) -> str:
    """P_c with only the digits its error supports: a value and error, a bound, or a rough value.

    It says nothing of convergence, which the caller must show beside it.
    """
    if estimate is None or estimate.p_connected is None:
        return "no samples"
    if estimate.p_connected_error is not None:
        return with_error(estimate.p_connected, estimate.p_connected_error)
    if estimate.p_connected_interval is None:
        return f"about {estimate.p_connected:.1f}"
    low, high = estimate.p_connected_interval
    # Close to 0 or 1, only one end of a bound says anything.
    return interval(0.0 if high < 0.01 else low, 1.0 if low > 0.99 else high)


def flagged(estimate: Estimate) -> str:
    return probability(estimate) + ("" if estimate.converged else f" {UNCONVERGED}")


def whole_and_compact(estimate: Estimate) -> list[tuple[str, str]]:
    """The two rows that tell a whole flock from a torn or a collapsed one."""
    return [("P_c", flagged(estimate)), *(r for r in scalars(estimate) if r[0] == "compactness")]


def scalars(estimate: Estimate) -> list[tuple[str, str]]:
    """The symbol and value of each scalar observable. "?" marks one that has not converged."""
    return [
        (_SYMBOLS.get(name, name), _measured(each) + " ?" * (not each.converged))
        for name, each in estimate.scalars.items()
    ]


def _measured(mean: Measurement) -> str:
    return with_error(mean.value, mean.error) if mean.error else f"about {mean.value:.3g}"


def interval(low: float, high: float) -> str:
    """'0.581 to 0.589', '> 0.9993' or '< 0.0021', rounded outwards."""
    places = 1 - math.floor(math.log10(high - low))
    scale = 10.0**places
    low, high = math.floor(low * scale) / scale, math.ceil(high * scale) / scale
    style = f".{places + math.floor(math.log10(high))}e" if high < 1e-4 else f".{places}f"
    low_text, high_text = format(low, style), format(high, style)
    if low <= 0 and high < 1:
        return f"< {high_text}"
    if high >= 1 and low > 0:
        return f"> {low_text}"
    return f"{low_text} to {high_text}"


def describe_model(model: Model) -> str:
    """'positions · metric · N 32 · n_c 40 · J/n_c 16', and whatever else is not the default."""
    parts = [
        model.space,
        str(model.interaction),
        f"N {model.birds:,}",
        f"n_c {model.nc:g}",
        "random" if model.ensemble == "random" else f"J/n_c {model.coupling:g}",
    ]
    if model.uses("dim"):
        parts += ["2-D"] * (model.dim == 2) + ["periodic"] * model.periodic
    parts += ["alignment energy"] * (model.lone_bird_cost > 0)
    parts += ["unit headings"] * (model.has_unit_headings and model.ensemble == "motional")
    if model.cohesion:
        within = f" within {model.cohesion_range:g}" if model.cohesion_range else ""
        parts.append(f"cohesion {model.cohesion:g}{within}")
    parts += [f"core {model.core:g}"] * (model.core > 0) + ["V table"] * bool(model.potential)
    return " · ".join(parts)
