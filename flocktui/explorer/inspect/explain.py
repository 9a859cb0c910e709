"""Moves, edits and selections in words. Birds and eigenvalues are numbered from 1."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from engine.words import counted, some_of, with_error
from flocktui.explorer.inspect.scene import Explanation, Scene, ViewState, neighbours, short

if TYPE_CHECKING:
    from engine.arrays import Floats, Ints
    from engine.live.snapshot import TrackedFrame
    from engine.model.edits import Changes
    from engine.model.flock import Flock
    from engine.model.parameters import Model
    from engine.sampling.methods.plain import Move

WAITING = Explanation("Inspect", ("Waiting for a flock. Press f for the paper's four birds.",))

_MOST_DETAILED = 4
_NARROW_LINE = 51  # of the explanation, in a terminal 80 wide


def explain_move(title: str, model: Model, move: Move, changes: Changes | None) -> Explanation:
    """Explain a Metropolis move. `changes` lead from the flock before it to the one proposed."""
    from engine.model.edits import Displacement

    before, proposal = move.before, move.proposal
    if proposal is None:
        return Explanation(title, ("This graph has no link to move, so it stays as it is.",))
    if isinstance(proposal, Displacement):
        offer = f"Proposed: bird {proposal.bird + 1} {proposal.kind}s to {point(proposal.end)}."
    else:
        old, new = link(before, proposal.old), link(before, proposal.new)
        offer = f"Proposed: move the link {old} to {new}."
    if move.proposed is None or changes is None:
        refusal = ("That link is there already.", "Rejected: the flock stays as it was.")
        return Explanation(title, (offer, *refusal), outcome="rejected")
    effects = effect_lines(before, move.proposed, changes, happened=move.accepted)
    lines = (offer, *effects, *_acceptance_lines(model, move, move.proposed))
    more = details(before, move.proposed, changes)
    return Explanation(title, lines, more, "accepted" if move.accepted else "rejected")


def _acceptance_lines(model: Model, move: Move, proposed: Flock) -> tuple[str, str]:
    from engine.model.potential import WALL

    log_z_ratio = proposed.log_z - move.before.log_z
    weights, name = f"Z'/Z = {ratio(log_z_ratio)}", "Z'/Z"
    if model.has_potential:
        saved = move.before.energy(model) - proposed.energy(model)
        if saved < -WALL:
            return "It would land within another bird's core.", "Rejected, so nothing moves."
        if model.ensemble == "random":
            weights, name = f"V gives a factor {ratio(saved)};", "that"
        else:
            lone = " and lone birds" * (model.lone_bird_cost > 0)
            factor = ratio(move.log_ratio - log_z_ratio)
            weights, name = f"{weights}, × {factor} for V{lone};", "the product"
        drawn = f"{weights} u = {move.draw:.3f}."
    elif model.ensemble == "random":
        return f"{weights}, but random flocks ignore Z.", "Accepted, as every such move is."
    elif abs(penalty := move.log_ratio - log_z_ratio) > model.lone_bird_cost / 2 > 0:
        weights, name = f"{weights}, × {ratio(penalty)} for lone birds;", "the product"
        drawn = f"{weights} u = {move.draw:.3f}."
    else:
        drawn = f"{weights}, and the random number u = {move.draw:.3f}."
    if not move.accepted:
        return drawn, f"Rejected: u is above {name}, so nothing moves."
    if move.log_ratio > -1e-9:
        return drawn, f"Accepted: {name} is at least 1, so any u will do."
    return drawn, f"Accepted: u is below {name}."


def explain_change(
    title: str, summary: str, old: Flock, new: Flock, changes: Changes
) -> Explanation:
    """Explain what was not a single move: an edit, or many moves together."""
    weights = f"ln Z {old.log_z:.2f} → {new.log_z:.2f}: Z'/Z = {ratio(new.log_z - old.log_z)}."
    lines = (summary, *effect_lines(old, new, changes, happened=True), weights)
    return Explanation(title, lines, details(old, new, changes))


def effect_lines(old: Flock, new: Flock, changes: Changes, happened: bool) -> tuple[str, ...]:
    if not len(changes.adjacency):
        return ("No link changes, so no matrix or eigenvalue does.",)
    event = ""
    if new.components != old.components:
        kind = "split" if new.components > old.components else "merge"
        event = f" A {kind}: k {old.components} → {new.components}."
    sides = {"gains": changes.gained.tolist(), "loses": changes.lost.tolist()}
    sides = {verb: pairs for verb, pairs in sides.items() if pairs}
    named = (" ".join([verb, *(link(new, pair) for pair in sides[verb])]) for verb in sides)
    links = f"Links: {', '.join(named)}.{event}"
    if len(links) > _NARROW_LINE:
        links = f"Links: {', '.join(f'{verb} {len(sides[verb]):,}' for verb in sides)}.{event}"
    modes = changes.eigenvalues
    which = " ".join(f"λ{mode + 1}" for mode in modes) if len(modes) <= 3 else f"{len(modes):,} λ"
    entries = (
        f"{'Changes' if happened else 'Would change'} {len(changes.adjacency):,} n_ij, "
        f"{len(changes.couplings):,} J_ij, {len(changes.laplacian):,} Λ_ij; "
        f"{which or 'no λ'}."
    )
    return links, entries


def details(old: Flock, new: Flock, changes: Changes) -> tuple[str, ...]:
    """The first few couplings and eigenvalues that changed, before and after."""
    pairs = [(i, j) for i, j in changes.couplings.tolist() if i < j]
    couplings = (
        f"J({i + 1},{j + 1}): {short(old.couplings[i, j])} → {short(new.couplings[i, j])}"
        for i, j in pairs[:_MOST_DETAILED]
    )
    eigenvalues = (
        f"λ{mode + 1}: {short(old.eigenvalues[mode])} → {short(new.eigenvalues[mode])}"
        for mode in changes.eigenvalues[:_MOST_DETAILED].tolist()
    )
    lines = (some_of(couplings, len(pairs)), some_of(eigenvalues, len(changes.eigenvalues)))
    return tuple(line for line in lines if line)


def sampled(flock: Flock, model: Model) -> tuple[str, ...]:
    caveat = "Z and the moves here are those of spin waves, not of the run's unit headings."
    keys = "Press . to stop here and make one Monte Carlo move, or f to start with four birds."
    return pieces(flock), *[caveat] * model.has_unit_headings, keys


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


def ratio(log_ratio: float) -> str:
    """A ratio from its logarithm, even where no float could hold it."""
    return short(math.exp(log_ratio)) if abs(log_ratio) < 200 else f"e^{short(log_ratio)}"


def point(position: Floats) -> str:
    in_box = all(0 <= x <= 1 for x in position)
    return f"({', '.join(f'{x:.2f}' if in_box else short(x, 4) for x in position)})"


def link(flock: Flock, pair: Sequence[int]) -> str:
    if flock.directed:
        return f"{pair[0] + 1}→{pair[1] + 1}"
    return f"{min(pair) + 1}–{max(pair) + 1}"


def _some_numbers(numbers: Ints | list[int], most: int) -> str:
    return some_of(map(str, numbers[:most]), len(numbers))
