"""Scenes and fits of tracked frames. All of this is slow: keep it off the UI thread."""

from dataclasses import dataclass, replace

import numpy as np

from engine.errors import InputError
from engine.model.parameters import default_nc
from engine.tracks.fit import FEWEST_BIRDS, FrameFit, fit_frame, radius_for
from engine.tracks.frames import Frame, Tracks
from engine.words import counted
from flocktui.drawing.colours import MOTIONAL, WARNING
from flocktui.drawing.plots import Plot, Series
from flocktui.explorer.inspect.explain import pieces
from flocktui.explorer.inspect.scene import Explanation, Scene, short
from flocktui.explorer.inspect.scenes import check_size, opening
from flocktui.explorer.inspect.tracked import TrackedFlock
from flocktui.text import with_error

_QUICK_FIT_BIRDS = 300


@dataclass(frozen=True, eq=False)
class TrackedScene:
    """One frame. `tracked` has its range filled in; with no `scene`, the `explanation` says why."""

    tracked: TrackedFlock
    explanation: Explanation
    plot: Plot
    scene: Scene | None = None
    fit: FrameFit | None = None


def tracked_scene(tracked: TrackedFlock, insist_on_fit: bool) -> TrackedScene:
    """A frame of many birds is fitted only on request."""
    frame = tracked.tracks.frame(tracked.frame)
    birds, topological = len(frame.positions), tracked.interaction == "topological"
    title = (
        f"Frame {tracked.frame} (0-{len(tracked.tracks) - 1}) · t {frame.time:g} · {tracked.name}"
    )
    try:
        check_size(birds)
        tracked = _with_range(tracked, frame)
        nc = min(tracked.nc or 1, birds - 1) if topological else None
        rc = None if topological else tracked.rc
        flock = frame.flock(nc=nc, rc=rc, J=tracked.J, coupling=tracked.coupling)
        check_size(birds, len(flock.links))
    except InputError as error:
        reason = str(error).rstrip(".")
        explanation = Explanation(title, (f"{reason[0].upper()}{reason[1:]}.",))
        return TrackedScene(tracked, explanation, _plot(None, tracked))
    reach = f"r_c {short(rc)}" if rc else f"n_c {nc}" + " (all there are)" * (nc != tracked.nc)
    fit = None
    if insist_on_fit or birds <= _QUICK_FIT_BIRDS:
        fit, lines = _fitted(frame, tracked)
    else:
        lines = ("Press l to fit J and the range to this frame.",)
    summary = f"{pieces(flock)} Shown at {reach}, J {short(flock.J)}."
    explanation = _explanation(title, (summary, *lines), tracked.tracks)
    scene = replace(opening(flock, explanation), outline=frame.positions, names=frame.ids)
    if frame.velocities is not None:
        scene = replace(scene, headings=np.nan_to_num(frame.velocities))
    return TrackedScene(tracked, explanation, _plot(fit, tracked), scene, fit)


def _explanation(title: str, lines: tuple[str, ...], tracks: Tracks) -> Explanation:
    """A doubt about the file comes before the numbers, since a small panel shows few lines."""
    if tracks.warnings:
        lines = (f"Check the file: {counted(len(tracks.warnings), 'warning')} below.", *lines)
    notes = sorted(tracks.notes, key=tracks.is_warning, reverse=True)
    return Explanation(title, lines, tuple(notes))


def _with_range(tracked: TrackedFlock, frame: Frame) -> TrackedFlock:
    """A missing r_c is the one that gives n_c neighbours on average."""
    most = int(tracked.tracks.sizes.max())
    nc = int(tracked.nc or default_nc("positions", "topological", most))
    rc = tracked.rc
    if rc is None and tracked.interaction == "metric" and len(frame.positions) > 1:
        rc = radius_for(frame.positions, nc)
    return replace(tracked, nc=nc, rc=rc)


def _fitted(frame: Frame, tracked: TrackedFlock) -> tuple[FrameFit | None, tuple[str, ...]]:
    try:
        fit = fit_frame(frame, tracked.interaction)
    except InputError as error:
        return None, (f"No fit: {error}.",)
    if fit is None:
        return None, (f"No fit: it needs {FEWEST_BIRDS} moving birds whose headings differ.",)
    reach = f"n_c {fit.nc}" if fit.rc is None else f"r_c {short(fit.rc)}"
    lines = [
        f"Fit: {reach}{' or more' * fit.at_limit}, J {with_error(fit.J, fit.J_error)}, "
        f"C_int {fit.c_int:.4f}."
    ]
    if fit.polarised:
        lines.append(f"Polarisation {fit.polarisation:.2f}. Would entropy tear this flock?")
    else:
        lines.append(
            f"Not polarised ({fit.polarisation:.2f}), so this fit does not apply: try w, then u."
        )
    return fit, tuple(lines)


def _plot(fit: FrameFit | None, tracked: TrackedFlock) -> Plot:
    topological = tracked.interaction == "topological"
    series = []
    if fit is not None:
        best = fit.nc or fit.rc or 0.0
        series = [
            Series(fit.ranges, fit.log_likelihoods, colour=MOTIONAL),
            Series([best], [fit.log_likelihood], f"best: {short(best)}", WARNING, "points"),
        ]
    x_label = "n_c" if topological else "r_c"
    return Plot(series, x_label, "log-likelihood", whole_x=topological, empty="no fit")
