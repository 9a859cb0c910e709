"""The panels that show one flock: its picture, and the spectrum of its Laplacian."""

from __future__ import annotations

from typing import TYPE_CHECKING

from engine.live.picture_maker import QUICK_SPECTRUM_BIRDS
from engine.live.snapshot import Picture, Snapshot
from engine.model.parameters import Model
from engine.words import counted
from flocktui.drawing import colours
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.plots import Plot, Series, draw_plot
from flocktui.explorer.panels.panel import Panel
from flocktui.explorer.shared.canvas_widget import note
from flocktui.text import flock_name, rounded, time_flown

if TYPE_CHECKING:
    from engine.model.spectrum import Spectrum
    from flocktui.drawing.following import FollowingCamera

_ZEROS_BESIDE_LOWEST_MODES = 8
_BIRDS_ALWAYS_LINKED, _WIDE_BORDER = 32, 30  # a larger flock may be drawn as dots, with no links


class FlockPanel(Panel):
    """The flock as it is now; or, until there is one, what is being waited for."""

    TITLE = "Flock"
    SHOWS_ONE_FLOCK = SHOWS_FLIGHT = True
    _camera: FollowingCamera | None = None

    @property
    def explanation(self) -> str:  # type: ignore[override]
        if self.flies:
            return "The camera flies with the birds, past fixed marks +. ⊙ heads at you, ⊗ away"
        return "One sample. Arrows are headings, dots are links, shapes are birds split off"

    def title_of(self, snapshot: Snapshot) -> str:
        return flock_name(snapshot.segment.model).capitalize() if snapshot.segments else self.TITLE

    def hint_of(self, snapshot: Snapshot) -> str:
        if not snapshot.segments:
            return ""
        model, picture = snapshot.segment.model, snapshot.picture
        if picture and picture.flock.time is not None:
            time = time_flown(picture.flock.time, model)
            followed = f"{time} · camera follows"
            marked = f"{followed} · + fixed in box"
            hints = f"{marked} · {_where(model)}", marked, followed, followed.replace("time", "t")
            return next((each for each in hints if len(each) + 4 <= self.size.width), time)
        if snapshot.is_paused and picture:
            return f"sweep {picture.sweep:,}"
        has_links = model.birds <= _BIRDS_ALWAYS_LINKED and self.size.width >= _WIDE_BORDER
        return "⠒⠒ link · " * has_links + _where(model)

    def parts(self, snapshot: Snapshot) -> tuple[object, ...]:
        if snapshot.picture is None or snapshot.status == "failed":
            return snapshot.status, snapshot.notices
        return snapshot.picture.flock, snapshot.picture.origin

    def draw_snapshot(self, snapshot: Snapshot, width: int, height: int) -> Canvas:
        picture = snapshot.picture
        if snapshot.status == "failed":
            errors = [notice.text for notice in snapshot.notices if notice.severity == "error"]
            text = f"Stopped: {errors[-1] if errors else 'it failed'}"
            return note(text, width, height, colours.BAD)
        if snapshot.status == "compiling" and picture is None:
            text = "Compiling the sampler for this case. It takes some seconds, and only once."
            return note(text, width, height, colours.WARNING)
        if picture is None:
            text = "no flock in this frame" if snapshot.timeline else "preparing the flock…"
            return note(text, width, height)
        canvas = Canvas(width, height)
        drawn, omitted = self.draw_picture(picture, width, height - 1)
        canvas.paste(drawn, 0, 0)
        remark = omitted if picture.origin == "sampled" else f"{picture.origin} by hand"
        end = _draw_components(picture, canvas)
        if end + len(remark) < width:
            canvas.label(width - len(remark) - 1, height - 1, remark, colours.MUTED)
        return canvas

    def draw_picture(self, picture: Picture, width: int, height: int) -> tuple[Canvas, str]:
        from flocktui.drawing.flock_picture import draw_flock  # the first frame needs no SciPy
        from flocktui.drawing.following import FollowingCamera

        self._camera = (self._camera or FollowingCamera()) if self.flies else None
        origin = self._camera.origin(picture.flock.state) if self._camera else None
        return draw_flock(picture.flock, width, height, picture.headings, origin)

    def plots(self) -> list[Plot]:
        return []


