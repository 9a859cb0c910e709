"""Moves and edits in words: first what they mean for the birds, and then the arithmetic."""

import math
from typing import Literal

import numpy as np

from engine.arrays import Ints
from engine.model.edits import Displacement
from engine.model.flock import Flock
from engine.model.parameters import Model
from engine.model.potential import WALL
from engine.sampling.methods.plain import Move
from engine.words import counted, some_of
from flocktui.explorer.inspect.explain import link, point
from flocktui.explorer.inspect.scene import Explanation, FlockChange, short

_MOST_DETAILED, _MOST_NAMED = 4, 4
_NARROW_LINE = 50  # of the explanation, in a terminal 80 wide
_ROUNDING = 1e-9  # in ln Z


def explain_move(title: str, model: Model, move: Move, change: FlockChange | None) -> Explanation:
    """Explain a Metropolis move. It has no `change` if it could propose no flock."""
    proposal = move.proposal
    if proposal is None:
        return Explanation(title, ("This graph has no link to move, so it stays as it is.",))
    if isinstance(proposal, Displacement):
        offer = f"Proposed: bird {proposal.bird + 1} {proposal.kind}s to {point(proposal.end)}."
    else:
        old, new = link(move.before, proposal.old), link(move.before, proposal.new)
        offer = f"Proposed: move the link {old} to {new}."
        if change is None:
            refusal = f"The link {old} cannot move to {new}: that link is there already."
            return Explanation(title, (refusal, "Rejected, so nothing moves."), outcome="rejected")
    assert change is not None
    if _energy_saved(model, change) < -WALL:
        lines: tuple[str, ...] = (
            f"{_mover(change)} would put two birds too close, which V forbids.",
            "Rejected, so nothing moves.",
        )
    else:
        lines = (_meaning(model, change), *_acceptance_lines(model, move, change))
    details = (offer, *_details(change))
    return Explanation(title, lines, details, "accepted" if move.accepted else "rejected")


def explain_change(
    title: str, summary: str, model: Model | None, change: FlockChange, *details: str
) -> Explanation:
    """Explain what was not a single move: an edit, or many moves together."""
    if model is not None and model.flies:
        lines = tuple(filter(None, (_in_flight(change), summary)))
    else:
        old, new = change.old.log_z, change.new.log_z
        weights = f"ln Z {old:.2f} → {new:.2f}: Z'/Z = {ratio(new - old)}."
        lines = (f"{summary} {_meaning(model, change)}".strip(), weights)
    return Explanation(title, lines, (*details, *_details(change)))


def _in_flight(change: FlockChange) -> str:
    """What happened to the pieces of a flying flock, which has no weight to explain it by."""
    new, entries, (event, parts) = change.new, change.entries, _event(change)
    if not len(entries.adjacency):
        return "No link changed."
    if event == "split":
        return f"{_birds(parts[0]).capitalize()} broke away, so a stiff mode became a zero mode."
    if event == "merge":
        part, rest = parts
        others = "the rest" if new.components == 1 else _birds(rest)
        return f"{_birds(part).capitalize()} joined {others}, so a zero mode became a stiff mode."
    sides = {"formed": len(entries.gained), "broke": len(entries.lost)}
    links = " and ".join(
        f"{counted(count, 'link')} {verb}" for verb, count in sides.items() if count
    )
    if event == "none":
        return f"{links}, with no split or merge."
    return f"{links}, and the birds regrouped into {counted(new.components, 'piece')}."


def _meaning(model: Model | None, change: FlockChange) -> str:
    """What happened to the pieces, to the modes and to the weight."""
    event, parts = _event(change)
    if not len(change.entries.adjacency):
        words = _no_link_changed(change)
    elif event == "split":
        words = _split(change, parts[0])
    elif event == "merge":
        words = _merge(change, *parts)
    elif change.new.components != change.old.components:
        words = _several_pieces(change)
    else:
        words = _same_count(change, regrouped=event == "several")
    return f"{words} {_likelihood(model, change)}"


def _event(change: FlockChange) -> tuple[Literal["none", "split", "merge", "several"], list[Ints]]:
    """What happened to the pieces, with the two `_parts` of a single split or merge."""
    old, new = change.old, change.new
    overlaps = np.unique(np.column_stack([old.labels, new.labels]), axis=0)
    if len(overlaps) == new.components == old.components + 1:
        return "split", _parts(new, overlaps[:, ::-1], change.bird)
    if len(overlaps) == old.components == new.components + 1:
        return "merge", _parts(old, overlaps, change.bird)
    return ("none" if len(overlaps) == old.components == new.components else "several"), []


