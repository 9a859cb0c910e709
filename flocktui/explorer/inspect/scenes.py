"""Making scenes: from a snapshot, or from the last by a move or an edit.

All of this is slow, and so is importing it: keep it off the UI thread.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from engine.arrays import Floats
from engine.errors import InputError
from engine.live.snapshot import Picture, Snapshot, TrackedFrame
from engine.model.edits import Changes, with_bird_at, with_link_moved
from engine.model.flock import Flock, four_birds
from engine.model.normal_modes import NormalModes
from engine.model.parameters import WEAKEST_SPIN_WAVE_J, Model, with_other_rule
from engine.model.spectrum import LARGEST_DENSE_SPECTRUM
from engine.sampling.headings import free_headings
from engine.sampling.kinds import kind_of
from engine.sampling.methods.plain import Move, paper_moves
from engine.words import counted
from flocktui.explorer.inspect import explain
from flocktui.explorer.inspect.explain_moves import explain_change, explain_move
from flocktui.explorer.inspect.scene import Explanation, FlockChange, Scene, neighbours, short
from flocktui.explorer.inspect.time_steps import Flown, time_steps
from flocktui.text import time_flown

LONGEST_RUN_SECONDS = 30.0
_MOST_LINKS = 100_000  # with more, drawing would hold up the keys
_NUDGE = 0.04  # of the box, or of a tracked flock's extent
_FOUR_BIRDS = {
    "metric": "Metric: birds within r_c are linked. Bird 1 is out of range, so there are two "
    "pieces and two zero modes.",
    "topological": "Topological: each bird follows its 2 nearest, however far. So there is one "
    "piece and one zero mode.",
}
# Whole about half of the time, and with a J that is weak enough for it to split and merge often.
EIGHT_BIRDS = Model(birds=8, nc=5, coupling=5, dim=2, boundary="periodic")
_EIGHT_POSITIONS = (
    (0.32, 0.91),
    (0.80, 0.87),
    (0.49, 0.75),
    (0.41, 0.50),
    (0.86, 0.49),
    (0.13, 0.43),
    (0.59, 0.31),
    (0.27, 0.15),
)

Event = Literal["split", "merge"]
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
                + explain.PRESET_KEYS
            )


def of_snapshot(snapshot: Snapshot, before: Scene | None) -> Scene | Explanation:
    """The scene of any source's snapshot, or else the reason that it has none."""
    picture = snapshot.displayed.picture
    if snapshot.tracked is not None:
        return _of_tracked(snapshot.tracked, picture)
    if picture is None:
        return explain.WAITING
    model = snapshot.segments[picture.segment].model
    try:
        return _of_picture(picture, model, before, snapshot.shows_preview)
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


def _of_picture(picture: Picture, model: Model, before: Scene | None, is_preview: bool) -> Scene:
    """A flock of a live run or a replay. A recorded step is compared with the scene `before`."""
    if picture.origin == "sampled":
        explanation = explain.explain_sampled(picture, model, is_preview)
    else:
        title = "Recorded edit" if picture.origin == "edited" else "Recorded step"
        explanation = Explanation.of_caption(title, picture.caption)
    scene = new_scene(picture.flock, explanation, model)
    scene = replace(scene, headings=picture.headings, seed=picture.seed)
    if picture.origin == "sampled":
        return scene
    scene = replace(scene, is_recorded_step=True)
    if before is None or before.model != model:
        return scene
    change = _change(scene, before.flock)
    # The sampler may have gone a few sweeps past the flock from which the step was made.
    is_graph = scene.flock.positions is None
    is_one_step = len(change.entries.lost) == 1 if is_graph else change.bird is not None
    follows = is_one_step or (before.is_recorded_step and len(change.entries.adjacency))
    return replace(scene, comparison=change) if follows else scene


def four_birds_scene() -> Scene:
    model, flock = four_birds("metric")
    return new_scene(flock, _explain_four_birds(model), model)


