"""Which points a scan chooses, on made-up curves."""

from dataclasses import replace

from engine.live.scan import GIVE_UP_SECONDS, has_enough, next_point
from engine.live.snapshot import Segment
from engine.model.parameters import with_other_rule
from tests.engine.studies.helpers import GRAPHS, made_up


def scanned(models, curve, known=()):
    results, tried = [made_up(curve(each), **vars(each)) for each in models] + list(known), []
    while model := next_point(models, results, tried):
        tried.append(model)
        results.append(made_up(curve(model), **vars(model)))
    assert len(set(tried)) == len(tried) and not set(tried) & set(models)
    return tried


def rising(model, start, width):
    return min(max(model.nc - start, 0) / width, 1)


def test_it_follows_the_curve_past_its_first_range():
    model = GRAPHS.replace(space="positions", birds=32, nc=40)
    values = [rising(each, 70, 20) for each in scanned([model], lambda m: rising(m, 70, 20))]
    assert max(values) > 0.9 and sum(0 < p < 1 for p in values) >= 3


def test_two_curves_fill_in_by_turns_end_together_and_stop_once_whole():
    metric = GRAPHS.replace(space="positions", birds=32, nc=8)
    models = [metric, with_other_rule(metric)]
    tried = scanned(models, lambda m: rising(m, 3 if m.topological else 7, 3))
    assert [each.topological for each in tried[:4]] == [False, True, False, True]
    for rule in ("metric", "topological"):
        assert max(each.nc for each in tried if each.interaction == rule) == 12


def test_it_keeps_to_quarters_round_a_point_that_has_not_converged():
    known = [made_up(0.5, nc=2.5, converged=False), made_up(1.0, nc=2.75)]
    asked = [
        each.nc for each in scanned([GRAPHS.replace(nc=2)], lambda m: 1.0 * (m.nc > 2.3), known)
    ]
    assert any(2 < nc < 2.75 for nc in asked) and all(nc % 0.25 == 0 for nc in asked)


def test_a_stuck_point_is_left_in_the_end():
    stuck = made_up(0.5, converged=False)
    assert not has_enough(Segment(0, GRAPHS, stuck))
    assert has_enough(Segment(0, GRAPHS, replace(stuck, sampling_seconds=GIVE_UP_SECONDS)))