def _parts(torn: Flock, overlaps: Ints, bird: int | None) -> list[Ints]:
    """The two pieces of `torn` that are one in another flock, the smaller (or `bird`'s) first.

    Each row of `overlaps` has a piece of `torn`, and the other flock's piece that holds it.
    """
    whole = np.bincount(overlaps[:, 1]).argmax()
    parts = [np.flatnonzero(torn.labels == each) for each in overlaps[overlaps[:, 1] == whole, 0]]
    return sorted(parts, key=lambda part: (len(part), bird not in part, -part[0]))


def _tense(change: FlockChange, happened: str, would: str) -> str:
    return f"would {would}" if change.rejected else happened


def _mover(change: FlockChange) -> str:
    return "The change" if change.bird is None else f"Bird {change.bird + 1}'s move"


def _no_link_changed(change: FlockChange) -> str:
    if (bird := change.bird) is None:
        return "The links are the same, and Z depends only on the links."
    return (
        f"Bird {bird + 1} {_tense(change, 'moved', 'move')} without changing a link, "
        "and Z depends only on the links."
    )


def _split(change: FlockChange, part: Ints) -> str:
    if change.bird is None or change.bird in part:
        event = f"{_birds(part).capitalize()} {_tense(change, 'broke', 'break')} away."
    else:
        event = f"{_mover(change)} {_tense(change, 'cut', 'cut')} off {_birds(part)}."
    who, has, others = ("It", "has", "anyone") if len(part) == 1 else ("They", "have", "the rest")
    (stiffness,) = change.old_values[(change.old_values > 0) & (change.new_values == 0)]
    return (
        f"{event} {who} {_tense(change, f'no longer {has}', 'not have')} to line up with {others}, "
        f"so one stiff mode ({_mode(stiffness)}) {_tense(change, 'became', 'become')} "
        f"a free turn ({_mode(0)})."
    )


def _merge(change: FlockChange, part: Ints, rest: Ints) -> str:
    (stiffness,) = change.new_values[(change.old_values == 0) & (change.new_values > 0)]
    joined = _tense(change, "joined", "join")
    others = "the rest" if change.new.components == 1 else _birds(rest)
    if change.bird is None or change.bird in part:
        event = f"{_birds(part).capitalize()} {joined} {others}."
    else:
        event = f"{_mover(change)} {joined} {_birds(part)} to {others}."
    return (
        f"{event} They {_tense(change, 'now have', 'have')} to line up, "
        f"so one free turn ({_mode(0)}) "
        f"{_tense(change, 'became', 'become')} a stiff mode ({_mode(stiffness)})."
    )


def _several_pieces(change: FlockChange) -> str:
    before, after = change.old.components, change.new.components
    count, became = abs(after - before), _tense(change, "became", "become")
    stiff, free = counted(count, "stiff mode"), f"{counted(count, 'free turn')} ({_mode(0)})"
    return (
        f"The flock {_tense(change, 'went', 'go')} from {counted(before, 'piece')} to {after:,}. "
        "Each piece turns freely, so "
        + (f"{stiff} {became} {free}." if after > before else f"{free} {became} {stiff}.")
    )


def _same_count(change: FlockChange, regrouped: bool) -> str:
    old, new, entries = change.old, change.new, change.entries
    pieces = counted(new.components, "piece")
    if regrouped:  # the sizes N_l may then change Z too, so the modes alone would not explain it
        return (
            f"The birds {_tense(change, 'regrouped', 'regroup')}, but still into {pieces}, "
            "so the number of free turns is the same."
        )
    sides = (("made", "make", entries.gained), ("broke", "break", entries.lost))
    links = " and ".join(
        f"{verb if change.rejected else past} {counted(len(pairs), 'link')}"
        for past, verb, pairs in sides
        if len(pairs)
    )
    # With the same pieces, Z'/Z is the old product of the nonzero λ over the new one.
    softening = new.log_z - old.log_z
    if abs(softening) < _ROUNDING:
        effect = "just as stiff"
    elif softening > 0:
        effect = "softer, so headings wobble more"
    else:
        effect = "stiffer, so headings wobble less"
    return (
        f"{_mover(change)} {_tense(change, links, links)}, with no split or merge. "
        f"Overall the modes {_tense(change, 'are', 'be')} {effect}."
    )


