"""Making scenes: from a snapshot, or from the last by a move or an edit.

All of this is slow, and so is importing it: keep it off the UI thread.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.live.snapshot import Picture, Snapshot, TrackedFrame
from engine.model.edits import Changes, with_bird_at, with_link_moved
from engine.model.flock import Flock, four_birds
from engine.model.normal_modes import NormalModes
from engine.model.parameters import WEAKEST_SPIN_WAVE_J, Interaction, Model
from engine.model.spectrum import LARGEST_DENSE_SPECTRUM
from engine.sampling.headings import free_headings
from engine.sampling.kinds import kind_of
from engine.sampling.methods.plain import Move, paper_moves
from engine.words import counted
from flocktui.explorer.inspect import explain
from flocktui.explorer.inspect.scene import Explanation, FlockChange, Scene, neighbours

LONGEST_RUN_SECONDS = 30.0
_MOST_LINKS = 100_000  # with more, drawing would hold up the keys
_NUDGE = 0.04  # of the box, or of a tracked flock's extent
_FOUR_BIRDS = {
    "metric": "Metric: birds within r_c are linked. Bird 1 is out of range, so there are two "
    "pieces and two zero modes.",
    "topological": "Topological: each bird follows its 2 nearest, however far. So there is one "
    "piece and one zero mode.",
}

# It is told how many moves have been made, and returns whether to continue.
MoveCounter = Callable[[int], bool]


def new_scene(flock: Flock, explanation: Explanation, model: Model | None = None) -> Scene:
    """A scene with no previous flock to compare with."""
    _check_size(flock.birds, len(flock.links))
    _ = flock.couplings, flock.log_z  # cached now, for the panels
    return Scene(flock, NormalModes.of(flock), explanation, model)


def _check_size(birds: int, links: int = 0) -> None:
    for count, most, things in (
        (birds, LARGEST_DENSE_SPECTRUM, "birds"),
        (links, _MOST_LINKS, "links"),
    ):
        if count > most:
            raise InputError(
                f"{count:,} {things} are too many to inspect: the limit is {most:,}. "
                "Press f for the paper's four birds."
            )


def of_snapshot(snapshot: Snapshot, before: Scene | None) -> Scene | Explanation:
    """The scene of any source's snapshot, or else the reason that it has none."""
    picture = snapshot.picture
    if snapshot.tracked is not None:
        return _of_tracked(snapshot.tracked, picture)
    if picture is None:
        return explain.WAITING
    try:
        return _of_picture(picture, snapshot.segments[picture.segment].model, before)
    except InputError as error:
        return Explanation("Too large", (str(error),))


def _of_tracked(tracked: TrackedFrame, picture: Picture | None) -> Scene | Explanation:
    last = len(tracked.tracks) - 1
    title = f"Frame {tracked.index} (0-{last}) · t {tracked.birds.time:g} · {tracked.name}"
    try:
        _check_size(len(tracked.birds.ids))
        if picture is None:
            raise InputError(tracked.problem)
        scene = new_scene(picture.flock, explain.explain_frame(title, tracked, picture.flock))
    except InputError as error:
        reason = str(error).rstrip(".")
        return Explanation(title, (f"{reason[0].upper()}{reason[1:]}.",))
    return replace(scene, tracked=tracked, headings=picture.headings)


def _of_picture(picture: Picture, model: Model, before: Scene | None) -> Scene:
    """A flock of a live run or a replay. A recorded step is compared with the scene `before`."""
    if picture.origin == "sampled":
        title, lines = f"Sweep {picture.sweep:,}", explain.sampled(picture.flock, model)
    else:
        title = "Recorded edit" if picture.origin == "edited" else "Recorded step"
        lines = tuple(picture.caption.split("\n"))
    scene = new_scene(picture.flock, Explanation(title, lines), model)
    scene = replace(scene, headings=picture.headings, seed=picture.seed)
    if picture.origin == "sampled" or before is None or before.model != model:
        return scene
    old, changes = before.flock, Changes.between(before.flock, scene.flock)
    # The sampler may have gone a few sweeps past the flock from which the step was made.
    if old.positions is None:
        moved = len(changes.lost)
    else:
        moved = (old.positions != scene.flock.positions).any(axis=1).sum()
    return replace(scene, comparison=FlockChange(old, changes)) if moved == 1 else scene