def _explain_four_birds(model: Model) -> Explanation:
    keys = "Press m for the other rule, . for a Monte Carlo move, or the arrows to move a bird."
    caveat = f"J = 1 is for show: spin waves need J ≥ {WEAKEST_SPIN_WAVE_J:g}."
    lines = (_FOUR_BIRDS[str(model.interaction)], keys)
    return Explanation("The paper's four birds, J = 1", lines, (caveat,))


def eight_birds_scene() -> Scene:
    lines = (
        "Birds within r_c are linked, also across the sides of the box. These eight are in one "
        "piece, as they are about half of the time.",
        "Press . for one Monte Carlo move, k to go on to the next split, and K to the next merge.",
    )
    explanation = Explanation(f"Eight birds, J = {EIGHT_BIRDS.J:g}", lines)
    flock = Flock.from_state(EIGHT_BIRDS, np.array(_EIGHT_POSITIONS))
    return new_scene(flock, explanation, EIGHT_BIRDS)


def under_other_rule(scene: Scene) -> Scene:
    """The same positions, linked by the other rule."""
    model = with_other_rule(_model_of(scene))
    flock = Flock.from_state(model, scene.flock.state)
    paper_model, paper_flock = four_birds("topological" if flock.directed else "metric")
    if model == paper_model and np.array_equal(flock.state, paper_flock.state):
        explanation = _explain_four_birds(model)
    else:
        if flock.directed:
            rule = f"each bird follows its {model.nc:g} nearest, however far"
        else:
            rule = "birds within r_c are linked"
        lines = (f"The same positions, but now {rule}.", explain.pieces(flock))
        title = f"{str(model.interaction).title()} rule, n_c = {model.nc:g}, J = {model.J:g}"
        explanation = Explanation(title, lines)
    return replace(_with_flock(scene, flock), model=model, explanation=explanation, comparison=None)


def after_move(scene: Scene, rng: np.random.Generator) -> Scene:
    if (model := _model_of(scene)).flies:
        return _after_time_steps(scene, rng, lambda _: True, None, 1)
    return _explained(scene, model, next(paper_moves(model, scene.flock, rng)), 1)


def after_sweep(scene: Scene, rng: np.random.Generator, progress: MoveCounter) -> Scene:
    if (model := _model_of(scene)).flies:
        return _after_time_steps(scene, rng, progress, None, model.steps_in(1))
    return _after_moves(scene, rng, progress, None)


def after_event(
    scene: Scene, rng: np.random.Generator, progress: MoveCounter, event: Event
) -> Scene:
    """Move on to the next split or merge, through any events of the other kind."""
    if reason := kind_of(_model_of(scene)).why_k_is_fixed():
        raise InputError(f"This flock cannot {event}: {reason}.")
    return (_after_time_steps if scene.flies else _after_moves)(scene, rng, progress, event)


def _is_event(event: Event | None, rise: int) -> bool:
    return rise > 0 if event == "split" else rise < 0 and event == "merge"


def _after_moves(
    scene: Scene, rng: np.random.Generator, progress: MoveCounter, event: Event | None
) -> Scene:
    model, deadline = _model_of(scene), time.monotonic() + LONGEST_RUN_SECONDS
    made = accepted = 0
    for move in paper_moves(model, scene.flock, rng):
        made, accepted = made + 1, accepted + move.accepted
        if event and _is_event(event, move.after.components - move.before.components):
            return _explained(scene, model, move, made)
        if event is None and made == model.birds:
            summary = f"A sweep: {counted(made, 'move')}, {accepted:,} accepted."
            break
        if not progress(made) or time.monotonic() > deadline:
            outcome = f"no {event}" if event else f"{accepted:,} accepted"
            summary = f"Stopped after {counted(made, 'move')}: {outcome}."
            break
    last = scene.moves + made
    title = f"Move {last:,}" if made == 1 else f"Moves {scene.moves + 1:,} to {last:,}"
    return replace(_changed(scene, move.after, title, summary), moves=last)


