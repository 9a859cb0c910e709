"""Wording that messages in every layer share."""

from collections.abc import Iterable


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
