"""The panels of the eigenvalues, the terms of ln Z, the explanation and a frame's fit."""

import textwrap

import numpy as np
from textual.events import Click

from engine.model.headings import component_totals
from engine.words import counted
from flocktui.drawing.canvas import Canvas
from flocktui.drawing.colours import (
    BAD,
    GOOD,
    MOTIONAL,
    MUTED,
    WARNING,
    ZERO_MODE,
    component_colour,
    component_glyph,
)
from flocktui.drawing.plots import Plot, Series, draw_plot
from flocktui.drawing.projection import arrows, screen_axes, with_depth
from flocktui.explorer.inspect.panels.panel import Picked, ScenePanel, footnote, window_start
from flocktui.explorer.inspect.scene import Explanation, Scene, ViewState, short
from flocktui.explorer.shared.canvas_widget import BorderedPanel
from flocktui.text import printable

_MODES_NOTE = "One zero mode for each component. The lowest λ above 0 is the softest mode."
_WEIGHT_NOTE = "Z = ∏ 4πN_l ∏ π/λ, over components and their λ > 0. Softer flocks weigh more."
_HEADINGS_NOTE = "A flying flock has no weight Z: its law of motion says where it goes."
_TINY = 1e-300  # so that a zero mode that stays one has changed by 0, not by 0/0
_MORE = "… tab here, then z for more"
_OUTCOME_STYLES = {"accepted": f"bold {GOOD}", "rejected": f"bold {BAD}", None: ""}