def _where(model: Model) -> str:
    if not model.uses("dim"):
        return "a graph"
    return f"{model.dim}-D {'periodic ' * model.periodic}box"


def _draw_components(picture: Picture, canvas: Canvas) -> int:
    """Draw the legend along the bottom row. Returns the column at which it ends."""
    flock, row = picture.flock, canvas.height - 1
    state = "whole:" if flock.components == 1 else f"in {flock.components:,} pieces:"
    canvas.label(1, row, state, "bold")
    column, sizes = len(state) + 2, flock.component_sizes[:8].tolist()
    for label, size in enumerate(sizes):
        entry = f"{'+ ' * bool(label)}{size:,}"
        is_last = label == flock.components - 1
        if column + len(entry) + 2 * (not is_last) > canvas.width or label == 7:
            canvas.label(column, row, "…")
            return column + 2
        canvas.label(column, row, entry, colours.component_colour(label))
        column += len(entry) + 1
    canvas.label(column, row, "birds" * (column + len("birds") <= canvas.width))
    return column + len("birds ")


class SpectrumPanel(Panel):
    TITLE = "Spectrum of Λ"
    explanation = "Eigenvalues of the Laplacian Λ: the stiffness of each mode. A zero per piece"
    SHOWS_ONE_FLOCK = True

    def parts(self, snapshot: Snapshot) -> tuple[object, ...]:
        picture = snapshot.picture
        return picture is None, picture and picture.spectrum, _lags(snapshot), snapshot.status

    def draw_snapshot(self, snapshot: Snapshot, width: int, height: int) -> Canvas:
        if snapshot.picture is None:
            return note("no flock yet", width, height)
        if snapshot.picture.spectrum is None:
            playing = snapshot.status == "playing"
            text = "pause to find the modes" if playing else "finding the modes…"
            return note(text, width, height)
        plot = _spectrum_plot(snapshot.picture.spectrum, _lags(snapshot), width)
        return draw_plot(plot, width, height)


def _lags(snapshot: Snapshot) -> bool:
    """Whether the spectrum is a costly one, and so perhaps not of the flock that is drawn."""
    picture = snapshot.picture
    if picture is None or picture.spectrum is None or picture.flock.birds <= QUICK_SPECTRUM_BIRDS:
        return False
    is_other = picture.spectrum_lags or picture.spectrum.zero_modes != picture.flock.components
    return is_other or snapshot.status != "paused"


def _spectrum_plot(spectrum: Spectrum, lags: bool, width: int) -> Plot:
    values, zeros = spectrum.values, spectrum.zero_modes
    start = 0 if spectrum.complete else max(0, zeros - _ZEROS_BESIDE_LOWEST_MODES)
    step = (len(values) - start) // (2 * width) + 1

    def modes(first: int, last: int, label: str, colour: str, marker: str) -> Series:
        numbers = range(first + 1, last + 1, step)
        return Series(numbers, values[first:last:step], label, colour, "points", marker=marker)

    crowded = len(values) - start > width - 6
    series = [modes(zeros, len(values), "", colours.MOTIONAL, "braille" if crowded else "●")]
    if spectrum.gap is not None:
        gap = f"gap {'' if spectrum.settled else '< '}{rounded(spectrum.gap)}"
        series.append(modes(zeros, zeros + 1, gap, colours.WARNING, "◆"))
    series.append(modes(start, zeros, counted(zeros, "zero"), colours.ZERO_MODE, "×"))
    lag = "of a recent flock" if lags else ""
    return Plot(
        series,
        "mode",
        "λ",
        title=lag if spectrum.complete else f"lowest modes only {lag * (width >= 36)}".strip(),
        x_limits=(start, len(values)),
        y_limits=(0, float(values[-1]) or 1.0),
        whole_x=True,
    )