def _likelihood(model: Model | None, change: FlockChange) -> str:
    """How the weight changes, in the model's ensemble. Tracked birds have only Z."""
    old, new, flock = change.old, change.new, f"this flock {_tense(change, 'is', 'be')}"
    saved = _energy_saved(model, change)
    if abs(saved) > WALL:
        return f"{'More' if saved < 0 else 'Fewer'} pairs of birds are closer than V allows."
    factors = [name for name, _ in _other_factors(model, change)]
    before, after = (each.log_weight(model) if model else each.log_z for each in (old, new))
    log_ratio = after - before
    if model is not None and model.ensemble == "random":
        opening = "Random flocks ignore Z, " + ("but with V" if factors else "so")
    elif factors:
        opening = f"With {' and '.join(factors)},"
    else:
        opening = "In all," if len(change.entries.adjacency) else "So"
    if (times := ratio(abs(log_ratio))) == "1":
        return f"{opening} {flock} {'just' if abs(log_ratio) < _ROUNDING else 'about'} as likely."
    return f"{opening} {flock} {times} times {'as' if log_ratio > 0 else 'less'} likely."


def _energy_saved(model: Model | None, change: FlockChange) -> float:
    return 0.0 if model is None else change.old.energy(model) - change.new.energy(model)


def _other_factors(model: Model | None, change: FlockChange) -> list[tuple[str, float]]:
    """The name and logarithm of each factor, other than 1, that multiplies Z'/Z."""
    if model is None:
        return []
    factors = [("V", _energy_saved(model, change))]
    old, new = (int((each.neighbour_counts == 0).sum()) for each in (change.old, change.new))
    if model.ensemble == "motional":
        factors.append(("the alignment energy", model.lone_bird_cost * (old - new)))
    return [(name, value) for name, value in factors if abs(value) > _ROUNDING]


def _acceptance_lines(model: Model, move: Move, change: FlockChange) -> tuple[str, str]:
    weights, name = f"Z'/Z = {ratio(change.new.log_z - change.old.log_z)}", "Z'/Z"
    factors = _other_factors(model, change)
    if not factors and model.ensemble == "random":
        return f"{weights} plays no part.", "Accepted, as every such move is."
    if not factors:
        weights += ", and the random number"
    elif model.ensemble == "random":
        weights, name = f"V gives a factor {ratio(factors[0][1])};", "that"
    else:
        weights += "".join(f", × {ratio(value)} for {cause}" for cause, value in factors) + ";"
        name = "the product"
    drawn = f"{weights} u = {move.draw:.3f}."
    if not move.accepted:
        return drawn, f"Rejected: u is above {name}, so nothing moves."
    if move.log_ratio > -_ROUNDING:
        return drawn, f"Accepted: {name} is at least 1, so any u will do."
    return drawn, f"Accepted: u is below {name}."


def _details(change: FlockChange) -> tuple[str, ...]:
    """Which links and entries changed, and the first few values before and after."""
    old, new, entries, modes = change.old, change.new, change.entries, change.modes
    if not len(entries.adjacency):
        return ()
    event = ""
    if new.components != old.components:
        kind = "split" if new.components > old.components else "merge"
        event = f" A {kind}: k {old.components} → {new.components}."
    sides = {"gains": entries.gained.tolist(), "loses": entries.lost.tolist()}
    sides = {verb: pairs for verb, pairs in sides.items() if pairs}
    named = (" ".join([verb, *(link(new, pair) for pair in sides[verb])]) for verb in sides)
    links = f"Links: {', '.join(named)}.{event}"
    if len(links) > _NARROW_LINE:
        links = f"Links: {', '.join(f'{verb} {len(sides[verb]):,}' for verb in sides)}.{event}"
    counts = (
        f"{'Would change' if change.rejected else 'Changes'} {len(entries.adjacency):,} n_ij, "
        f"{len(entries.couplings):,} J_ij, {len(entries.laplacian):,} Λ_ij, {len(modes):,} λ."
    )
    pairs = [(i, j) for i, j in entries.couplings.tolist() if i < j]
    couplings = (
        f"J({i + 1},{j + 1}): {short(old.couplings[i, j])} → {short(new.couplings[i, j])}"
        for i, j in pairs[:_MOST_DETAILED]
    )
    eigenvalues = (
        f"λ{mode + 1}: {short(change.old_values[mode])} → {short(change.new_values[mode])}"
        for mode in modes[:_MOST_DETAILED].tolist()
    )
    lines = (links, counts, some_of(couplings, len(pairs)), some_of(eigenvalues, len(modes)))
    return tuple(line for line in lines if line)


def _birds(part: Ints) -> str:
    if len(part) > _MOST_NAMED:
        return f"a piece of {len(part):,} birds"
    *others, last = (str(bird + 1) for bird in part.tolist())
    return f"birds {', '.join(others)} and {last}" if others else f"bird {last}"


def _mode(value: float) -> str:
    return f"λ = {short(value)}"


def ratio(log_ratio: float) -> str:
    """A ratio from its logarithm, even where no float could hold it."""
    return short(math.exp(log_ratio)) if abs(log_ratio) < 200 else f"e^{short(log_ratio)}"
