"""From one scene to the next. All of this is slow, importing it too: keep it off the UI thread."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.live.snapshot import Picture
from engine.model.examples import four_birds
from engine.model.flock import Flock
from engine.model.normal_modes import NormalModes
from engine.model.parameters import WEAKEST_SPIN_WAVE_J, Interaction, Model
from engine.model.spectrum import LARGEST_DENSE_SPECTRUM
from engine.sampling.edits import Changes, with_bird_at, with_link_moved
from engine.sampling.free_headings import free_headings
from engine.sampling.kinds import kind_of
from engine.sampling.stepping import Move, paper_move, paper_moves
from engine.words import counted
from flocktui.explorer.inspect import explain
from flocktui.explorer.inspect.scene import Comparison, Explanation, Scene, neighbours

LONGEST_RUN_SECONDS = 30.0
_MOST_LINKS = 100_000  # with more, drawing would hold up the keys
_NUDGE = 0.04  # of the box, or of a tracked flock's extent
_FOUR_BIRDS = {
    "metric": "Metric: birds within r_c are linked. Bird 1 is out of range, so there are two "
    "pieces and two zero modes.",
    "topological": "Topological: each bird follows its 2 nearest, however far. So there is one "
    "piece and one zero mode.",
}

# Told how many moves have been made; answers whether to go on.
Progress = Callable[[int], bool]


def opening(flock: Flock, explanation: Explanation, model: Model | None = None) -> Scene:
    """A scene with no past."""
    check_size(flock.birds, len(flock.links))
    _ = flock.couplings, flock.log_z  # cached now, for the panels
    return Scene(flock, NormalModes.of(flock), explanation, model)


def check_size(birds: int, links: int = 0) -> None:
    for count, most, things in (
        (birds, LARGEST_DENSE_SPECTRUM, "birds"),
        (links, _MOST_LINKS, "links"),
    ):
        if count > most:
            raise InputError(
                f"{count:,} {things} are too many to inspect: the limit is {most:,}. "
                "Press f for the paper's four birds."
            )


def of_picture(picture: Picture, model: Model, before: Scene | None) -> Scene:
    """A flock of a live run or a replay. A recorded step is set against the frame `before` it."""
    if picture.origin == "sampled":
        title, lines = f"Sweep {picture.sweep:,}", explain.sampled(picture.flock, model)
    else:
        title = "Recorded edit" if picture.origin == "edited" else "Recorded step"
        lines = tuple(picture.caption.split("\n"))
    scene = opening(picture.flock, Explanation(title, lines), model)
    scene = replace(scene, headings=picture.headings, seed=picture.seed)
    if picture.origin == "sampled" or before is None or before.model != model:
        return scene
    old, changes = before.flock, Changes.between(before.flock, scene.flock)
    # The sampler may have gone a few sweeps past the flock from which the step was made.
    flown = None if old.positions is None else (old.positions != scene.flock.positions).any(axis=1)
    moved = len(changes.lost) if flown is None else flown.sum()
    return replace(scene, comparison=Comparison(old, changes)) if moved == 1 else scene


def example(interaction: Interaction, positions: Floats | None = None) -> Scene:
    """The four birds, where they start or else at `positions`."""
    model, flock = four_birds(interaction)
    text = _FOUR_BIRDS[interaction]
    if positions is not None and not np.array_equal(positions, flock.state):
        flock = Flock.from_state(model, positions)
        text = f"The same positions, {interaction} rule. {explain.pieces(flock)}"
    keys = "Press m for the other rule, . for a Monte Carlo move, i to pick a bird and move it."
    caveat = f"J = 1 keeps the numbers simple; this Z holds well from J = {WEAKEST_SPIN_WAVE_J:g}."
    return opening(
        flock, Explanation("The paper's four birds, J = 1", (text, keys), (caveat,)), model
    )


def after_move(scene: Scene, rng: np.random.Generator) -> Scene:
    model = _model_of(scene)
    return _explained(scene, model, paper_move(model, scene.flock, rng), 1)


def after_sweep(scene: Scene, rng: np.random.Generator, progress: Progress) -> Scene:
    return _after_moves(scene, rng, progress, until_event=False)


def after_split_or_merge(scene: Scene, rng: np.random.Generator, progress: Progress) -> Scene:
    model = _model_of(scene)
    if not kind_of(model).can_tear:
        raise InputError(
            f"This flock cannot split: each piece needs n_c + 1 = {model.nc + 1:g} birds, "
            f"and there are only {model.birds}."
        )
    return _after_moves(scene, rng, progress, until_event=True)


def _after_moves(
    scene: Scene, rng: np.random.Generator, progress: Progress, until_event: bool
) -> Scene:
    model, deadline = _model_of(scene), time.monotonic() + LONGEST_RUN_SECONDS
    made = accepted = 0
    for move in paper_moves(model, scene.flock, rng):
        made, accepted = made + 1, accepted + move.accepted
        if until_event and move.after.components != move.before.components:
            return _explained(scene, model, move, made)
        if not until_event and made == model.birds:
            summary = f"A sweep: {counted(made, 'move')}, {accepted:,} accepted."
            break
        if not progress(made) or time.monotonic() > deadline:
            outcome = "no split or merge" if until_event else f"{accepted:,} accepted"
            summary = f"Stopped after {counted(made, 'move')}: {outcome}."
            break
    moves = scene.moves + made
    return replace(_changed(scene, move.after, _span(scene, made), summary), moves=moves)


def after_nudge(scene: Scene, bird: int, direction: Floats) -> Scene:
    """One bird a short way along a unit vector. A box holds it in, or wraps it round."""
    flock = scene.flock
    if scene.outline is None:
        end = flock.state[bird] + _NUDGE * direction
        end = end % 1.0 if flock.periodic else end.clip(0.0, 1.0)
    else:
        extent = np.ptp(scene.outline, axis=0).max() or flock.rc or 1.0
        end = flock.state[bird] + _NUDGE * extent * direction
    summary = f"You moved bird {bird + 1} to {explain.point(end)}."
    return _changed(scene, with_bird_at(flock, bird, end), "Edit", summary)


def after_swing(scene: Scene, bird: int, partner: int, way: int) -> Scene:
    """The far end of one of a bird's links goes on to the next bird that is free, either way."""
    flock = scene.flock
    taken = {bird, *neighbours(flock, bird)}
    onwards = ((partner + way * step) % flock.birds for step in range(1, flock.birds))
    free = next((other for other in onwards if other not in taken), None)
    if free is None:
        raise InputError(
            f"Bird {bird + 1} is linked to every other, so none of its links can move."
        )
    old, new = (bird, partner), (bird, free)
    summary = f"You moved the link {explain.link(flock, old)} to {explain.link(flock, new)}."
    return _changed(scene, with_link_moved(flock, old, new), "Edit", summary)