def example(interaction: Interaction, positions: Floats | None = None) -> Scene:
    """The paper's four birds, at their usual positions or else at `positions`."""
    model, flock = four_birds(interaction)
    text = _FOUR_BIRDS[interaction]
    if positions is not None and not np.array_equal(positions, flock.state):
        flock = Flock.from_state(model, positions)
        text = f"The same positions, {interaction} rule. {explain.pieces(flock)}"
    keys = "Press m for the other rule, . for a Monte Carlo move, i to pick a bird and move it."
    caveat = f"J = 1 keeps the numbers simple; this Z holds well from J = {WEAKEST_SPIN_WAVE_J:g}."
    explanation = Explanation("The paper's four birds, J = 1", (text, keys), (caveat,))
    return new_scene(flock, explanation, model)


def after_move(scene: Scene, rng: np.random.Generator) -> Scene:
    model = _model_of(scene)
    return _explained(scene, model, next(paper_moves(model, scene.flock, rng)), 1)


def after_sweep(scene: Scene, rng: np.random.Generator, progress: MoveCounter) -> Scene:
    return _after_moves(scene, rng, progress, until_event=False)


def after_split_or_merge(scene: Scene, rng: np.random.Generator, progress: MoveCounter) -> Scene:
    model = _model_of(scene)
    if not kind_of(model).can_tear:
        raise InputError(
            f"This flock cannot split: each piece needs n_c + 1 = {model.nc + 1:g} birds, "
            f"and there are only {model.birds}."
        )
    return _after_moves(scene, rng, progress, until_event=True)


def _after_moves(
    scene: Scene, rng: np.random.Generator, progress: MoveCounter, until_event: bool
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
    last = scene.moves + made
    title = f"Move {last:,}" if made == 1 else f"Moves {scene.moves + 1:,} to {last:,}"
    return replace(_changed(scene, move.after, title, summary), moves=last)


def after_moving_bird(scene: Scene, bird: int, direction: Floats) -> Scene:
    """Move one bird a short way along a unit vector. A box stops it, or wraps it round."""
    flock = scene.flock
    if scene.outline is None:
        end = flock.state[bird] + _NUDGE * direction
        end = end % 1.0 if flock.periodic else end.clip(0.0, 1.0)
    else:
        extent = np.ptp(scene.outline, axis=0).max() or flock.rc or 1.0
        end = flock.state[bird] + _NUDGE * extent * direction
    summary = f"You moved bird {bird + 1} to {explain.point(end)}."
    return _changed(scene, with_bird_at(flock, bird, end), "Edit", summary)


def after_moving_link(scene: Scene, bird: int, partner: int, way: int) -> Scene:
    """Move the far end of a link to the next (or previous) bird that `bird` is not linked to."""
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
    moves, changes, comparison = scene.moves + made, None, None
    if move.proposed is not None:
        changes = Changes.between(move.before, move.proposed)
        other = move.before if move.accepted else move.proposed
        comparison = FlockChange(other, changes, rejected=not move.accepted)
    explanation = explain.explain_move(f"Move {moves:,}", model, move, changes)
    return replace(_next(scene, move.after, explanation, comparison), moves=moves)


def _changed(scene: Scene, flock: Flock, title: str, summary: str) -> Scene:
    changes = Changes.between(scene.flock, flock)
    explanation = explain.explain_change(title, summary, scene.flock, flock, changes)
    return _next(scene, flock, explanation, FlockChange(scene.flock, changes))


def _next(
    scene: Scene, flock: Flock, explanation: Explanation, comparison: FlockChange | None
) -> Scene:
    if flock is not scene.flock:
        scene = replace(scene, flock=flock, normal_modes=new_scene(flock, explanation).normal_modes)
        if scene.model is not None and scene.headings is not None:  # Z integrates them out
            scene = replace(scene, headings=free_headings(flock, scene.seed))
    return replace(scene, explanation=explanation, comparison=comparison)


def _model_of(scene: Scene) -> Model:
    if scene.model is None:
        raise InputError("Tracked birds have no box to move in: press enter to sample their fit.")
    return scene.model
