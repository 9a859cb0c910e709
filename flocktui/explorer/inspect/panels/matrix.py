"""The panel of n_ij, J_ij or the Laplacian: as numbers that scroll, or as a heat map."""

from dataclasses import dataclass
from typing import ClassVar, Literal, get_args

import numpy as np
from textual.binding import BindingType
from textual.reactive import var

from engine.arrays import Floats, Ints
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import GOOD, MUTED, WARNING, component_colour
from flocktui.explorer.inspect.panels.panel import TITLE_MARGIN, ScenePanel, footnote, window_start
from flocktui.explorer.inspect.scene import Scene, short
from flocktui.explorer.shared.view import key
from flocktui.terminal.settings import Settings

Kind = Literal["adjacency", "couplings", "laplacian"]
KINDS: tuple[Kind, ...] = get_args(Kind)

ALWAYS_NUMBERS = 12
_TITLES = {"adjacency": "Adjacency n_ij", "couplings": "Couplings J_ij", "laplacian": "Laplacian Λ"}
_SHADES = " ·░▒█"
_STRENGTHS = ("blue", "cyan", "magenta")
_KEY_WIDTH = 11


class MatrixPanel(ScenePanel):
    """One matrix. Its window of numbers goes to the last change or selection, and scrolls."""

    BINDINGS: ClassVar[list[BindingType]] = [
        key("up", "pan(-1, 0)", "scroll", "scroll the matrix", "←↑↓→"),
        key("down", "pan(1, 0)"),
        key("left", "pan(0, -1)"),
        key("right", "pan(0, 1)"),
    ]

    stands_alone = var(False, init=False)  # whether the other two are a key away

    def __init__(self, kind: Kind) -> None:
        super().__init__(_TITLES[kind], kind)
        self._kind = kind
        self._corner = (0, 0)
        self._centred_on: tuple[int | None, bool] = (None, False)
        self._centred_change: object = None
        self._scrolls = False
        self.is_heat_map = self.is_grouped = False

    def watch_stands_alone(self) -> None:
        self.redraw()

    def title_for(self, scene: Scene) -> str:
        name, room = _TITLES[self._kind], self.size.width - TITLE_MARGIN
        word, hint = name.split()[0], " · u: next" * self.stands_alone
        return next((each for each in (name + hint, word + hint, name) if len(each) <= room), word)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return action != "pan" or self._scrolls

    def action_pan(self, down: int, across: int) -> None:
        self._corner = (self._corner[0] + down, self._corner[1] + across)
        self.redraw()

    def paint(self, canvas: Canvas, scene: Scene) -> str:
        flock, view_state = scene.flock, self.view_state
        wide = width_of_numbers(self._kind, flock.birds, flock.J)
        fits = flock.birds < canvas.height and wide <= canvas.width
        is_crowded = flock.birds > ALWAYS_NUMBERS and not fits
        self.is_heat_map = is_crowded if view_state.heat is None else view_state.heat
        self.is_grouped = self.is_heat_map if view_state.grouped is None else view_state.grouped
        self._scrolls = False
        order: Ints = np.arange(flock.birds)
        if self.is_grouped:
            order = scene.normal_modes.order(flock.labels)
        paint = self._paint_heat if self.is_heat_map else self._paint_numbers
        return paint(canvas, scene, order)

    def _changed(self, scene: Scene, kind: Kind) -> Ints:
        if scene.comparison is None:
            return np.empty((0, 2), dtype=int)
        entries: Ints = getattr(scene.comparison.entries, kind)
        return entries

    def _paint_numbers(self, canvas: Canvas, scene: Scene, order: Ints) -> str:
        flock, view_state = scene.flock, self.view_state
        matrix, margin = getattr(flock, self._kind), len(str(flock.birds)) + 1
        extremes = np.unique(matrix.data)
        digits, cell = _cell_format(extremes, flock.birds, canvas.width - margin)
        shape = (
            min(flock.birds, max(canvas.height - 1, 1)),
            min(flock.birds, max((canvas.width - margin) // cell, 1)),
        )
        self._scrolls = min(shape) < flock.birds
        rows, columns = self._window(scene, order, shape)
        values = matrix[rows][:, columns].toarray()
        changed = np.zeros((flock.birds, flock.birds), dtype=bool)
        changed[tuple(self._changed(scene, self._kind).T)] = True
        pitch = 2 if 2 * flock.birds + 6 <= canvas.height else 1
        cell = min(max(cell, (canvas.width - margin - 1) // flock.birds), max(cell + 1, 4 * pitch))
        left = max(0, (canvas.width - margin - cell * len(columns)) // 2)
        for place, bird in enumerate(columns.tolist()):
            name = str(bird + 1)
            at = left + margin + (place + 1) * cell - 1 - len(name)
            canvas.label(at, 0, name, "reverse" if bird == view_state.bird else MUTED)
        for place, bird in enumerate(rows.tolist()):
            y, name = (place + 1) * pitch, str(bird + 1).rjust(margin - 1)
            canvas.label(left, y, name, "reverse" if bird == view_state.bird else MUTED)
            colour = component_colour(int(flock.labels[bird]))
            for slot, other in enumerate(columns.tolist()):
                value, end = values[place, slot], left + margin + (slot + 1) * cell - 1
                text, style = _entry(value, digits), f"bold {colour}" if value else MUTED
                if changed[bird, other]:
                    style = f"bold {WARNING}"
                    canvas.label(end, y, "*", style)
                if value and view_state.bird in (bird, other):
                    style += " reverse"
                canvas.label(end - len(text), y, text, style)
        footnote(canvas, self._definition(scene), pitch * len(rows) + 1)
        if self._scrolls:
            return f"{shape[0]}×{shape[1]} of {flock.birds}×{flock.birds}"
        if scene.comparison is not None and changed.any():
            return "* would change" if scene.comparison.rejected else "* changed"
        return "by component" * self.is_grouped

    def _window(self, scene: Scene, order: Ints, shape: tuple[int, int]) -> tuple[Ints, Ints]:
        """The birds of the rows and of the columns that are in view."""
        (high, wide), (top, left), bird = shape, self._corner, self.view_state.bird
        places, change = np.argsort(order), (scene.comparison, self.is_grouped, shape)
        if bird is not None and self._centred_on != (bird, self.is_grouped):
            top, left = int(places[bird]) - high // 2, int(places[bird]) - wide // 2
        if change != self._centred_change and len(entries := self._changed(scene, self._kind)):
            top, left = _corner_round(places[entries], shape, len(order))
        self._centred_change = change
        top, left = window_start(top, high, len(order)), window_start(left, wide, len(order))
        self._corner, self._centred_on = (top, left), (bird, self.is_grouped)
        return order[top : top + high], order[left : left + wide]

    def _paint_heat(self, canvas: Canvas, scene: Scene, order: Ints) -> str:
        flock, bird, places = scene.flock, self.view_state.bird, np.argsort(order)
        entries = getattr(flock, self._kind).tocoo()
        kept = entries.data != 0
        heat_map = HeatMap(
            places[entries.row[kept]],
            places[entries.col[kept]],
            np.abs(entries.data[kept]),
            flock.labels[order],
            None if bird is None else int(places[bird]),
            places[self._changed(scene, "adjacency")],
        )
        # In ASCII or with no colour, a half block's background would be lost.
        is_ascii = getattr(self.app, "settings", Settings()).draws_ascii
        return heat_map.paint(canvas, in_colour=not (self.app.no_color or is_ascii))

    def _definition(self, scene: Scene) -> str:
        flock = scene.flock
        if self._kind == "laplacian":
            return "Λ_ij = −J_ij and Λ_ii = Σ_j J_ij, so each row sums to 0."
        if self._kind == "couplings" and flock.nc is None:
            return f"J_ij = (J/2)(n_ij/n_i + n_ji/n_j), with J = {short(flock.J)}.\n" + (
                "Bird i shares J among its n_i neighbours."
            )
        if self._kind == "couplings":
            return f"J_ij = (J/n_c)(n_ij + n_ji)/2, with J = {short(flock.J)}, n_c = {flock.nc:g}."
        if flock.positions is None:
            return "n_ij = 1 if bird i follows bird j."
        if flock.rc is None:
            return f"n_ij = 1 if j is among the {flock.nc:g} birds nearest to i."
        return f"n_ij = 1 if birds i and j are within r_c = {short(flock.rc)}."


def width_of_numbers(kind: Kind, birds: int, J: float) -> int:
    """The columns that a whole matrix needs, for all but the rarest flocks of these birds."""
    label, widest = len(str(birds)), 1
    if kind != "adjacency":
        values = (1.1, J, 0.9 * J / birds)
        widest = max(len(_entry(value, 2)) for value in values) + (kind == "laplacian")
    return label + 1 + birds * (1 + max(label, widest))


def _corner_round(entries: Ints, shape: tuple[int, int], birds: int) -> tuple[int, int]:
    """The corner of a window that holds as many of these (count, 2) entries as any can."""
    (high, wide), totals = shape, np.zeros((birds + 1, birds + 1), dtype=np.int32)
    totals[entries[:, 0] + 1, entries[:, 1] + 1] = 1
    totals = totals.cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32)
    held = totals[high:, wide:] - totals[:-high, wide:]
    held += totals[:-high, :-wide] - totals[high:, :-wide]
    best = np.argwhere(held == held.max())
    top, left = best[len(best) // 2].tolist()
    return top, left


def _entry(value: float, digits: int) -> str:
    text = short(float(value), digits)
    return text.replace("0.", ".", 1) if digits == 2 and abs(value) < 1 else text


def _cell_format(values: Floats, birds: int, room: int) -> tuple[int, int]:
    """The most digits with which a whole row fits, else the fewest; and the width of a cell."""
    some = values[:: len(values) // 200 + 1].tolist()
    if len(values):
        some += [values[-1], values[np.abs(values).argmin()]]
    for digits in (3, 2):
        widest = max((len(_entry(value, digits)) for value in some), default=1)
        cell = 1 + max(widest, len(str(birds)))
        if cell * birds <= room:
            break
    return digits, cell


@dataclass(frozen=True, eq=False)
class HeatMap:
    """A sparse matrix drawn with a cell, half a cell or a dot for each entry, or else in bins.

    `rows`, `columns` and `sizes` are the nonzero entries, with birds numbered as drawn. `labels`
    gives each bird's component, and `changed` is (count, 2).
    """

    rows: Ints
    columns: Ints
    sizes: Floats
    labels: Ints
    selected: int | None
    changed: Ints

    def paint(self, canvas: Canvas, in_colour: bool) -> str:
        """Draw it as finely as there is room for. Returns the name of that style."""
        birds, room = len(self.labels), canvas.width - 1
        if birds <= min(canvas.height, room):
            self._paint_shades(canvas)
            return "heat map"
        if birds <= min(2 * canvas.height, room):
            self._paint_halves(canvas, in_colour)
            return "heat map"
        if birds <= min(4 * canvas.height, 2 * room):
            self._paint_dots(canvas)
            return "nonzero entries"
        self._paint_shades(canvas)
        return "heat map, binned" if canvas.width > 22 else "binned"

    def _paint_shades(self, canvas: Canvas) -> None:
        birds = len(self.labels)
        high, wide = max(1, min(canvas.height, birds)), max(1, min(canvas.width - 1, birds))
        stretch = max(1, min(2, (canvas.width - 1) // wide))
        row_of, column_of = np.arange(birds) * high // birds, np.arange(birds) * wide // birds
        cells = (row_of[self.rows], column_of[self.columns])
        totals = np.zeros((high, wide))
        np.add.at(totals, cells, self.sizes)
        means = totals / np.outer(np.bincount(row_of), np.bincount(column_of))
        # The Laplacian's diagonal would wash the rest out, so the links set the scale.
        linked = means[cells][self.rows != self.columns]
        top = np.quantile(linked, 0.8) if len(linked) else 1.0
        levels = np.ceil(np.minimum(means / top, 1) * (len(_SHADES) - 1)).astype(int)
        left = _centred(canvas, wide * stretch)
        labels = self.labels[np.searchsorted(row_of, np.arange(high))].tolist()
        for y, line in enumerate(levels.tolist()):
            text = "".join(_SHADES[level] * stretch for level in line)
            canvas.label(left, y, text, component_colour(labels[y]))
        if self.selected is not None:
            own = np.isin(np.arange(wide), cells[1][self.rows == self.selected])
            text = "".join(("●" if marked else " ") * stretch for marked in own)
            canvas.label(left - 1, int(row_of[self.selected]), f"▸{text}", "bold")
        for first, second in self.changed.tolist():
            canvas.label(left + int(column_of[second]) * stretch, int(row_of[first]), "*", WARNING)

    def _paint_halves(self, canvas: Canvas, in_colour: bool) -> None:
        """A half block has no shades, so colours give the sizes, unless all links are alike."""
        birds, links = len(self.labels), self.sizes[self.rows != self.columns]
        colours = np.full((birds + 1, birds), "", dtype=object)
        key: list[tuple[str, str]] = []
        if in_colour and len(links) and np.ptp(links) > 1e-9 * links.max():
            limits = np.linspace(links.min(), links.max(), len(_STRENGTHS) + 1)[1:-1]
            colours[self.rows, self.columns] = np.take(_STRENGTHS, np.digitize(self.sizes, limits))
            names = [*(f"< {short(limit)}" for limit in limits), "more"]
            key = list(zip(names, _STRENGTHS, strict=True)) * (birds + _KEY_WIDTH < canvas.width)
        else:
            labels = self.labels[self.rows].tolist()
            colours[self.rows, self.columns] = list(map(component_colour, labels))
        left = _centred(canvas, birds + _KEY_WIDTH * bool(key))
        if self.selected is not None:
            colours[self.selected, self.columns[self.rows == self.selected]] = GOOD
            canvas.label(left - 1, self.selected // 2, "▸", "bold")
        for y in range((birds + 1) // 2):
            for x, (upper, lower) in enumerate(colours[2 * y : 2 * y + 2].T.tolist()):
                canvas.label(left + x, y, *_half_blocks(upper, lower, in_colour))
        for first, second in self.changed.tolist():
            canvas.label(left + second, first // 2, "*", WARNING)
        for y, (name, colour) in enumerate(key):
            canvas.label(left + birds + 2, y, f"█ {name}", colour)

    def _paint_dots(self, canvas: Canvas) -> None:
        left = _centred(canvas, (len(self.labels) + 1) // 2)
        for row, column in zip(self.rows.tolist(), self.columns.tolist(), strict=True):
            canvas.points([(2 * left + column, row)], component_colour(int(self.labels[row])))
        if self.selected is not None:
            canvas.glyph(2 * left - 1, self.selected, "▸", "bold")
        for first, second in self.changed.tolist():
            canvas.glyph(2 * left + second, first, "*", WARNING)


def _centred(canvas: Canvas, width: int) -> int:
    return max(1, (canvas.width - width) // 2)


def _half_blocks(upper: str, lower: str, in_colour: bool) -> tuple[str, str]:
    """The character and style of a cell whose halves have these colours, or none."""
    if not upper or not lower:
        return "▀" if upper else "▄" if lower else " ", upper or lower
    return ("▀", f"{upper} on {lower}") if in_colour and upper != lower else ("█", upper)
