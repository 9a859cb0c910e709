"""A picture of a flock of any size, in bounded time: birds by component, and what joins them."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from engine.arrays import Floats, Ints
from engine.model.flock import Flock
from engine.model.headings import component_totals
from flocktui.drawing import projection
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import (
    LANDMARK,
    MOST_GLYPHS,
    MUTED,
    component_colour,
    component_glyph,
)

_MOST_DOTS, _MOST_DETACHED = 1500, 150
# One glyph for each bird needs about this many cells; with fewer, birds become dots.
_CELLS_PER_GLYPH = 6
_CELLS_PER_LINK = 24
_MOST_STRETCH = 1.6


def draw_flock(
    flock: Flock,
    width: int,
    height: int,
    headings: Floats | None = None,
    origin: Floats | None = None,
) -> tuple[Canvas, str]:
    """The picture, and a few words on what it leaves out. `origin` is a `FollowingCamera`'s."""
    canvas = Canvas(width, height)
    cells = width * height
    is_small = flock.birds <= min(max(cells // _CELLS_PER_GLYPH, 32), MOST_GLYPHS)
    shown = np.arange(flock.birds) if is_small else _some_birds(flock.labels, cells)
    positions = flock.positions
    if positions is not None:
        if origin is not None:
            positions = (positions - origin) % 1
            _draw_landmarks(origin, canvas)
        elif flock.periodic and is_small:
            positions = _least_cut(flock)
        positions = _in_unit_box(positions)
        dots = _draw_box(positions[shown], canvas)
    elif is_small:
        from flocktui.drawing.graph_layout import graph_layout  # networkx is slow to import

        dots = graph_layout(flock, canvas.dots_wide, canvas.dots_high)
    else:
        dots = _fitted(_disc_and_ring(flock, shown), canvas)
    labels = flock.labels[shown]

    note = "" if len(shown) == flock.birds else f"{len(shown):,} birds drawn"
    if is_small:
        links = flock.links
        if len(links) > max(cells // _CELLS_PER_LINK, flock.birds):
            links, note = _skeleton(flock, dots), "shortest links only"
        ends, owners = dots[links].reshape(-1, 4), links[:, 0]
        if flock.periodic and positions is not None:
            ends, owners = _through_the_sides(positions, links, canvas)
        for (x0, y0, x1, y1), label in zip(ends.tolist(), labels[owners].tolist(), strict=True):
            canvas.line(x0, y0, x1, y1, f"{component_colour(label)} {MUTED}")
    else:
        canvas.points(dots[labels == 0].tolist(), component_colour(0))
    seen = np.zeros((flock.birds, 3)) if headings is None else headings
    seen = seen if is_small else component_totals(flock.labels, seen)[: labels.max() + 1]
    axes = projection.screen_axes(2 if flock.positions is None else flock.positions.shape[1])
    axes = axes if origin is None else projection.with_depth(axes)
    (_draw_each_bird if is_small else _draw_pieces)(canvas, dots, labels, seen, axes)
    return canvas, note


def _draw_each_bird(canvas: Canvas, dots: Floats, labels: Ints, seen: Floats, axes: Floats) -> None:
    """Draw the largest component's birds as arrows, and the others as a glyph and an arrow."""
    arrows, detached = np.array(projection.arrows(seen, axes)), labels > 0
    for (x, y), arrow in zip(dots[~detached], arrows[~detached].tolist(), strict=True):
        canvas.glyph(x, y, arrow or component_glyph(0), f"bold {component_colour(0)}")
    _draw_detached(canvas, dots[detached], labels[detached], arrows[detached].tolist())


def _draw_pieces(canvas: Canvas, dots: Floats, labels: Ints, seen: Floats, axes: Floats) -> None:
    """One arrow for each component: in the middle of the largest, and else by its first bird."""
    headings, detached = projection.arrows(seen, axes), labels > 0
    if headings[0]:
        x, y = dots[~detached].mean(axis=0)
        canvas.glyph(x - 2, y, f" {headings[0]} ", f"bold reverse {component_colour(0)}")
    leading = [""] * int(detached.sum())
    for label, first in zip(*np.unique(labels[detached], return_index=True), strict=True):
        leading[first] = headings[label]
    _draw_detached(canvas, dots[detached], labels[detached], leading)


def _draw_detached(canvas: Canvas, dots: Floats, labels: Ints, ahead: list[str]) -> None:
    for dot, label, arrow in zip(dots, labels.tolist(), ahead, strict=True):
        projection.draw_ahead(canvas, dot, arrow, f"bold {component_colour(label)}")
    for index in np.argsort(labels, kind="stable").tolist():  # the smallest groups on top
        (x, y), label = dots[index], int(labels[index])
        canvas.glyph(x, y, component_glyph(label), component_colour(label))


def _some_birds(labels: Ints, cells: int) -> Ints:
    """A fixed sample of the largest component, and as many detached birds as there is room for."""
    detached = np.flatnonzero(labels)
    sample = np.arange(min(len(labels), _MOST_DOTS, 2 * cells))
    most = max(1, min(_MOST_DETACHED, cells // _CELLS_PER_GLYPH))
    return np.concatenate([sample[labels[sample] == 0], detached[:most]])


def _disc_and_ring(flock: Flock, shown: Ints) -> Floats:
    """The largest component inside and the rest on a ring round it, each bird at its own angle."""
    inside = flock.labels[shown] == 0
    points = projection.sunflower(shown, int(shown[inside].max(initial=0)) + 1)
    ring = points / np.linalg.norm(points, axis=1, keepdims=True)
    return np.where(inside[:, None], 0.72 * points, ring)


def _in_unit_box(positions: Floats) -> Floats:
    """A model's positions as they are. Tracked birds have no box, and are scaled into it."""
    if positions.min() >= 0 and positions.max() <= 1:
        return positions
    scaled: Floats = (positions - positions.min(axis=0)) / (np.ptp(positions, axis=0).max() or 1.0)
    return scaled


def _least_cut(flock: Flock) -> Floats:
    """The positions, slid round the periodic box so that its sides cut the pieces least."""
    assert flock.positions is not None
    links, origin = _skeleton(flock, flock.positions), []
    for places in flock.positions.T:
        ordered = np.sort(places)
        gaps = np.diff(ordered, append=ordered[0] + 1)
        sides = ordered + gaps / 2
        ends = (places[links] - sides[:, None, None]) % 1
        cut = (np.abs(ends[..., 0] - ends[..., 1]) > 0.5).sum(axis=1)
        origin.append(sides[np.argmin(cut - gaps / 2)])  # of equals, the widest gap
    slid: Floats = (flock.positions - np.array(origin)) % 1
    return slid


def _draw_box(positions: Floats, canvas: Canvas) -> Floats:
    """Draws the box, and returns the dots at which these positions lie in it."""
    corners = _in_box(projection.box_corners(positions.shape[1]), canvas)
    if positions.shape[1] == 3:
        projection.draw_box(canvas, corners, gap=3)
    else:  # dotted sides could pass for links
        for (x, y), corner in zip(corners.tolist(), "└┌┘┐", strict=True):
            canvas.glyph(x, y, corner, MUTED)
    return _in_box(positions, canvas)


def _draw_landmarks(origin: Floats, canvas: Canvas) -> None:
    """A lattice, so coarse that the eye cannot take one point for the next as they slide by."""
    dim, across = len(origin), 5 - len(origin)
    lattice = np.indices((across,) * dim).reshape(dim, -1).T / across
    for x, y in _in_box((lattice - origin) % 1, canvas).astype(int).tolist():
        if 0 <= x < canvas.dots_wide and 0 <= y < canvas.dots_high:
            canvas.backdrop(x // 2, y // 4, LANDMARK, MUTED)


def _in_box(positions: Floats, canvas: Canvas) -> Floats:
    dim = positions.shape[1]
    axes = projection.screen_axes(dim)
    reach = np.abs((projection.box_corners(dim) - 0.5) @ axes.T).max(axis=0)
    stretch = _MOST_STRETCH if dim == 3 else 1.0  # a flat box shows true distances
    return _fitted((positions - 0.5) @ axes.T / reach, canvas, stretch)


def _through_the_sides(positions: Floats, links: Ints, canvas: Canvas) -> tuple[Floats, Ints]:
    """The ends of each line, and a bird on it. A link across a periodic side is two stubs."""
    steps = positions[links[:, 1]] - positions[links[:, 0]]
    wraps = (np.abs(steps) > 0.5).any(axis=1)
    steps -= np.round(steps)
    owners, steps = np.append(links[:, 0], links[wraps, 1]), np.vstack([steps, -steps[wraps]])
    starts = positions[owners]
    ends = projection.at_side(starts, steps)
    return np.hstack([_in_box(starts, canvas), _in_box(ends, canvas)]), owners


def _fitted(points: Floats, canvas: Canvas, stretch: float = _MOST_STRETCH) -> Floats:
    """Map the square of side 2 about the origin to dots, stretched a little to use the room."""
    wide, high = canvas.dots_wide - 1, canvas.dots_high - 1
    half = np.array([min(wide, stretch * high), -min(high, stretch * wide)]) / 2
    dots: Floats = points * half + [(wide + 1) / 2, (high + 1) / 2]
    return dots


def _skeleton(flock: Flock, dots: Floats) -> Ints:
    """The shortest links that hold each component together: a minimum spanning forest."""
    places = dots if flock.positions is None else flock.positions
    first, second = flock.links.T
    steps = places[first] - places[second]
    if flock.periodic and flock.positions is not None:
        steps -= np.round(steps)
    lengths = 1 + np.linalg.norm(steps, axis=1)
    graph = sparse.csr_array((lengths, (first, second)), shape=(flock.birds, flock.birds))
    return np.column_stack(minimum_spanning_tree(graph).nonzero())
