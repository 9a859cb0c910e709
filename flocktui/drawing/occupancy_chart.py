"""A whole run's trace of k: shading where chains move, and lines where they do not mix."""

import math
from dataclasses import dataclass

import numpy as np

from engine.arrays import Array, Ints
from engine.statistics.history import History
from engine.statistics.occupancy import Occupancy
from flocktui.drawing.axes import fit_axis
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import MUTED, WARNING

_SHADES = " ·░▒▓█"
_SHADE_LIMITS = (0, 0.05, 0.35, 0.65, 0.9)  # as shares of the darkest cell
_UNCHANGED, _APART = "─", "═"
_TAIL = 0.005
_FIT_SPANS = 32
_SMALLEST = (12, 5)


@dataclass(frozen=True)
class _Bands:
    """`count` bands, each `thickness` rows high and holding `step` values of k, from `lowest` up.

    The end bands also take whatever lies beyond them.
    """

    lowest: int
    step: int
    count: int
    thickness: int

    @classmethod
    def fitting(cls, low: int, high: int, rows: int) -> "_Bands":
        if low == 1 and high <= 2 * rows:  # so that whole flocks have a band to themselves
            high = min(high, rows)
        low = 1 if low <= max(high / 2, rows - 1 - (high - low)) else low
        values = max(high - low + 1, min(3, rows))
        thickness = max(1, rows // values)
        return cls(low, math.ceil(values / rows), rows // thickness, thickness)

    def of(self, k: Array) -> Ints:
        return np.clip((np.round(k) - self.lowest) // self.step, 0, self.count - 1).astype(int)

    def names(self, k_values: Ints) -> list[str]:
        firsts = range(self.lowest, self.lowest + self.count * self.step, self.step)
        names = [f"{k}" if self.step == 1 else f"{k}–{k + self.step - 1}" for k in firsts]
        if k_values[0] < firsts.start:
            names[0] = f"<{firsts[1]}"
        if k_values[-1] >= firsts.stop:
            names[-1] = f"{firsts[-1]}+"
        return names


def draw_occupancy(
    history: History, colour: str, width: int, height: int, *, converged: bool
) -> Canvas:
    """Draw the time spent at each k. Chains that are apart are marked unless `converged`."""
    canvas, rows = Canvas(width, height), height - 3
    if width < _SMALLEST[0] or height < _SMALLEST[1]:
        return canvas
    # The far starts would flatten all the rest, so the scale fits what follows the burn-in.
    bands = _Bands.fitting(*Occupancy.of(history, _FIT_SPANS).usual_range(_TAIL), rows)
    names = bands.names(history.k_values)
    left = max(map(len, names)) + 1
    if width - left < 2:
        return canvas
    found = Occupancy.of(history, width - left)
    unchanged, apart = found.unchanged, found.apart & (found.in_burn_in | (not converged))
    moving = (found.shares * ~unchanged[:, :, None]).mean(axis=0)
    cells = moving @ (bands.of(found.k_values)[:, None] == np.arange(bands.count))
    darkest = cells[~found.in_burn_in].max(initial=0.0) or 1.0
    levels = np.searchsorted(_SHADE_LIMITS, np.where(apart[:, None], 0, cells) / darkest)

    def row_of(band: int) -> int:
        return rows - band * bands.thickness - (bands.thickness - 1) // 2

    means = bands.of(found.means)
    for span, in_burn_in in enumerate(found.in_burn_in.tolist()):
        column, style = left + span, MUTED if in_burn_in else colour
        for row, level in enumerate(levels[span].repeat(bands.thickness).tolist()):
            canvas.label(column, rows - row, _SHADES[level], style)
        line = (_APART, MUTED if in_burn_in else WARNING) if apart[span] else (_UNCHANGED, style)
        for band in means[unchanged[:, span] | apart[span], span].tolist():
            canvas.label(column, row_of(band), *line)

    for row in range(1, rows + 1):
        canvas.label(left - 1, row, "│", MUTED)
    for band, name in enumerate(names):
        canvas.label(0, row_of(band), f"{name:>{left - 1}}┤", MUTED)
    _draw_sweeps(canvas, found, left)
    kept = ~found.in_burn_in
    legend = (
        (f"{_APART} chains apart", WARNING, apart[kept].any()),
        ("░▒█ share of time", colour, levels[kept].any()),
        (f"{_UNCHANGED} unchanged", colour, (unchanged & ~apart)[:, kept].any()),
        ("┈ burn-in", MUTED, True),
    )
    _draw_legend(canvas, [(text, style) for text, style, is_shown in legend if is_shown])
    return canvas


def _draw_sweeps(canvas: Canvas, found: Occupancy, left: int) -> None:
    spans, row = canvas.width - left, canvas.height - 2
    canvas.label(left - 1, row, "└" + ("┈" * int(found.in_burn_in.sum())).ljust(spans, "─"), MUTED)
    axis = fit_axis([], (0, found.sweeps), min(spans // 8 + 1, 11), log=False, whole=True)
    for sweep, text in axis.ticks.items():
        column = left + min(int(sweep / found.sweeps * spans), spans - 1)
        canvas.label(column, row, "┬", MUTED)
        canvas.label(min(column - len(text) // 2, canvas.width - len(text)), row + 1, text, MUTED)
    canvas.label(canvas.width - len(" sweep"), row, " sweep")


def _draw_legend(canvas: Canvas, entries: list[tuple[str, str]]) -> None:
    canvas.label(0, 0, "k")
    column = 3
    for text, style in entries:
        if column + len(text) <= canvas.width:
            canvas.label(column, 0, text, style)
            column += len(text) + 2
