"""The answers about tracked birds in plain words, for the explorer and the command alike."""

import math
import re
import textwrap
from typing import NamedTuple

from engine.inference.likelihoods import TOO_LOOSE_FOR_WAVES
from engine.inference.results import Check, Correlation, RuleFit, TracksFit
from engine.inference.turning_results import TurningRule
from engine.sampling.result import Result
from engine.words import counted, with_error
from flocktui.drawing import turning_words
from flocktui.drawing.turning_words import range_symbol, reach, span
from flocktui.text import printable, probability, roughly, rounded

LABEL_WIDTH = 16
_NO_BREAK = "\N{NO-BREAK SPACE}"


class Hints(NamedTuple):
    """What to type or press for more."""

    both: str
    unit: str
    strays: str
    predict: str


def heading(fit: TracksFit) -> str:
    return " · ".join(_facts(fit))


def heading_lines(fit: TracksFit, width: int) -> list[str]:
    """Wrap the heading, breaking it only between its facts."""
    facts = (fact.replace(" ", _NO_BREAK) for fact in _facts(fit))
    lines = textwrap.wrap(f"{_NO_BREAK}· ".join(facts), width)
    return [line.replace(_NO_BREAK, " ") for line in lines]


def answers(fit: TracksFit, hints: Hints, width: int) -> list[tuple[str, str]]:
    """Return each line as its question, which is empty after the first, and the text beside it."""
    if turning := fit.turning:
        faults = f" Turns are ignored where {' and '.join(fit.faulty_tracks)}."
        if len(fit.recordings) > 1:
            faults = " The turns of suspect tracks are ignored."
        verdict = turning_words.verdict(turning, hints.both)
        questions = {
            "Which rule?": [verdict + faults * bool(fit.faulty_tracks)],
            "Does it fit?": [turning_words.adequacy(turning)],
            "How fast?": [turning_words.pace(fit.recordings)],
            "How strong?": [_static_strength(fit)],
        }
    else:
        strengths = list(map(_strength, fit.pooled.values()))
        questions = {
            "Which rule?": [f"{_verdict(fit, hints)} {_strays(fit, hints)}"],
            "Does it fit?": [model_check(fit.correlation)],
            "How strong?": strengths
            + [f"UNRELIABLE, as {fit.static_doubt}."] * bool(fit.static_doubt),
        }
    questions["Would it split?"] = _predictions(fit, hints)
    lines = []
    for question, paragraphs in questions.items():
        for paragraph in paragraphs:
            text = re.sub(
                r" (?=±)|(?<=±) |(?<=[nr]_c) (?=\d)|(?<=95%:) |(?<=2J/n_c) ",
                _NO_BREAK,
                printable(paragraph).strip(),
            )
            room = max(width - LABEL_WIDTH, 20)
            for line in textwrap.wrap(text, room, break_on_hyphens=False):
                lines.append((question, line.replace(_NO_BREAK, " ")))
                question = ""
    return lines


def _facts(fit: TracksFit) -> list[str]:
    first, *others = fit.recordings
    frames = counted(sum(each.usable_frames for each in fit.recordings), "frame")
    facts = [frames, f"about {first.birds:,} birds", f"polarisation {first.polarisation:.2f}"]
    if others:
        facts = [f"{len(fit.recordings)} recordings", frames]
    facts += ["planar"] * (fit.planar and fit.dim == 3) + [fit.likelihood.title]
    if fit.turning:
        return facts + ([turning_words.lag(fit.turning)] if fit.turning.recordings else [])
    return [*facts, "snapshots"]


def _strength(fit: RuleFit) -> str:
    other = with_error(fit.J_bialek, fit.J_bialek_error)
    return f"{fit.rule.name.title()}: {reach(fit)}, {_coupling(fit)} (2J/n_c {other})"


def _coupling(fit: RuleFit) -> str:
    return f"{'mean ' * (len(fit.recordings) > 1)}J {with_error(fit.J, fit.J_error)}"


def _static_strength(fit: TracksFit) -> str:
    """The static fit of moving birds, under the rule that they follow if that is known."""
    rules = [fit.pooled[fit.verdict]] if fit.verdict in fit.pooled else fit.pooled.values()
    if fit.static_doubt:
        values = " or ".join(dict.fromkeys(rounded(each.J) for each in rules))
        return f"UNRELIABLE, as {fit.static_doubt}. The static fit gives J about {values}."
    found = " or ".join(
        f"{_coupling(each)} at {range_symbol(each.rule)} {rounded(each.range, 3)}" for each in rules
    )
    outcome = {True: "matches", False: "misses", None: "is too loose to test on"}
    check = f"It {outcome[fit.correlation.agrees]} the birds' correlations."
    return f"The static fit gives {found}. {check}"


def _verdict(fit: TracksFit, hints: Hints) -> str:
    if fit.verdict is None or (comparison := fit.comparison) is None:
        return f"To compare the two, {hints.both}."
    gap, error = abs(comparison.difference), comparison.difference_error
    amount = f"{roughly(gap)} ± {roughly(error)}" if error >= 30 else ""
    lead = f"leads by {amount or with_error(gap, error)} in ln L" if gap > 0.01 else ""
    if not comparison.reason:
        return f"{fit.verdict.upper()}, if headings settle before neighbours change: it {lead}."
    leader = max(fit.pooled, key=lambda rule: fit.pooled[rule].log_likelihood).title()
    unit = f"; {hints.unit}" * (comparison.reason == TOO_LOOSE_FOR_WAVES)
    remedy = f" To decide, {fit.remedy}." if fit.remedy and not unit else ""
    return f"UNDECIDED: {comparison.reason}{unit}.{remedy}" + f" {leader} {lead}." * bool(lead)