def _explained(scene: Scene, model: Model, move: Move, made: int) -> Scene:
    """The scene after `made` moves, of which this was the last."""
    comparison = None
    if move.proposed is not None:
        other = move.before if move.accepted else move.proposed
        comparison = Comparison(
            other, Changes.between(move.before, move.proposed), not move.accepted
        )
    moves = scene.moves + made
    title = f"Move {moves:,}"
    explanation = explain.explain_move(
        title, model, move, comparison.changes if comparison else None
    )
    return replace(_next(scene, move.after, explanation, comparison), moves=moves)


def _changed(scene: Scene, flock: Flock, title: str, summary: str) -> Scene:
    changes = Changes.between(scene.flock, flock)
    explanation = explain.explain_change(title, summary, scene.flock, flock, changes)
    return _next(scene, flock, explanation, Comparison(scene.flock, changes))


def _next(
    scene: Scene, flock: Flock, explanation: Explanation, comparison: Comparison | None
) -> Scene:
    if flock is not scene.flock:
        scene = replace(scene, flock=flock, normal_modes=opening(flock, explanation).normal_modes)
        if scene.model is not None and scene.headings is not None:  # Z has summed over the old
            scene = replace(scene, headings=free_headings(flock, scene.seed))
    return replace(scene, explanation=explanation, comparison=comparison)


def _span(scene: Scene, made: int) -> str:
    first, last = scene.moves + 1, scene.moves + made
    return f"Move {last:,}" if made == 1 else f"Moves {first:,} to {last:,}"


def _model_of(scene: Scene) -> Model:
    if scene.model is None:
        raise InputError("Tracked birds have no box to move in: press enter to sample their fit.")
    return scene.model
