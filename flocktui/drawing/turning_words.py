"""What the birds' turns show, in plain words."""

from collections.abc import Callable, Sequence

from engine.inference.results import RecordingFacts, RuleFit
from engine.inference.turning_results import NEITHER, Turning, TurningRule
from engine.model.rules import Rule
from engine.words import counted, named, with_error
from flocktui.text import rounded


def range_symbol(rule: Rule) -> str:
    return {"nc": "n_c", "rc": "r_c"}.get(rule.range_name, rule.range_name)


def reach(fit: RuleFit | TurningRule) -> str:
    """Such as 'n_c 6 (95%: 5 to 8)'."""
    best, low, high = (rounded(each, 3) for each in (fit.range, *fit.interval))
    span = f"{low} or more" if fit.is_open else f"{low} to {high}" if low != high else f"only {low}"
    return f"{range_symbol(fit.rule)} {best} (95%: {span})"


def verdict(turning: Turning, both: str) -> str:
    """`both` says how to compare the rules, if only one was fitted."""
    rules, leader = turning.rules, turning.leader
    if turning.verdict is None:
        found = (f"The turns give the {rule} rule {reach(each)}. " for rule, each in rules.items())
        return f"{''.join(found)}To compare the two, {both}."
    lead = _in_errors(turning.lead, turning.lead_error)
    if turning.verdict != leader or leader is None:
        words = f"UNDECIDED: {turning.reason}. To decide, {turning.remedy}."
        if turning.verdict == NEITHER:
            words = f"NEITHER RULE: {turning.reason}."
        if leader is None or not turning.has_range:
            return words
        ranges = " or ".join(map(reach, rules.values()))
        return f"{words} {leader.title()} is ahead by {lead}. The range is {ranges}."
    follows = {"metric": "all birds within r_c", "topological": "its n_c nearest"}.get(leader)
    rivals = " or ".join(f"the {rule}" for rule in rules if rule != leader)
    words = (
        f"{leader.upper()}{f': each bird follows {follows}' * bool(follows)}, with "
        f"{reach(rules[leader])}. That predicts the birds' turns better than {rivals} rule, "
        f"by {lead}."
    )
    if turning.rests_on:
        whom = " any one of" * (len(turning.rests_on) > 1)
        words += f" Without{whom} {named(turning.rests_on, 3)}, there would be no verdict."
    return words


def pace(recordings: list[RecordingFacts]) -> str:
    """How fast neighbours change, against how fast headings settle."""
    known = [each for each in recordings if each.turnover is not None]
    if not known:
        return "Headings settle, or are lost in noise, within a frame."
    frames = span([each.settling_frames or 0 for each in known], "{:,}".format)
    shares = span([each.turnover or 0 for each in known], "{:.0%}".format)
    unit = "frame" if frames == "1" else "frames"
    return f"Headings settle in {frames} {unit}, while {shares} of neighbours change."


def adequacy(turning: Turning) -> str:
    """How much of the turning the leader explains, and what mates add."""
    if turning.leader is None:
        return ""
    share = 100 * turning.rules[turning.leader].explained
    words = f"CANNOT TELL: near birds predict about {rounded(share, 1)}% of the turns' variance"
    if turning.verdict == NEITHER and not turning.has_range:
        words = "NO: the nearest birds predict a turn no better than the whole flock does"
    elif turning.has_range and turning.adequacy > 0:
        openings = {
            turning.leader: "YES: a free mix of ranks and distances does little better, and",
            NEITHER: "NO: a free mix of ranks and distances does better, and",
        }
        words = openings.get(
            str(turning.verdict), "Near birds do count. A free mix of ranks and distances"
        )
        words += (
            f" predicts {rounded(share / turning.adequacy)}% of the turns' variance to the "
            f"{turning.leader} rule's {rounded(share)}%"
        )
    if turning.mate_coupling > 3 * turning.mate_coupling_error:
        coupling = with_error(turning.mate_coupling, turning.mate_coupling_error)
        words += f". Lasting pairs (mates) add g {coupling}"
    return f"{words}."


def lag(turning: Turning) -> str:
    frames = sorted(each.lag_frames for each in turning.recordings)
    last = counted(frames[-1], "frame")
    return f"lag {last}" if frames[0] == frames[-1] else f"lags {frames[0]} to {last}"


def span(values: Sequence[float], written: Callable[[float], str] = rounded) -> str:
    """From the least to the greatest, or just one if they are written alike."""
    return " to ".join(dict.fromkeys(map(written, (min(values), max(values)))))


def _in_errors(value: float, error: float) -> str:
    return f"{rounded(value / error) if error > 0 else 0} standard errors"