def _strays(fit: TracksFit, hints: Hints) -> str:
    strays = fit.strays
    off = f"over {strays.angle:g} deg off course"
    if not strays.count:
        return f"No bird is {off}."
    share = f"{rounded(100 * strays.count / strays.sightings)}%"
    title, otherwise = ("Strays left out", "with") if strays.left_out else ("Strays", "without")
    count = f"{title}: {strays.count:,} ({share}) {off}"
    if strays.other_verdict is None:
        return f"{count}."
    if not strays.changes_verdict:
        assert fit.comparison is not None and strays.other_difference is not None
        if strays.other_difference * fit.comparison.difference < 0:
            return f"{count}; {otherwise} them, the other rule leads."
        return f"{count}; they do not change this."
    rule = "neither" if strays.other_verdict == "undecided" else f"the {strays.other_verdict}"
    hint = f": {hints.strays}" * (rule != "neither" and not strays.left_out)
    return f"{count}; {otherwise} them, {rule} rule clearly leads{hint}."


def model_check(check: Correlation) -> str:
    differences = []
    for above, word in ((True, "more"), (False, "less")):
        spans = [span([s.r_low, s.r_high]) for s in check.parts if s.above == above]
        differences += [f"{word} alike than it predicts at r = {' and '.join(spans)}"] * bool(spans)
    faults = [f"birds are {', and '.join(differences)}"] * bool(differences)
    if check.across_pieces and not check.across_pieces.agrees:
        faults.append(
            f"it puts {rounded(100 * (1 - check.share_of_pairs))}% of pairs in separate groups, "
            f"yet they {'align' if check.across_pieces.observed > 0 else 'oppose each other'}"
        )
    if check.c_int and not check.c_int.agrees:
        faults.append("its C_int differs from the birds'")
    model = f"the {check.interaction} model"
    if faults:
        verdict = f"NO, not {model}: {'; '.join(faults)}."
    elif not len(check.r):
        return "CANNOT TELL: there are too few pairs of birds."
    elif check.agrees is None:
        verdict = f"CANNOT TELL: the errors are too large to test {model}."
    else:
        verdict = f"YES: C(r) is within 3 standard errors of {model}."
    real, predicted = (
        "none" if each is None else f"about {rounded(each)}"
        for each in (check.observed_length, check.predicted_length)
    )
    doubt = "" if check.settled else " The model's sampling had not converged."
    return f"{verdict} Correlation length {real}; model {predicted}.{_c_int(check.c_int)}{doubt}"


def _c_int(check: Check | None) -> str:
    if check is None:
        return ""
    places = max(2, 1 - math.floor(math.log10(check.error)))
    return f" C_int {check.observed:z.{places}f}; model {with_error(check.predicted, check.error)}."


def _predictions(fit: TracksFit, hints: Hints) -> list[str]:
    if fit.prediction is None:
        return [f"To simulate flocks like this one, {hints.predict}."]
    lines = []
    for rule, results in fit.prediction.items():
        if fit.turning and (ends := fit.prediction_ends.get(rule)):
            words = _prediction_between(results, ends, fit.turning.rules[rule])
            lines.append(f"{rule.title()}: {words}")
        elif len(results) == 1:
            lines.append(f"{rule.title()}: {_prediction(results[0])}")
        else:
            values = (probability(r) + " (not converged)" * (not r.converged) for r in results)
            lines.append(f"{rule.title()}: P_c {'; '.join(values)}.")
    lines += [f"{rule.title()}: interrupted." for rule in fit.missing_predictions]
    return lines + ["P_c is the chance of one piece. It is rough, as it needs J."] * bool(
        fit.prediction_ends
    )


def _prediction(result: Result) -> str:
    if not result.converged or result.p_connected_interval is None:
        return f"P_c {probability(result)}: the sampling did not converge."
    outcome = _outcome(*result.p_connected_interval)
    return f"it {outcome}, with P_c {probability(result)} at this fit."


def _prediction_between(best: list[Result], ends: list[list[Result]], fit: TurningRule) -> str:
    """Span the P_c of every recording, over the range's interval."""
    every = [*best, *(end for pair in ends for end in pair)]
    if not all(each.converged for each in every):
        return "unknown, as the sampling did not converge."
    bounds = [end for each in every for end in each.p_connected_interval or (0.0, 1.0)]
    low, high = min(bounds), max(bounds)
    chances = f"{math.floor(100 * low) / 100:g} to {math.ceil(100 * high) / 100:g}"
    ranges = f"{range_symbol(fit.rule)} {span(fit.interval)}"
    return f"{_outcome(low, high)}, P_c {chances} for {ranges}."


def _outcome(low: float, high: float) -> str:
    outcome = "stays whole" if low > 0.5 else "splits" if high < 0.5 else "may or may not split"
    return "mostly " * (0.5 < low <= 0.9 or 0.1 <= high < 0.5) + outcome
