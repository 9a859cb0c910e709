"""The tuned potentials and their scaling: as plots in the terminal, and as rows of a table."""

from collections.abc import Sequence
from typing import Any

from engine.studies.balance import Balance
from engine.studies.claims import COLLAPSED
from engine.studies.documents import point_row
from flocktui.drawing.colours import GOOD, MOTIONAL
from flocktui.drawing.plots import Mark, Plot, Series, print_plot
from flocktui.text import UNCONVERGED

_LOOKS = {"metric": (MOTIONAL, "●"), "topological": (GOOD, "◆")}


def balance_rows(balances: Sequence[Balance]) -> list[dict[str, Any]]:
    return [
        point_row(result) | {"factor": factor}
        for each in balances
        for factor, result in zip(each.factors, each.points, strict=True)
    ]


def print_balances(balances: Sequence[Balance]) -> None:
    potentials: list[Series] = []
    whole: list[Series] = []
    compact: list[Series] = []
    for each in balances:
        model, points = each.tuned.model, each.points
        rule, (colour, marker) = model.interaction, _LOOKS[model.interaction]
        rs, values = zip(*model.potential or (), strict=True)
        potentials.append(Series(rs, values, rule, colour))
        for series, name in ((whole, "p_connected"), (compact, "compactness")):
            ys = [getattr(result, name) for result in points]
            doubted = [float("nan") if r.converged else y for r, y in zip(points, ys, strict=True)]
            series.insert(0, Series(each.factors, ys, "", colour))
            series.append(Series(each.factors, ys, rule, colour, "points", marker=marker))
            series.append(Series(each.factors, doubted, "", colour, "points", marker=UNCONVERGED))
    range_mark = Mark(x=model.rc_in_spacings, label="r_c")
    for plot in (
        Plot(potentials, "r, in mean spacings", "tuned V", marks=[range_mark]),
        Plot(whole, "factor on V", "P_c", y_limits=(0, 1), marks=[Mark(y=0.5)]),
        Plot(compact, "factor on V", "compactness", marks=[Mark(y=COLLAPSED, label="collapsed")]),
    ):
        print_plot(plot, height=12)