def _after_time_steps(
    scene: Scene,
    rng: np.random.Generator,
    progress: MoveCounter,
    event: Event | None,
    most: int = 0,
) -> Scene:
    """Fly until the event, or for the `most` steps. An event is compared with the step before."""
    model, deadline = _model_of(scene), time.monotonic() + LONGEST_RUN_SECONDS
    before, last, components = scene, None, scene.flock.components
    for made, flown in enumerate(time_steps(scene, model, rng), 1):
        summary = ""
        if _is_event(event, flown.components - components):
            before = scene if last is None else _flown_to(scene, last, made - 1)
            break
        if made == most:
            break
        if not progress(made) or time.monotonic() > deadline:
            summary = f"Stopped after {counted(made, 'time step')}{f': no {event}' * bool(event)}."
            break
        last, components = flown, flown.components
    after = _flown_to(scene, flown, made)
    span = (after.moves - before.moves) / model.steps_in(1)
    distance = span * model.flight_speed
    summary = summary or (
        f"In {_amount(span, 'alignment time')}, each bird flew "
        f"{_amount(distance, 'mean spacing')}, turning towards its neighbours, with noise."
    )
    change = _change(after, before.flock)
    title = time_flown(flown.time, model).capitalize()
    return replace(
        after, explanation=explain_change(title, summary, model, change), comparison=change
    )


def _amount(value: float, unit: str) -> str:
    return f"{short(value)} {unit}{'s' * (value != 1)}"


def _flown_to(scene: Scene, flown: Flown, steps: int) -> Scene:
    arrays, moves = flown.checkpoint, scene.moves + steps
    flock = Flock.from_state(_model_of(scene), arrays["state"])
    scene = _with_flock(scene, replace(flock, headings=arrays["headings"], time=flown.time))
    return replace(scene, headings=arrays["headings"], checkpoint=arrays, moves=moves)


def after_moving_bird(scene: Scene, bird: int, direction: Floats) -> Scene:
    """Move one bird a short way along a unit vector. A box stops it, or wraps it round."""
    flock = scene.flock
    if scene.outline is None:
        end = flock.state[bird] + _NUDGE * direction
        end = end % 1.0 if flock.periodic else end.clip(0.0, 1.0)
    else:
        extent = np.ptp(scene.outline, axis=0).max() or flock.rc or 1.0
        end = flock.state[bird] + _NUDGE * extent * direction
    place = f"You moved bird {bird + 1} to {explain.point(end)}."
    return _changed(scene, with_bird_at(flock, bird, end), "Edit", "", place)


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
    scene, moves, change = _with_flock(scene, move.after), scene.moves + made, None
    if move.proposed is not None:
        change = _change(scene, move.before if move.accepted else move.proposed, not move.accepted)
    explanation = explain_move(f"Move {moves:,}", model, move, change)
    return replace(scene, explanation=explanation, comparison=change, moves=moves)


def _changed(scene: Scene, flock: Flock, title: str, summary: str, *details: str) -> Scene:
    after = _with_flock(scene, flock)
    change = _change(after, scene.flock)
    explanation = explain_change(title, summary, scene.model, change, *details)
    return replace(after, explanation=explanation, comparison=change)


def _change(scene: Scene, other: Flock, rejected: bool = False) -> FlockChange:
    """From the `other` flock to the scene's; or if the other was `rejected`, the reverse."""
    flock, values = scene.flock, scene.normal_modes.values
    others = scene.normal_modes.counterparts(flock, other)
    if rejected:
        return FlockChange(flock, other, Changes.between(flock, other), values, others, rejected)
    return FlockChange(other, flock, Changes.between(other, flock), others, values)


def _with_flock(scene: Scene, flock: Flock) -> Scene:
    if flock is scene.flock:
        return scene
    if scene.flies and flock.time is None:  # an edit takes no time
        flock = replace(flock, time=scene.flock.time)
    scene = replace(
        scene, flock=flock, normal_modes=new_scene(flock, scene.explanation).normal_modes
    )
    if scene.flies:  # its birds keep their headings, but not the pull of their old neighbours
        return replace(scene, checkpoint=None)
    if scene.model is not None and scene.headings is not None:  # Z integrates them out
        scene = replace(scene, headings=free_headings(flock, scene.seed))
    return scene


def _model_of(scene: Scene) -> Model:
    if scene.model is None:
        raise InputError("Tracked birds have no box to move in: press enter to sample their fit.")
    return scene.model
