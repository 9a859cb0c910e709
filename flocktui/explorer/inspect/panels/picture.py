"""The inspector's picture: numbered birds, their links, and what the last move did to them."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from threading import Thread

import numpy as np
from textual.events import Click

from engine.arrays import Array, Floats, Ints
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import BAD, GOOD, MUTED, WARNING, component_colour, component_glyph
from flocktui.drawing.following import FollowingCamera
from flocktui.drawing.projection import (
    arrows,
    at_side,
    box_corners,
    draw_box,
    screen_axes,
    sunflower,
    with_depth,
)
from flocktui.explorer.inspect.panels.panel import TITLE_MARGIN, Picked, ScenePanel
from flocktui.explorer.inspect.scene import FEW_BIRDS, Scene, ViewState, neighbours, short

_CELLS_PER_LINK, _CELLS_PER_NUMBER = 20, 14
_ARROW_SET_BACK = 5.0  # dots
_POSITIVE, _NEGATIVE = "red", "blue"
_LARGEST_RING = 48
_SHADES, _FREE = "·░▒", ("█", WARNING)
_TOP_QUANTILE = 0.9  # the few places above this quantile would take up the whole scale
_LEAST_SPAN = 1.0  # of −ln Z, so that a nearly level plane looks level
_WORKING = "−Δln Z: working"
_COARSEST, _UPDATE_SECONDS, _LONGEST_SECONDS = 8, 0.4, 20.0


class PicturePanel(ScenePanel):
    _dots: Floats | None = None
    _request: object = None  # all that the shading, done or under way, depends on
    _shading: Shading | None = None
    _follower: FollowingCamera | None = None

    def on_click(self, event: Click) -> None:
        offset = event.get_content_offset(self)
        if offset is not None and self._dots is not None:
            apart = np.linalg.norm(self._dots - [2 * offset.x + 1, 4 * offset.y + 2], axis=1)
            self.post_message(Picked(bird=int(apart.argmin())))

    def paint(self, canvas: Canvas, scene: Scene) -> str:
        self._follower = (self._follower or FollowingCamera()) if scene.flies else None
        origin = self._follower.origin(scene.flock.state) if self._follower else None
        drawing = _Drawing(canvas, scene, self.view_state, origin)
        self._dots = drawing.dots
        view_state, size = self.view_state, (canvas.width, canvas.height)
        if not view_state.shaded or view_state.bird is None or scene.flock.positions is None:
            self._request = None
            return drawing.draw()
        request = scene.flock, view_state.bird, view_state.turn, view_state.tilt, size
        if request != self._request:
            self._request, self._shading = request, None
            deliver = partial(self.call_later, self._take_shading, request)  # safe on any thread
            args = scene, view_state.bird, drawing.camera, size, deliver
            job = partial(shade, *args, lambda: self._request is request)
            Thread(target=job, name="flocktui-shading", daemon=True).start()
        scale = _WORKING if self._shading is None else self._shading.draw(canvas)
        drawing.draw(with_links=False)
        return scale

    def on_unmount(self) -> None:
        self._request = None

    def _take_shading(self, request: object, shading: Shading) -> None:
        if request is self._request:
            self._shading = shading
            self.redraw()


class _Drawing:
    """One drawing of a scene on a canvas, layer by layer. `origin` is a `FollowingCamera`'s."""

    def __init__(
        self, canvas: Canvas, scene: Scene, view_state: ViewState, origin: Floats | None = None
    ) -> None:
        self.canvas, self.scene, self.flock = canvas, scene, scene.flock
        self.view_state, self.origin = view_state, origin
        self.points = self._in_box(places(scene, view_state))
        self.camera = Camera.on(self.points, scene, view_state, canvas)
        self.dots = self.camera.dots(self.points)
        self.cells = canvas.width * canvas.height
        self.most_links = max(self.cells // _CELLS_PER_LINK, 24)
        if self.flock.birds <= FEW_BIRDS:
            self.most_links = max(self.most_links, FEW_BIRDS**2)

    def draw(self, with_links: bool = True) -> str:
        """Draw from back to front. Returns what the picture leaves out, or else the rule."""
        flock = self.flock
        if flock.positions is not None and self.scene.outline is None:
            self._box()
        self._range()
        shown = 0
        if with_links:
            shown = self._links()
            self._comparison()
        self._birds()
        if shown < len(flock.links):
            return f"{shown} of {len(flock.links):,} links"
        rule = "topological" if flock.directed else "metric"
        words = f"{rule}, " + (f"r_c {short(flock.rc)}" if flock.rc else f"n_c {flock.nc:g}")
        return words if len(words) <= self.canvas.width - TITLE_MARGIN else rule

    def _in_box(self, points: Floats) -> Floats:
        return points if self.origin is None else (points - self.origin) % 1

    def _box(self) -> None:
        corners = self.camera.dots(box_corners(self.points.shape[1]))
        if len(corners) > 4:
            draw_box(self.canvas, corners, gap=4)
        else:  # whole edges would pass for links
            for (x, y), bracket in zip(corners.tolist(), "└┌┘┐", strict=True):
                self.canvas.glyph(x, y, bracket, MUTED)

    def _range(self) -> None:
        if self.view_state.bird is None or self.flock.rc is None:
            return
        radius = self.flock.rc * self.camera.scale
        if radius < self.canvas.dots_wide + self.canvas.dots_high:
            angles = np.linspace(0, 2 * math.pi, int(2 * radius) + 4)
            rim = radius * np.column_stack([np.cos(angles), np.sin(angles)])
            self.canvas.points((self.dots[self.view_state.bird] + rim).tolist(), "magenta")

    def _links(self) -> int:
        """Draw as many links as can be told apart: those of the selection, else the shortest."""
        flock, view_state, links = self.flock, self.view_state, self.flock.links
        marked: Ints = np.empty(0, dtype=int)
        if view_state.mode is not None:
            marked = self.scene.normal_modes.cut_links(view_state.mode, links)[: self.most_links]
        elif view_state.bird is not None:
            ends = links[:, :1] if flock.directed else links
            marked = np.flatnonzero((ends == view_state.bird).any(axis=1))[: 2 * self.most_links]
        others = np.setdiff1d(np.arange(len(links)), marked)
        if len(links) > self.most_links:
            lengths = np.abs(self.points[links[others, 0]] - self.points[links[others, 1]])
            shortest = np.argsort(lengths.sum(axis=1), kind="stable")
            others = others[shortest[: 0 if len(marked) else self.most_links]]
        for first, second in links[others].tolist():
            style = f"{component_colour(int(flock.labels[first]))} {MUTED * bool(len(marked))}"
            gap = 1 if view_state.mode is None else 2
            self._link(first, second, style, gap, head=len(links) <= self.most_links)
        for first, second in links[marked].tolist():
            colour = component_colour(int(flock.labels[first]))
            self._link(first, second, f"bold {colour}" if view_state.mode is None else WARNING)
        if view_state.bird is not None and view_state.partner is not None:
            self._link(view_state.bird, view_state.partner, "bold magenta")
        return len(others) + len(marked)

    def _link(self, first: int, second: int, style: str, gap: int = 1, head: bool = True) -> None:
        start, end = self.dots[first], self.dots[second]
        if self.flock.box is not None:
            apart, sides = self.points[second] - self.points[first], np.array(self.flock.box)
            if (wraps := np.round(apart / sides)).any():  # out at one side, and in at another
                way = apart - wraps * sides
                low, high = self.points.min(axis=0), self.points.max(axis=0)
                corner = low * ((low < 0) | (high > sides))  # a file's box may lie anywhere
                leaves, enters = (
                    corner + at_side(self.points[bird] - corner, sign * way, sides)
                    for bird, sign in ((first, 1), (second, -1))
                )
                self._line(start, self.camera.dots(leaves), style, gap)
                start = self.camera.dots(enters)
        self._line(start, end, style, gap)
        dx, dy = end - start
        if self.flock.directed and head and (length := math.hypot(dx, dy)) > 0:
            number_in_the_way = 2 * len(str(second + 1)) * (dx < -abs(dy))
            back = min((_ARROW_SET_BACK + number_in_the_way) / length, 0.4)
            arrow = "◂▸"[int(dx > 0)] if abs(dx) > abs(dy) else "▴▾"[int(dy > 0)]
            self.canvas.glyph(end[0] - back * dx, end[1] - back * dy, arrow, style)

    def _line(self, start: Floats, end: Floats, style: str, gap: int) -> None:
        self.canvas.line(start[0], start[1], end[0], end[1], style, gap)

    def _comparison(self) -> None:
        comparison = self.scene.comparison
        if comparison is None or self.view_state.mode is not None:
            return
        changes, other = comparison.entries, comparison.other.positions
        if len(changes.gained) + len(changes.lost) <= self.most_links // 2:
            if not comparison.rejected:
                for first, second in changes.gained.tolist():
                    self._link(first, second, GOOD)
            if other is None:
                absent = changes.gained if comparison.rejected else changes.lost
                for first, second in absent.tolist():
                    self._link(first, second, BAD, gap=3, head=False)
        if other is not None and (bird := comparison.bird) is not None:
            x, y = elsewhere = self.camera.dots(self._in_box(other[bird]))
            self._line(self.dots[bird], elsewhere, WARNING, gap=3)
            self.canvas.glyph(x, y, "×" if comparison.rejected else "○", WARNING)

    def _birds(self) -> None:
        flock, view_state = self.flock, self.view_state
        near = set() if view_state.bird is None else set(neighbours(flock, view_state.bird))
        mode = view_state.mode
        amplitudes = None if mode is None else self.scene.normal_modes.amplitudes(mode)
        most_numbers = max(self.cells // _CELLS_PER_NUMBER, 12)
        marks, change = self._marks(), self.scene.comparison
        named = (view_state.bird, change and change.bird)
        numbered = []
        for bird in np.argsort(flock.labels, kind="stable").tolist():  # small groups on top
            label = int(flock.labels[bird])
            glyph, style = marks[bird], component_colour(label)
            if amplitudes is not None:
                glyph, style = _by_amplitude(amplitudes[bird])
            if bird == view_state.bird:
                style += " bold reverse"
            elif bird in near:
                style += " bold underline"
            self.canvas.glyph(self.dots[bird, 0], self.dots[bird, 1], glyph, style)
            few_near = bird in near and len(near) <= most_numbers
            if flock.birds <= most_numbers or bird in named or few_near:
                numbered.append((bird, glyph, style))
        taken: set[tuple[int, int]] = set()
        for bird, glyph, style in sorted(numbered, key=lambda each: each[0] not in named):
            self._number(bird, glyph, style, taken)

    def _marks(self) -> list[str]:
        """Birds of the largest component are arrows, and the others have one after their glyph."""
        labels, headings = self.flock.labels.tolist(), self.scene.headings
        axes = with_depth(self.camera.axes) if self.scene.flies else self.camera.axes
        seen = [""] * len(labels) if headings is None else arrows(headings, axes)
        return [
            component_glyph(label) * bool(label or not arrow) + arrow
            for label, arrow in zip(labels, seen, strict=True)
        ]

    def _number(self, bird: int, glyph: str, style: str, taken: set[tuple[int, int]]) -> None:
        """Write a bird's number beside its glyph; or a row away, where birds crowd."""
        column, row = int(self.dots[bird, 0]) // 2, int(self.dots[bird, 1]) // 4
        name = str(bird + 1)
        ways = [(column, glyph + name), (column - len(name), name + glyph)]
        for y in (row, row + 1, row - 1):
            for x, text in ways:
                cells = {(at, y) for at in range(x, x + len(text))}
                inside = 0 <= x <= self.canvas.width - len(text) and 0 <= y < self.canvas.height
                if inside and not cells & taken:
                    taken |= cells
                    self.canvas.label(x, y, text, style)
                    return


def _by_amplitude(amplitude: float) -> tuple[str, str]:
    if amplitude == 0:
        return "○", MUTED
    glyph, colour = ("+", _POSITIVE) if amplitude > 0 else ("−", _NEGATIVE)
    return glyph, f"bold {colour}" if abs(amplitude) > 0.5 else colour


def places(scene: Scene, view_state: ViewState) -> Floats:
    """The positions to draw. A graph's layout ignores its links, so that it keeps still."""
    flock = scene.flock
    if flock.positions is not None:
        return flock.positions
    rank = np.arange(flock.birds)
    if view_state.grouped:
        rank = np.argsort(np.argsort(flock.labels, kind="stable"))
    if flock.birds > _LARGEST_RING:
        return 0.5 + 0.5 * sunflower(rank, flock.birds)
    angle = 2 * math.pi * rank / flock.birds
    layout: Floats = 0.5 + 0.5 * np.column_stack([np.sin(angle), np.cos(angle)])
    return layout


@dataclass(frozen=True, eq=False)
class Camera:
    """A projection onto the canvas. One `scale`, in dots per unit length, keeps circles round."""

    axes: Floats
    centre: Floats
    middle: Floats
    scale: float

    @classmethod
    def on(cls, points: Floats, scene: Scene, view_state: ViewState, canvas: Canvas) -> Camera:
        axes = screen_axes(points.shape[1], view_state.turn, view_state.tilt)
        if scene.outline is None:
            bounds = box_corners(points.shape[1]) @ axes.T
        else:
            bounds = np.concatenate([scene.outline, points]) @ axes.T
        low, high = bounds.min(axis=0), bounds.max(axis=0)
        size = np.array([canvas.dots_wide, canvas.dots_high], dtype=float)
        boxed = scene.outline is None and scene.flock.positions is not None
        room = np.maximum(size - ([2, 1] if boxed else [8, 4]), 1)
        scale = 1 / (float(((high - low) / room).max()) or 1.0)
        return cls(axes, (low + high) / 2, size / 2, scale)

    def dots(self, points: Floats) -> Floats:
        seen: Floats = (points @ self.axes.T - self.centre) * [self.scale, -self.scale]
        return seen + self.middle

    def points(self, dots: Array, through: Floats) -> Floats:
        """The inverse of `dots`, on the plane that faces the camera and goes through a point."""
        points: Floats = (dots - self.dots(through)) / [self.scale, -self.scale] @ self.axes
        return points + through


@dataclass(frozen=True, eq=False)
class Shading:
    """The free energy of the selected bird over the plane through it that faces the camera.

    Each cell has the `rise` of −ln Z (NaN outside the box), and whether the bird would be `free`.
    """

    rise: Floats
    free: Array
    finished: bool

    def draw(self, canvas: Canvas) -> str:
        """Draw lower free energies in denser shades. Returns the range, for the border."""
        if np.isnan(self.rise).all():
            return _WORKING
        low, high = min(np.nanmin(self.rise), 0.0), max(np.nanmax(self.rise), 0.0)
        top = np.nanquantile(self.rise, _TOP_QUANTILE)
        depths = np.nan_to_num(top - self.rise) / max(top - low, _LEAST_SPAN)
        shades = np.clip(len(_SHADES) * depths, 0, len(_SHADES) - 1).astype(int)
        for (row, column), shade in np.ndenumerate(shades):
            if not np.isnan(self.rise[row, column]):
                look = _FREE if self.free[row, column] else (_SHADES[shade], "blue")
                canvas.backdrop(column, row, *look)
        return f"−Δln Z {low:+.1f} to {high:+.1f}" + " …" * (not self.finished)


def shade(
    scene: Scene,
    bird: int,
    camera: Camera,
    size: tuple[int, int],
    deliver: Callable[[Shading], object],
    is_wanted: Callable[[], bool],
) -> None:
    """Compute a `Shading` from coarse to fine while it is wanted. Call it on its own thread."""
    from engine.model.edits import Landscape

    flock, (width, height) = scene.flock, size
    landscape = Landscape(flock, bird, scene.model.lone_bird_cost if scene.model else 0.0)
    rows, columns = np.indices((height, width))
    points = camera.points(np.stack([2 * columns + 1, 4 * rows + 2], axis=-1), flock.state[bird])
    inside = ((points >= 0) & (points <= 1)).all(axis=-1) | (scene.outline is not None)
    rise, free = np.full(inside.shape, np.nan), np.zeros((height, width), dtype=bool)
    began = delivered = time.monotonic()
    left, stride = np.array(inside), _COARSEST
    while stride and time.monotonic() - began < _LONGEST_SECONDS:
        for row, column in np.argwhere(left & (rows % stride == 0) & (columns % stride == 0)):
            if not is_wanted():
                return
            block = np.s_[row : row + stride, column : column + stride]
            rise[block], free[block] = landscape.at(points[row, column])
            left[row, column] = False
            if time.monotonic() - delivered > _UPDATE_SECONDS:
                deliver(Shading(np.where(inside, rise, np.nan), free & inside, False))
                delivered = time.monotonic()
        stride //= 2
    deliver(Shading(np.where(inside, rise, np.nan), free & inside, True))
