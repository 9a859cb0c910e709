"""Flocks and selections in words. Birds and eigenvalues are numbered from 1."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from engine.words import counted, some_of, with_error
from flocktui.explorer.inspect.scene import (
    FEW_BIRDS,
    Explanation,
    Scene,
    ViewState,
    neighbours,
    short,
)
from flocktui.text import time_flown

if TYPE_CHECKING:
    from engine.arrays import Floats, Ints
    from engine.live.snapshot import Picture, TrackedFrame
    from engine.model.flock import Flock
    from engine.model.parameters import Model

PRESET_KEYS = "Press 8 for eight birds, or f for the paper's four."
WAITING = Explanation("Inspect", (f"Waiting for a flock. {PRESET_KEYS}",))


def explain_sampled(picture: Picture, model: Model, is_preview: bool) -> Explanation:
    flock, sweep = picture.flock, picture.sweep
    if model.flies:
        time = flock.time
        title = "The start" if time is None else f"In flight · {time_flown(time, model)}"
        camera = "The camera flies with the birds, and the arrows are their true headings."
        return Explanation(
            title, (pieces(flock), "Press . to stop and fly one time step."), (camera,)
        )
    lines = [pieces(flock), "Press . to stop and make one Monte Carlo move."]
    if model.has_unit_headings:
        lines.insert(
            1, "Z and the moves here are those of spin waves, not of the run's unit headings."
        )
    if flock.birds > FEW_BIRDS:
        lines.insert(0, "Press 8 for eight birds, few enough to follow every link and number.")
    if not is_preview:
        return Explanation(f"Sweep {sweep:,}", tuple(lines))
    note = "A slow sampler gives this preview while the fast one compiles. Every key works."
    return Explanation(f"Preview · sweep {sweep:,}", tuple(lines), (note,))


def explain_frame(title: str, tracked: TrackedFrame, flock: Flock) -> Explanation:
    """Describe tracked birds. A warning comes first, since a small panel shows few lines."""
    tracks = tracked.tracks
    capped = " (all there are)" * (flock.rc is None and flock.nc != tracked.nc)
    shown = f"{pieces(flock)} Shown at {_range(flock.nc, flock.rc)}{capped}, J {short(flock.J)}."
    lines = [shown, *_fit_lines(tracked)]
    if tracks.warnings:
        lines.insert(0, f"Check the file: {counted(len(tracks.warnings), 'warning')} below.")
    notes = sorted(tracks.notes, key=tracks.is_warning, reverse=True)
    return Explanation(title, tuple(lines), tuple(notes))


def _fit_lines(tracked: TrackedFrame) -> tuple[str, ...]:
    if tracked.fit_problem:
        return (f"No fit: {tracked.fit_problem}.",)
    if (fit := tracked.fit) is None:
        return ("Press l to fit J and the range to this frame.",)
    return (
        f"Fit: {_range(fit.nc, fit.rc)}{' or more' * fit.at_limit}, "
        f"J {with_error(fit.J, fit.J_error)}, C_int {fit.c_int:.4f}.",
        f"Polarisation {fit.polarisation:.2f}. Would entropy tear this flock?"
        if fit.polarised
        else f"Not polarised ({fit.polarisation:.2f}), so this fit does not apply: try w, then u.",
    )


def _range(nc: float | None, rc: float | None) -> str:
    return f"n_c {nc:g}" if rc is None else f"r_c {short(rc)}"


def pieces(flock: Flock) -> str:
    """A sentence such as '32 birds in 3 pieces: 30, 1, 1.'"""
    birds = counted(flock.birds, "bird")
    if flock.components == 1:
        return f"{birds} in one piece."
    return f"{birds} in {flock.components} pieces: {_some_numbers(flock.component_sizes, 6)}."


def explain_selection(scene: Scene, view_state: ViewState) -> Explanation:
    if view_state.mode is not None:
        return Explanation(f"Eigenvalue {view_state.mode + 1}", _mode_lines(scene, view_state.mode))
    if view_state.bird is None:
        return Explanation("", ())
    flock, bird = scene.flock, view_state.bird
    followed = [each + 1 for each in neighbours(flock, bird)]
    name = f"Bird {bird + 1}" + (f" (id {scene.names[bird]})" if scene.names else "")
    verb = "follows" if flock.directed else "is linked to"
    lines = [f"{name} {verb} {_some_numbers(followed, 10) or 'no one'}: n_i = {len(followed)}."]
    if flock.positions is not None:
        circle = " The circle is r_c." * (flock.rc is not None)
        lines.append(f"It is at {point(flock.positions[bird])}.{circle} The arrows move it.")
        if view_state.shaded:
            lines[1] = "Denser shade is lower −ln Z with it there. In the wells █ it breaks free."
    elif view_state.partner is not None:
        selected = link(flock, (bird, view_state.partner))
        lines.append(f"← → move the link {selected} to another bird; ↑ ↓ take another link.")
    return Explanation(f"Bird {bird + 1}", tuple(lines))


def _mode_lines(scene: Scene, mode: int) -> tuple[str, ...]:
    flock, normal_modes = scene.flock, scene.normal_modes
    amplitudes = normal_modes.amplitudes(mode)
    positive = (amplitudes > 0).nonzero()[0]
    if mode < flock.components:
        group = f"{'birds' if len(positive) > 1 else 'bird'} {_some_numbers(positive + 1, 6)}"
        return (f"λ{mode + 1} = 0 is a zero mode: the piece with {group} (+) turns at no cost.",)
    negative, cut = int((amplitudes < 0).sum()), normal_modes.cut_links(mode, flock.links)
    rank = " is the softest mode" if mode == flock.components else ""
    return (
        f"λ{mode + 1} = {short(normal_modes.values[mode])}{rank}: "
        f"{counted(len(positive), 'bird')} (+) against {negative} (−), "
        f"held by {counted(len(cut), 'link')}.",
        "The lower λ, the more freely they swing apart.",
    )


def point(position: Floats) -> str:
    in_box = all(0 <= x <= 1 for x in position)
    return f"({', '.join(f'{x:.2f}' if in_box else short(x, 4) for x in position)})"


def link(flock: Flock, pair: Sequence[int]) -> str:
    if flock.directed:
        return f"{pair[0] + 1}→{pair[1] + 1}"
    return f"{min(pair) + 1}–{max(pair) + 1}"


def _some_numbers(numbers: Ints | list[int], most: int) -> str:
    return some_of(map(str, numbers[:most]), len(numbers))