class EigenvaluePanel(ScenePanel):
    """The eigenvalues round the selected one, the one that changed most, or the softest."""

    _first = 0

    def on_click(self, event: Click) -> None:
        offset = event.get_content_offset(self)
        if offset and self.scene and self._first + offset.y < self.scene.flock.birds:
            self.post_message(Picked(mode=self._first + offset.y))

    def paint(self, canvas: Canvas, scene: Scene) -> str:
        flock, comparison, selected = scene.flock, scene.comparison, self.view_state.mode
        values, zeros = scene.normal_modes.values, flock.components
        shown = min(canvas.height, flock.birds)
        others, centre = values if comparison is None else comparison.other_values, zeros
        if selected is not None:
            centre = selected
        elif (others != values).any():
            centre = int(np.argmax(abs(others - values) / (others + values + _TINY)))
        self._first = window_start(centre - shown // 2, shown, flock.birds)
        modes = range(self._first, self._first + shown)
        texts = {mode: short(values[mode]) for mode in modes}
        margin = len(str(modes.stop))
        start = margin + 4 + max(map(len, texts.values()), default=0)
        for row, mode in enumerate(modes):
            owner = int(scene.normal_modes.owners[mode])
            chosen = " reverse" * (mode == selected)
            canvas.label(0, row, str(mode + 1).rjust(margin), chosen.strip() or MUTED)
            canvas.label(margin + 1, row, component_glyph(owner), component_colour(owner))
            remark, style = ("zero mode", ZERO_MODE) if mode < zeros else ("", "")
            canvas.label(margin + 3, row, texts[mode], (style + chosen).strip())
            if comparison is not None and others[mode] != values[mode]:
                word = "tried" if comparison.rejected else "was"
                remark, style = f"{word} {short(others[mode])}", WARNING
            canvas.label(start, row, remark, style)
            bar = start + 12 * (comparison is not None)
            if mode >= zeros and (room := canvas.width - bar - 1) >= 5:
                length = max(1, round(room * values[mode] / values[-1]))
                canvas.label(bar, row, "━" * length, component_colour(owner))
        footnote(canvas, _MODES_NOTE, shown)
        if shown < flock.birds:
            return f"{zeros} zero · {modes.start + 1}-{modes.stop}/{flock.birds}"
        return counted(zeros, "zero mode")


class WeightPanel(ScenePanel):
    """One row for each component: ln 4πN_l, Σ ln π/λ and their sum.

    Z says nothing of a flying flock, so its rows have each component's course and polarisation.
    """

    def title_for(self, scene: Scene) -> str:
        if scene.flies:
            return "Headings"
        is_approximate = scene.model is not None and scene.model.has_unit_headings
        return "ln Z" + " of spin waves" * is_approximate

    def paint(self, canvas: Canvas, scene: Scene) -> str:
        flock, normal_modes = scene.flock, scene.normal_modes
        room = max(1, canvas.height - 2 + scene.flies)
        alone = flock.components if flock.components <= room else room - 1
        groups = [
            (f"{component_glyph(label)} {size}", slice(label, label + 1), component_colour(label))
            for label, size in enumerate(flock.component_sizes[:alone].tolist())
        ]
        if alone < flock.components:
            groups.append((f"+{flock.components - alone}", slice(alone, None), MUTED))
        wide = canvas.width >= 36
        margin = max(4, *(len(name) for name, _, _ in groups))
        cell = min(max((canvas.width - margin) // 3, 1), 13)

        def write(row: int, name: str, texts: list[str], style: str) -> None:
            first, second, total = texts
            terms = f"{first} {second:>{cell - 1}}"  # a long head pushes the first one to the left
            canvas.label(0, row, f"{name:<{margin}}{terms:>{2 * cell}}{total:>{cell}}", style)

        def number(value: float) -> str:
            texts = (f"{value:.{places}f}" for places in range(4 if wide else 2, -1, -1))
            return next((text for text in texts if len(text) < cell), short(value, 1))

        if scene.flies:
            _paint_courses(canvas, scene, self.view_state, groups[:alone], margin)
            canvas.label(0, alone + 1, " ".join(name for name, _, _ in groups[alone:]), MUTED)
            footnote(canvas, _HEADINGS_NOTE, len(groups) + 1)
            return ""
        heads = ["ln 4πN_l", "Σ ln π/λ", "sum"] if wide else ["ln4πN", "Σlnπ/λ", "sum"]
        write(0, "N_l", heads, MUTED)
        for row, (name, part, style) in enumerate(groups, 1):
            terms = (normal_modes.heading_terms, normal_modes.wave_terms, flock.log_z_terms)
            write(row, name, [number(each[part].sum()) for each in terms], style)
        write(len(groups) + 1, "", ["", "ln Z", number(flock.log_z)], "bold")
        footnote(canvas, _WEIGHT_NOTE, len(groups) + 2)
        if scene.comparison is None:
            return ""
        word = "tried" if scene.comparison.rejected else "was"
        return f"{word} {number(scene.comparison.other.log_z)}"


def _paint_courses(
    canvas: Canvas,
    scene: Scene,
    view_state: ViewState,
    groups: list[tuple[str, slice, str]],
    margin: int,
) -> None:
    if scene.headings is None:
        return
    flock = scene.flock
    means = component_totals(flock.labels, scene.headings) / flock.component_sizes[:, None]
    axes = screen_axes(flock.state.shape[1], view_state.turn, view_state.tilt)
    courses = arrows(means, with_depth(axes))
    canvas.label(0, 0, f"{'N_l':<{margin}} way polarisation", MUTED)
    for label, (name, _, style) in enumerate(groups):
        order = np.linalg.norm(means[label])
        canvas.label(0, label + 1, f"{name:<{margin}}  {courses[label]:1}  {order:.3f}", style)


class ExplanationPanel(BorderedPanel):
    """What happened, and what is selected. If the two do not fit together, the newer is shown."""

    def __init__(self) -> None:
        super().__init__("Inspect", "explanation")
        self._content = (Explanation("Inspect", ()), Explanation("", ()), False, "")

    def explain(
        self, explanation: Explanation, selection: Explanation, selection_is_newer: bool, hint: str
    ) -> None:
        if (explanation, selection, selection_is_newer, hint) != self._content:
            self._content = (explanation, selection, selection_is_newer, hint)
            self.redraw()

    def draw(self, width: int, height: int) -> Canvas:
        explanation, selection, selection_is_newer, hint = self._content
        margin = int(width > 70)

        def wrapped(texts: tuple[str, ...], style: str = "") -> list[tuple[str, str]]:
            room = max(width - 2 * margin, 1)
            return [(row, style) for text in texts for row in _wrap(printable(text), room)]

        title, last = explanation.title, _OUTCOME_STYLES[explanation.outcome]
        lines = wrapped(explanation.lines[:-1]) + wrapped(explanation.lines[-1:], last)
        extra = wrapped(selection.lines, "bold")
        if len(lines) + len(extra) > height:
            if extra and selection_is_newer:
                title, lines = selection.title, wrapped(selection.lines)
        else:
            details, room = wrapped(explanation.details, MUTED), height - len(lines) - len(extra)
            if len(details) > room > 0:
                details[room - 1] = (_MORE, MUTED)
            lines += details[:room]
            lines += [("", "")] * (len(lines) + len(extra) < height) + extra
        if len(lines) > height:  # the last line would have given the outcome
            hint = f"{(explanation.outcome or '').title()} {_MORE}".strip()
        canvas = Canvas(width, height)
        for row, (line, style) in enumerate(lines[:height]):
            canvas.label(margin, row, line, style)
        self.set_titles(printable(title), hint)
        return canvas


def _wrap(text: str, width: int) -> list[str]:
    """Wrap, but never inside an equation such as λ = 0."""
    rows = textwrap.wrap(text.replace(" = ", "\0=\0"), width)
    return [row.replace("\0", " ") for row in rows]


class FitPanel(ScenePanel):
    """The log-likelihood of a tracked frame against the range."""

    def paint(self, canvas: Canvas, scene: Scene) -> str:
        if (tracked := scene.tracked) is None:
            return ""
        topological, series = tracked.interaction == "topological", []
        if (fit := tracked.fit) is not None:
            best = fit.nc or fit.rc or 0.0
            series = [
                Series(fit.ranges, fit.log_likelihoods, colour=MOTIONAL),
                Series([best], [fit.log_likelihood], f"best: {short(best)}", WARNING, "points"),
            ]
        x_label = "n_c" if topological else "r_c"
        plot = Plot(series, x_label, "log-likelihood", whole_x=topological, empty="no fit")
        canvas.paste(draw_plot(plot, canvas.width, canvas.height), 0, 0)
        return ""
