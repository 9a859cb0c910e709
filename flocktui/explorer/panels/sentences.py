"""The lines of plain words round a view: the result above, and what has the focus below."""

from __future__ import annotations

import math
import textwrap
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from engine.errors import InputError
from engine.live.picture_maker import is_quick_to_draw
from engine.live.snapshot import Segment, Snapshot
from engine.model.parameters import Model, with_other_rule
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MOTIONAL, SECOND, WARNING
from flocktui.explorer.shared.canvas_widget import CanvasWidget
from flocktui.explorer.shared.feed import Feed
from flocktui.text import flock_name, other_differences, percent

if TYPE_CHECKING:
    from engine.sampling.result import Result

Words = list[tuple[str, str]]  # runs of text, each with its style
_CLEARLY_MORE, _HOLDS = 0.1, 0.95


class Headline(CanvasWidget):
    """One sentence on how often each of the two flocks is whole, and a verdict if it fits."""

    DEFAULT_CSS = "Headline { height: 2; }"

    def __init__(self, feed: Feed) -> None:
        super().__init__()
        self.feed = feed
        self._snapshot: Snapshot | None = None
        self._said: tuple[Words, str] = [], ""

    def draw_frame(self) -> None:
        if (snapshot := self.feed.snapshot) is not None and snapshot is not self._snapshot:
            self._snapshot = snapshot
            words, verdict = result_in_words(snapshot)
            if snapshot.either_shows_preview:
                verdict = "(A preview, while it compiles.)"
            if (words, verdict) != self._said:
                self._said = words, verdict
                self.redraw()

    def draw(self, width: int, height: int) -> Canvas:
        canvas, (words, verdict) = Canvas(width, height), self._said
        text = "".join(run for run, _ in words)
        styles = [style for run, style in words for _ in run]
        wrap = partial(textwrap.wrap, width=max(width - 2, 1), break_on_hyphens=False)
        lines = wrap(f"{text} {verdict}")
        if len(lines) > height:
            lines = wrap(text, max_lines=height, placeholder="…")
        at = 0
        for row, line in enumerate(lines):
            for column, char in enumerate(line):
                style = styles[at + column] if at + column < len(styles) else ""
                canvas.label(1 + column, row, char, style)
            at += len(line) + 1
        return canvas


def result_in_words(snapshot: Snapshot) -> tuple[Words, str]:
    """The sentence, and a verdict, which is empty unless the measurements bear one out."""
    first, second = snapshot.displayed.segment, _compared_with(snapshot)
    model = first.model
    other = second.model if second else model
    names = _name(model, other, with_nc=False), _name(other, model, with_nc=True)
    one, two = (names[0], f"bold {MOTIONAL}"), (names[1], f"bold {SECOND}")
    words = [(f"With {model.nc:g} neighbour{'s' * (model.nc != 1)} per bird, ", "")]
    if not _is_measured(first.result):
        words += [("how often does a ", ""), one, (" stay whole?", "")]
        return words + ([(" And a ", ""), two, ("?", "")] if second else []), ""
    words += [("a ", ""), one, (" stays whole ", ""), _share(first, MOTIONAL), (" of the time", "")]
    if second is None:
        return [*words, (".", "")], _verdict(first)
    if not _is_measured(second.result):
        is_asleep = snapshot.timeline is None and not is_quick_to_draw(other)
        return [*words, (". And a ", ""), two, ("?", "")], "Press 5 to find out." * is_asleep
    words += [(", and a ", ""), two, (" ", ""), _share(second, SECOND), (".", "")]
    return words, _verdict(first, second)


def _compared_with(snapshot: Snapshot) -> Segment | None:
    """The second flock; or, with none, a segment that differed only in its rule."""
    if snapshot.second is not None:
        return snapshot.second.displayed.segment
    model = snapshot.segment.model
    with suppress(InputError):
        other = with_other_rule(model)
        alike = (each for each in snapshot.segments[::-1] if each.model == other and each.result)
        return next(alike, None)
    return None


def _name(model: Model, other: Model, with_nc: bool) -> str:
    """The rule, and a little of whatever else sets this flock apart from the other."""
    own = other_differences(model, other)
    shown = [f"n_c {model.nc:g}"] * (with_nc and model.nc != other.nc)
    shown += [part for part in own if not part.startswith("n_c")][:2]
    return flock_name(model, other) + f" ({', '.join(shown)})" * bool(shown)


def _is_measured(result: Result | None) -> bool:
    return result is not None and result.p_connected is not None


def _share(segment: Segment, colour: str) -> tuple[str, str]:
    assert segment.result is not None
    return percent(segment.result), f"bold {colour if segment.result.converged else WARNING}"


def _ends(result: Result | None) -> tuple[float, float]:
    known = result.p_connected_interval if result and result.converged else None
    return known or (-math.inf, math.inf)


def _is_below(result: Result | None, other: Result | None) -> bool:
    return _ends(result)[1] + _CLEARLY_MORE < _ends(other)[0]


def _verdict(*flocks: Segment) -> str:
    """Entropy tears a motional flock that is whole clearly less often than random birds."""
    flying = [each for each in flocks if each.model.flies]
    is_torn = any(_is_below(each.result, each.random) for each in flocks if each not in flying)
    if flying and all(_is_below(each.random, each.result) for each in flying):
        return "Here, flight tears less than random birds."
    if flying and all(_is_below(each.result, each.random) for each in flying):
        return "Here, flight tears more than random birds."
    if is_torn:
        return (
            "Entropy tears the motional one."
            if flying
            else "Aligning costs entropy, which tears flocks."
        )
    holds = all(_ends(each.result)[0] > _HOLDS for each in flocks)
    return "Both hold together." * (holds and len(flocks) > 1)


class FocusLine(CanvasWidget):
    """The `explanation` of whichever widget has the focus."""

    DEFAULT_CSS = "FocusLine { height: 1; }"

    _text = ""

    def draw_frame(self) -> None:
        if (text := getattr(self.screen.focused, "explanation", "")) != self._text:
            self._text = text
            self.redraw()

    def draw(self, width: int, height: int) -> Canvas:
        canvas = Canvas(width, height)
        sentence = self._text and f"{self._text}."
        canvas.label(1, 0, textwrap.shorten(sentence, max(width - 1, 1), placeholder="…"), "italic")
        return canvas
