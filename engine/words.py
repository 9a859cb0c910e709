"""Wording and number formats that every layer shares. Light to import."""

import math
import re
from collections.abc import Iterable

_QUOTED, _ROLES = r"'(?:[^']|'\"'\"')*'", r"\w+[=,][\w=,./:@%+-]*[\w.]"
_WINDOW, _NUMBER = r"\w*:[\w:]+", r"\d[\d.e+-]*"
_SWITCHES = ("alignment_energy", "extend", "overwrite", "pairs", "rare")
_FLAG = (
    r"(?<![\w/-])--(?P<name>[a-z][a-z-]*)(?: DIR\b| FILE\b)?"
    rf"(?: (?P<value>{_QUOTED}|{_ROLES}|{_WINDOW}|{_NUMBER}|unit\b)(?P<another>(?= --))?)?"
)


def with_keywords(text: str) -> str:
    """A message for Python: `--columns t=NAME --every 2` becomes `columns='t=NAME', every=2`."""

    def keyword(flag: re.Match[str]) -> str:
        name, value = flag["name"].replace("-", "_"), flag["value"] or ""
        if value and name in ("columns", "frames", "headings"):
            value = repr(value.strip("'").replace("'\"'\"'", "'"))
        value = value or "True" * (name in _SWITCHES)
        return f"{name}={value}" + "," * (flag["another"] is not None)

    return re.sub(_FLAG, keyword, text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shortened(text: str) -> str:
    return text if len(text) <= 40 else f"{text[:37]}..."


def some_of(first: Iterable[str], count: int) -> str:
    """The first of `count` items, and how many more there are."""
    shown = list(first)
    more = count - len(shown)
    return ", ".join(shown) + f" and {more:,} more" * (more > 0)


def listed(items: list[str], most: int = 16) -> str:
    return some_of(items[:most], len(items))


def named(names: Iterable[str], most: int = 8) -> str:
    """A list of names from a file, which may be many and long."""
    return listed([shortened(name) for name in names], most)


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


def probability_text(p: float | None, error: float | None, ends: tuple[float, float] | None) -> str:
    """A probability with only the digits it supports: with its error, as a bound, or roughly."""
    if p is None:
        return "no samples"
    if error is not None:
        return with_error(p, error)
    if ends is None:
        return f"about {p:.1f}"
    low, high = ends
    # Close to 0 or 1, only one end of a bound says anything.
    return interval(0.0 if high < 0.01 else low, 1.0 if low > 0.99 else high)
