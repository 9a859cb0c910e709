"""Every plot, in the explorer and on the command line. Only this module touches plotext."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Literal

from rich.console import Console
from rich.text import Text

from flocktui.drawing.axes import Axis, Limits, fit_axis
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.charset import needs_ascii, to_ascii
from flocktui.drawing.colours import MOTIONAL, MUTED

_SMALLEST = (12, 4)
_EIGHTHS = " ▁▂▃▄▅▆▇"
_LEGEND_MARKERS = {"line": "─", "points": "●", "bars": "█"}


@dataclass(frozen=True, eq=False)
class Series:
    """Values to draw; lists and arrays both do. A point with a NaN is left out, and breaks a line.

    `colour` is a Rich style. `low` and `high` are the ends of error bars. `marker` is one
    character, in place of braille lines, ● points or █ bars; points also take "braille".
    Bars rise from the foot of the plot, and are `bar_width` wide, or as wide as they are apart.
    """

    x: Iterable[float]
    y: Iterable[float]
    label: str = ""
    colour: str = MOTIONAL
    kind: Literal["line", "points", "bars"] = "line"
    low: Iterable[float] | None = None
    high: Iterable[float] | None = None
    marker: str | None = None
    bar_width: float | None = None


@dataclass(frozen=True)
class Mark:
    """A dashed line across the plot, behind the data, at a value of `x` or else of `y`."""

    x: float | None = None
    y: float | None = None
    label: str = ""
    colour: str = MUTED


@dataclass(frozen=True, eq=False)
class Plot:
    """Later series cover earlier ones. A limit of None fits the data.

    `whole_x` and `whole_y` keep ticks to whole numbers. With nothing to draw, it says `empty`.
    """

    series: Sequence[Series]
    x_label: str
    y_label: str
    title: str = ""
    x_limits: Limits = (None, None)
    y_limits: Limits = (None, None)
    log_x: bool = False
    log_y: bool = False
    whole_x: bool = False
    whole_y: bool = False
    marks: Sequence[Mark] = ()
    empty: str = "no data"


def print_plot(plot: Plot, width: int | None = None, height: int = 18) -> None:
    print_drawing(draw_plot(plot, width or min(Console().width, 100), height).text())


def print_drawing(text: Text) -> None:
    """Print it for a command: plain when piped or under NO_COLOR, ASCII if the locale needs it."""
    console = Console(highlight=False)
    if needs_ascii() or not console.encoding.startswith("utf"):
        text.plain = to_ascii(text.plain)
    with console.capture() as captured:  # Rich would turn a broken pipe into an exit of its own
        for line in text.split():
            line.rstrip()
            console.print(
                line.plain if console.no_color else line, soft_wrap=True, markup=False, emoji=False
            )
    print(captured.get(), end="")


def draw_plot(plot: Plot, width: int, height: int) -> Canvas:
    canvas = Canvas(width, height)
    canvas.plots.append(plot)
    top = _draw_heading(plot, canvas)
    if height - top < _SMALLEST[1] <= height:  # the data matter more
        canvas.paste(Canvas(width, top), 0, 0)
        top = 0
    own_row = height >= 16  # else the name of the x axis stands on the axis itself
    rows = height - top - own_row
    if width < _SMALLEST[0] or rows < _SMALLEST[1]:
        return canvas
    xs = [x for series in plot.series for x in series.x]
    ys = [y for s in plot.series for ends in (s.y, s.low, s.high) if ends is not None for y in ends]
    ys += [0.0 for series in plot.series if series.kind == "bars"]
    y_axis = fit_axis(ys, plot.y_limits, min((rows - 1) // 2, 7), plot.log_y, plot.whole_y)
    y_axis = y_axis.evened(rows - 2)
    left = max(map(len, y_axis.ticks.values()), default=0) + 1
    x_axis = fit_axis(xs, plot.x_limits, min((width - left) // 8 + 1, 11), plot.log_x, plot.whole_x)
    if width - left < 2:
        return canvas

    figure = _Figure(x_axis, y_axis, width, rows, width - left)
    for series in plot.series:  # first, so that none hides another series' point
        figure.add_error_bars(series)
    # Only solid bars have part-filled tops, and beside others they would seem to differ in height.
    solid = all(each.marker in (None, "█") for each in plot.series if each.kind == "bars")
    for series in plot.series:
        figure.add(series, solid)
    names = [_draw_mark(m, canvas, x_axis, y_axis, left, top, rows - 2) for m in plot.marks]
    for column, row, char, style in figure.cells():
        canvas.label(column, top + row, char, style)
    for mark, cell in zip(plot.marks, names, strict=True):
        if cell:
            canvas.label(*cell, mark.label, mark.colour)
    if figure.is_empty:
        column = max(left, (left + width - len(plot.empty)) // 2)
        canvas.label(column, top + (rows - 3) // 2, plot.empty, MUTED)
    if own_row:
        canvas.label((left + width - len(plot.x_label)) // 2, height - 1, plot.x_label)
    elif plot.x_label:
        canvas.label(width - len(plot.x_label) - 1, height - 2, f" {plot.x_label}")
    return canvas


def _draw_heading(plot: Plot, canvas: Canvas) -> int:
    """The title, the name of the y axis and the legend, wrapped. Returns the rows they take."""
    row = 1 if plot.title else 0
    canvas.label(max(0, (canvas.width - len(plot.title)) // 2), 0, plot.title, "bold")
    canvas.label(0, row, plot.y_label)
    column = len(plot.y_label) + 2
    entries = {series.label: series for series in plot.series if series.label}
    for label, series in entries.items():
        marker = "⠂" if series.marker == "braille" else series.marker
        entry = f"{marker or _LEGEND_MARKERS[series.kind]} {label}"
        if column + len(entry) > canvas.width:
            if row + 1 > canvas.height // 4:
                break
            row, column = row + 1, 0
        canvas.label(column, row, entry, series.colour)
        column += len(entry) + 2
    return row + 1


def _draw_mark(
    mark: Mark, canvas: Canvas, x_axis: Axis, y_axis: Axis, left: int, top: int, rows: int
) -> tuple[int, int] | None:
    """Returns the cell where its label belongs, if it is in sight."""
    columns = canvas.width - left
    if mark.x is not None and 0 <= (share := x_axis.share(mark.x)) <= 1:
        column = left + int(share * (columns - 1) + 0.5)  # as plotext rounds
        for row in range(rows):
            canvas.label(column, top + row, "╎", mark.colour)
        fits = column + len(mark.label) < canvas.width
        return column + 1 if fits else column - len(mark.label), top
    if mark.y is not None and 0 <= (share := y_axis.share(mark.y)) <= 1:
        row = top + rows - 1 - round(share * (rows - 1))
        canvas.label(left, row, "╌" * columns, mark.colour)
        return canvas.width - len(mark.label), row
    return None


class _Figure:
    """A plotext figure of our own, as the global one is not safe to share, with axes from 0 to 1.

    plotext is given only finite points near the axes: it fails on a NaN, and walks every dot of
    a line however far off it goes. Its colour numbers stand for our styles.
    """

    def __init__(self, x_axis: Axis, y_axis: Axis, width: int, height: int, columns: int) -> None:
        from plotext._figure import _figure_class

        self._x_axis, self._y_axis = x_axis, y_axis
        self._columns, self._rows = columns, height - 2
        self._styles: list[str] = []
        self.is_empty = True
        self._figure = figure = _figure_class()
        figure._limit_size(False, False)
        figure.plot_size(width, height)
        figure.theme("clear")
        figure.xaxes(True, False)
        figure.yaxes(True, False)
        figure.xlim(0, 1)
        figure.ylim(0, 1)
        for axis, set_ticks in ((x_axis, figure.xticks), (y_axis, figure.yticks)):
            shares = [(place - axis.low) / (axis.high - axis.low) for place in axis.ticks]
            set_ticks([min(max(share, 0), 1) for share in shares], list(axis.ticks.values()))
        figure.scatter([0], [0], marker=" ")  # or an empty plot would have no ticks

    def add(self, series: Series, fine_tops: bool) -> None:
        xs = [self._x_axis.share(x) for x in series.x]
        ys = [self._y_axis.share(y) for y in series.y]
        points = list(zip(xs, ys, strict=True))
        if series.kind == "bars":
            self._add_bars(series, points, fine_tops)
        elif series.kind == "points":
            self._draw(points, series.marker or "●", series.colour)
        else:
            for is_finite, piece in groupby(points, lambda point: all(map(math.isfinite, point))):
                if is_finite:
                    self._draw(list(piece), series.marker or "braille", series.colour, joined=True)

    def cells(self) -> Iterator[tuple[int, int, str, str]]:
        """Column, row, character and style of each cell that is not blank."""
        monitor = self._figure.monitor
        monitor.set_size(self._figure._size)
        # Joining the cells into ANSI text, only to parse it again, would triple the cost.
        monitor.matrix.set_canvas = lambda: None
        monitor.build_plot()
        rows = zip(monitor.matrix.marker[::-1], monitor.matrix.fullground[::-1], strict=True)
        for row, (chars, colours) in enumerate(rows):
            for column, char in enumerate(chars):
                if char != " ":
                    colour = colours[column]
                    style = self._styles[colour] if isinstance(colour, int) else MUTED
                    yield column, row, char, style

    def add_error_bars(self, series: Series) -> None:
        if series.low is None or series.high is None:
            return
        cells: list[tuple[float, float]] = []
        last = max(self._rows - 1, 1)
        for x, low, high in zip(series.x, series.low, series.high, strict=True):
            foot = 0.0 if self._y_axis.log and low <= 0 else self._y_axis.share(low)
            head = self._y_axis.share(high)
            if foot <= head and foot <= 1 and head >= 0:
                rows = range(math.ceil(max(foot, 0) * last), math.floor(min(head, 1) * last) + 1)
                cells += [(self._x_axis.share(x), row / last) for row in rows]
        self._draw(cells, "│", series.colour)

    def _add_bars(self, series: Series, points: list[tuple[float, float]], fine_tops: bool) -> None:
        places = sorted({x for x, _ in points if math.isfinite(x)})
        apart = min((b - a for a, b in pairwise(places)), default=0.0)
        span = self._x_axis.high - self._x_axis.low
        half = (apart if series.bar_width is None else series.bar_width / span) / 2
        across, up = self._columns - 1, self._rows - 1
        heights: dict[int, float] = {}
        for x, y in points:
            if y > 0 and -half <= x <= 1 + half:
                first = max(0, math.ceil((x - half) * across))
                covered = range(first, min(across + 1, math.ceil((x + half) * across)))
                for column in covered or [min(max(round(x * across), 0), across)]:
                    heights[column] = max(heights.get(column, 0), min(y, 1) * self._rows)
        body = series.marker or "█"
        cells: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for column, height in heights.items():
            rows, eighths = divmod(max(1, round(8 * height) if fine_tops else 8 * round(height)), 8)
            cells[body] += [(column / across, row / up) for row in range(rows)]
            if eighths:
                cells[_EIGHTHS[eighths]].append((column / across, rows / up))
        for marker, places_of_marker in cells.items():
            self._draw(places_of_marker, marker, series.colour)

    def _draw(
        self, points: list[tuple[float, float]], marker: str, style: str, joined: bool = False
    ) -> None:
        if joined:
            points = [(min(max(x, -2), 3), min(max(y, -2), 3)) for x, y in points]
        else:
            points = [(x, y) for x, y in points if -0.01 <= x <= 1.01 and -0.01 <= y <= 1.01]
        if points:
            self.is_empty = False
            if style not in self._styles:
                self._styles.append(style)
            xs, ys = map(list, zip(*points, strict=True))
            if marker == "braille":
                xs, ys = _centred(xs, self._columns, 2), _centred(ys, self._rows, 4)
            draw = self._figure.plot if joined else self._figure.scatter
            draw(xs, ys, marker=marker, color=self._styles.index(style))


def _centred(shares: list[float], cells: int, dots: int) -> list[float]:
    """plotext runs dots from edge to edge, but ticks from the middle of a cell to the middle."""
    return [(share * (cells - 1) * dots + (dots - 1) / 2) / (cells * dots - 1) for share in shares]
