"""The flock as it is now; or, until there is one, what is being waited for."""

from __future__ import annotations

from engine.live.snapshot import Picture, Snapshot
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import (
    BAD,
    MAIN_COURSE,
    MUTED,
    WARNING,
    component_colour,
    component_glyph,
)
from flocktui.explorer.live.panel import Panel
from flocktui.explorer.shared.canvas_widget import note


class FlockPanel(Panel):
    TITLE = "Flock"

    def parts(self, snapshot: Snapshot) -> tuple[object, ...]:
        if snapshot.picture is None or snapshot.status == "failed":
            return snapshot.status, snapshot.notices
        return snapshot.picture.flock, snapshot.picture.origin

    def draw_snapshot(self, snapshot: Snapshot, width: int, height: int) -> Canvas:
        if snapshot.status == "failed":
            errors = [notice.text for notice in snapshot.notices if notice.severity == "error"]
            return note(f"Stopped: {errors[-1] if errors else 'it failed'}", width, height, BAD)
        if snapshot.status == "compiling" and snapshot.picture is None:
            text = "Compiling the sampler for this case. It takes some seconds, and only once."
            return note(text, width, height, WARNING)
        if snapshot.picture is None:
            text = "no flock in this frame" if snapshot.timeline else "preparing the flock…"
            return note(text, width, height)

        from flocktui.drawing.flock_picture import draw_flock  # the first frame needs no SciPy

        canvas = Canvas(width, height)
        picture, omitted = draw_flock(
            snapshot.picture.flock, width, height - 1, snapshot.picture.headings
        )
        canvas.paste(picture, 0, 0)
        remark = (
            omitted
            if snapshot.picture.origin == "sampled"
            else f"{snapshot.picture.origin} by hand"
        )
        end = _draw_components(snapshot.picture, canvas)
        if end + len(remark) < width:
            canvas.label(width - len(remark) - 1, height - 1, remark, MUTED)
        return canvas


def _draw_components(picture: Picture, canvas: Canvas) -> int:
    """The key to the picture, along its foot. Returns the column at which that ends."""
    flock, row = picture.flock, canvas.height - 1
    verdict = "whole" if flock.components == 1 else f"torn in {flock.components:,}"
    canvas.label(1, row, verdict, "bold")
    column = len(verdict) + 3
    for label, size in enumerate(flock.component_sizes[:8].tolist()):
        is_arrow = not label and picture.headings is not None
        entry = f"{MAIN_COURSE if is_arrow else component_glyph(label)} {size:,}"
        if column + len(entry) + 2 > canvas.width or label == 7:
            canvas.label(column, row, "…")
            return column + 2
        canvas.label(column, row, entry, component_colour(label))
        column += len(entry) + 1
    return column
