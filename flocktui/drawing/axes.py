"""Limits and round ticks for one axis of a plot."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class Axis:
    """An axis. On a log axis, `low`, `high` and the keys of `ticks` are log10 of the values."""

    low: float
    high: float
    ticks: dict[float, str]
    log: bool

    def share(self, value: float) -> float:
        """How far along this axis a value lies, from 0 to 1, or NaN if it has no place on it."""
        return (_place(value, self.log) - self.low) / (self.high - self.low)

    def evened(self, cells: int) -> "Axis":
        """This axis made a little longer, so that its ticks are evenly spaced over the cells."""
        if self.log or len(self.ticks) < 3:
            return self
        first, second, *_ = self.ticks
        apart = (cells - 1) * (second - first) / (self.high - self.low)
        stretch = apart / max(math.floor(apart + 1e-9), 1)
        high = self.low + (self.high - self.low) * stretch
        return replace(self, high=high) if 1 < stretch < 1.35 else self


def fit_axis(values: Sequence[float], limits: Limits, most: int, log: bool, whole: bool) -> Axis:
    """An axis that holds the values, unless `limits` say otherwise, with up to `most` ticks."""
    places = [place for value in values if math.isfinite(place := _place(value, log))]
    first, last = (math.nan if end is None else _place(end, log) for end in limits)
    places += [end for end in (first, last) if math.isfinite(end)]
    low = first if math.isfinite(first) else min(places, default=0.0)
    high = last if math.isfinite(last) else max(places, default=1.0)
    if high - low <= 1e-12 * max(abs(low), abs(high), 1e-200):
        # Beside a vast whole number, 1 is lost in rounding.
        room = max(1.0, abs(low) * 1e-9) if whole or log else abs(low) / 10 or 1.0
        low, high = (low if math.isfinite(first) else low - room), low + room
    most = max(most, 2)
    if log and (ticks := _log_ticks(low, high, most, values if whole else ())):
        return Axis(low, high, ticks, log)
    if log:
        return Axis(low, high, {end: f"{10**end:.3g}" for end in (low, high)}, log)
    step = _round_step((high - low) / (most - 1), whole)
    if math.floor(high / step + 1e-9) <= math.ceil(low / step - 1e-9):
        # One tick alone gives no scale.
        if whole and high - low < 20 and low % 1 == high % 1 == 0:
            return Axis(low, high, {end: f"{end:.0f}" for end in (low, high)}, log)
        step = _round_step(step / 2.6, whole)
    counts = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
    largest = max(abs(low), abs(high))
    return Axis(low, high, {n * step: _tick_text(n * step, step, largest) for n in counts}, log)


def _place(value: float, log: bool) -> float:
    if not abs(value) < 1e300:
        return math.nan
    if log:
        return math.log10(value) if value > 1e-300 else math.nan
    return float(value)


def _round_step(least: float, whole: bool) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - 1e-9))
    return max(step, 1.0) if whole else step


def _tick_text(value: float, step: float, largest: float) -> str:
    if value == 0:
        return "0"
    if largest < 1e-3 or largest >= 1e12:
        digits = _decade(abs(value)) - _decade(step)
        return short_exponent(f"{value:.{max(0, digits)}e}")
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if largest >= max(size, 1e4) and step >= size / 10:
            return f"{value / size:g}{suffix}"
    return f"{value:.{max(0, -_decade(step))}f}"


def _decade(value: float) -> int:
    return math.floor(math.log10(value) + 1e-9)


def short_exponent(text: str) -> str:
    return text.replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def _log_ticks(low: float, high: float, most: int, own: Sequence[float]) -> dict[float, str]:
    """The data's own whole values if they are few, such as N = 64, 256, 1024; else round ones."""
    decades = range(math.floor(low), math.ceil(high) + 1)
    choices = [sorted({value for value in own if value > 0 and value % 1 == 0})]
    choices += [[f * 10.0**d for d in decades for f in fs] for fs in ((1, 2, 5), (1, 3), (1,))]
    choices.append([10.0**d for d in decades[:: math.ceil(len(decades) / most)]])
    for values in choices:
        inside = [value for value in values if low - 1e-9 <= math.log10(value) <= high + 1e-9]
        if 2 <= len(inside) <= most:
            return {math.log10(value): short_exponent(f"{value:g}") for value in inside}
    return {}
