"""What the birds' turns show, in plain words."""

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
        others = " and ".join(f"{rule}, {reach(rules[rule])}" for rule in rules if rule != leader)
        return f"{words} {leader.title()}, {reach(rules[leader])}, leads {others}, by {lead}."
    follows = {"metric": "all birds within r_c", "topological": "its n_c nearest"}.get(leader)
    rivals = " or ".join(f"the {rule}" for rule in rules if rule != leader)
    words = (
        f"{leader.upper()}{f': each bird follows {follows}' * bool(follows)}, with "
        f"{reach(rules[leader])}. That explains how the birds turn better than {rivals} rule, "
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
    frames = span(sorted(f"{each.settling_frames:>9,}" for each in known))
    shares = span(sorted(f"{each.turnover:>4.0%}" for each in known))
    unit = "frame" if frames == "1" else "frames"
    return f"Headings settle in {frames} {unit}, while {shares} of neighbours change."


def adequacy(turning: Turning) -> str:
    """How much of the turning the leader explains, and what mates add."""
    if turning.leader is None:
        return ""
    share = 100 * turning.rules[turning.leader].explained
    name = turning.leader if turning.has_range or len(turning.rules) == 1 else "better"
    subject = "YES: it" if turning.verdict == turning.leader else f"The {name} rule"
    words = f"{subject} predicts {rounded(share)}% of the variance of the turns"
    if turning.local_gain > turning.local_gain_error and turning.adequacy > 0:
        free = rounded(share / turning.adequacy)
        words += f", where the best mix of ranks and distances predicts {free}%"
    if turning.mate_coupling > 3 * turning.mate_coupling_error:
        words += f". Mates add g {with_error(turning.mate_coupling, turning.mate_coupling_error)}"
    return f"{words}."


def lag(turning: Turning) -> str:
    frames = sorted(each.lag_frames for each in turning.recordings)
    last = counted(frames[-1], "frame")
    return f"lag {last}" if frames[0] == frames[-1] else f"lags {frames[0]} to {last}"


def span(ascending: list[str]) -> str:
    return " to ".join(dict.fromkeys(each.strip() for each in (ascending[0], ascending[-1])))


def _in_errors(value: float, error: float) -> str:
    return f"{rounded(value / error) if error > 0 else 0} standard errors"
