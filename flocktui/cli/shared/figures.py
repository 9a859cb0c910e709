"""Figures for PNG and PDF files. Matplotlib is optional, so it is imported only when needed."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

from engine.errors import import_extra
from engine.sampling.kinds.hints import random_graph_law
from engine.sampling.result import Result
from engine.studies.claims import COLLAPSED, Balance
from engine.studies.crossover import Crossover, Growth
from engine.studies.sweep import Curve, curves_of
from engine.words import counted, with_error
from flocktui.drawing.curve_plots import error_bar

# Okabe and Ito's colours, which the colour-blind can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "os^Dvp"
_STYLES: dict[str, dict[str, Any]] = {
    "motional": {"linestyle": "-"},
    "random": {"linestyle": "--", "markerfacecolor": "white"},
}
_UNCONVERGED: dict[str, Any] = {"marker": "x", "color": "black", "linestyle": "", "markersize": 9}


def encoded(figure: Any, format: str) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=format, dpi=130)
    return file.getvalue()


def curves_figure(panels: Mapping[str, Sequence[Result]]) -> Any:
    """P_c against n_c, in a panel for each title."""
    figure = new_figure(1.6 + 4.2 * len(panels), 4.0)
    sizes = sorted({result.model.birds for results in panels.values() for result in results})
    row = figure.subplots(1, len(panels), squeeze=False, sharey=True)[0]
    for axes, (title, results) in zip(row, panels.items(), strict=True):
        for curve in curves_of(results):
            _draw_curve(axes, curve, sizes.index(curve.model.birds))
        axes.set(title=title, xlabel="$n_c$", ylim=(-0.03, 1.03))
        axes.locator_params(axis="x", integer=True)
    row[0].set_ylabel("$P_c$")
    for index, birds in enumerate(sizes):
        row[0].plot([], [], linestyle="", label=f"$N$ = {birds:,}", **look_of(index))
    every = [result for results in panels.values() for result in results]
    for ensemble in dict.fromkeys(result.model.ensemble for result in every):
        row[0].plot([], [], color="grey", marker="o", label=ensemble, **_STYLES[ensemble])
    if not all(result.converged for result in every):
        row[0].plot([], [], label="not converged", **_UNCONVERGED)
    figure.legend(loc="outside right upper", frameon=False)
    return figure


def growth_figure(points: Sequence[Crossover], fits: Sequence[Growth]) -> Any:
    """n_c* against N on metric graphs, with the fits and the law of random graphs."""
    figure = new_figure(5.8, 4.0)
    axes = figure.subplots()
    ends = [min(each.birds for each in points), max(each.birds for each in points)]
    for index, (ensemble, style) in enumerate(_STYLES.items()):
        found = [each for each in points if each.ensemble == ensemble and each.nc_star]
        label = ensemble
        for fit in (fit for fit in fits if fit.ensemble == ensemble):
            axes.plot(ends, list(map(fit.at, ends)), style["linestyle"], color=_COLOURS[index])
            label += f": $a$ = {with_error(fit.a, fit.a_error)}"
            label += f", $b$ = {with_error(fit.b, fit.b_error)}"
        axes.errorbar(
            [each.birds for each in found],
            [each.nc_star for each in found],
            [each.nc_star_error or 0 for each in found],
            label=label,
            **style | look_of(index) | {"linestyle": ""},
        )
    mark_unconverged(axes, points)
    law = list(map(random_graph_law, ends))
    axes.plot(ends, law, ":", color="black", label=r"random-graph law, $\ln(N/\ln 2)$")
    axes.set(xscale="log", xlabel="$N$", ylabel="$n_c^*$", title=r"metric graphs, $a \ln N + b$")
    axes.set_ylim(top=axes.get_ylim()[1] * 1.2)
    axes.legend(frameon=False, fontsize="small", loc="upper left")
    return figure


def balance_figure(balances: Sequence[Balance]) -> Any:
    """The tuned V under each rule; and P_c and the compactness as it is scaled."""
    figure = new_figure(11.0, 3.6)
    potential, connected, compact = figure.subplots(1, 3)
    for index, each in enumerate(balances):
        model, points, look = each.tuned.model, each.points, look_of(index)
        rs, values = zip(*model.potential or (), strict=True)
        potential.plot(rs, values, color=look["color"], label=model.interaction)
        for axes, name in ((connected, "p_connected"), (compact, "compactness")):
            axes.plot(list(points), [getattr(result, name) for result in points.values()], **look)
        for factor, result in points.items():
            connected.vlines(factor, *error_bar(result), color=look["color"])
            compact.errorbar(factor, result.compactness, result.compactness_error, **look)
            if not result.converged:
                connected.plot(factor, result.p_connected, **_UNCONVERGED)
                compact.plot(factor, result.compactness, **_UNCONVERGED)
    if not all(result.converged for each in balances for result in each.points.values()):
        potential.plot([], [], label="not converged", **_UNCONVERGED)
    potential.axvline(model.rc_in_spacings, color="grey", linestyle=":", label="$r_c$")
    potential.set(xlabel="$r$, in mean spacings", ylabel="$V$ that makes $g(r) = 1$")
    potential.legend(frameon=False, fontsize="small")
    connected.set(xlabel="factor on $V$", ylabel="$P_c$", ylim=(-0.03, 1.03))
    compact.axhline(COLLAPSED, color="grey", linestyle=":", label="twice as dense")
    compact.set(xlabel="factor on $V$", ylabel="compactness")
    compact.legend(frameon=False, fontsize="small")
    figure.suptitle(f"$N$ = {model.birds}, $n_c$ = {model.nc:g}, $J/n_c$ = {model.coupling:g}")
    return figure


def mark_unconverged(axes: Any, points: Sequence[Crossover]) -> None:
    if unconverged := [(p.birds, p.nc_star) for p in points if p.nc_star and not p.converged]:
        axes.plot(*zip(*unconverged, strict=True), label="not converged", **_UNCONVERGED)


def four_birds_title(example: Mapping[str, Any]) -> str:
    reach = f"n_c = {example['nc']:g}" if example["rc"] is None else f"r_c = {example['rc']:.2f}"
    return f"{example['interaction']}, {reach}: {counted(example['components'], 'component')}"


def four_birds_figure(examples: Sequence[Mapping[str, Any]]) -> Any:
    """A row for each rule: the birds, their adjacency and their Laplacian."""
    figure = new_figure(8.0, 3.0 * len(examples))
    for part, example in zip(figure.subfigures(len(examples)), examples, strict=True):
        values = ", ".join(f"{value:.4g}" for value in example["eigenvalues"])
        title = four_birds_title(example).replace("n_c", "$n_c$").replace("r_c", "$r_c$")
        part.suptitle(rf"{title};  $\lambda$ = {values}")
        birds, adjacency, laplacian = part.subplots(1, 3)
        _draw_birds(birds, example)
        _draw_matrix(adjacency, example["adjacency"], example["labels"], "$n_{ij}$")
        _draw_matrix(laplacian, example["laplacian"], example["labels"], r"$\Lambda_{ij}$")
    return figure


def new_figure(width: float, height: float) -> Any:
    # Without pyplot, no display is looked for and no global state is kept.
    module = import_extra("matplotlib.figure", "figures", "drawing PNG and PDF figures")
    return module.Figure(figsize=(width, height), layout="constrained")


def look_of(index: int) -> dict[str, Any]:
    turn = index % len(_COLOURS)
    return {"color": _COLOURS[turn], "marker": _MARKERS[turn], "markersize": 4.5}


def _draw_curve(axes: Any, curve: Curve, index: int) -> None:
    style = look_of(index) | _STYLES[curve.model.ensemble] | {"linewidth": 1}
    for result in curve.points:
        axes.vlines(result.model.nc, *error_bar(result), color=style["color"], linewidth=1)
        if not result.converged:
            axes.plot(result.model.nc, result.p_connected, **style)
            axes.plot(result.model.nc, result.p_connected, **_UNCONVERGED)
    converged = [result for result in curve.points if result.converged]
    axes.plot([r.model.nc for r in converged], [r.p_connected for r in converged], **style)


def _draw_birds(axes: Any, example: Mapping[str, Any]) -> None:
    from matplotlib.patches import Circle

    positions, reach = example["positions"], example["rc"]
    arrow = {"arrowstyle": "-" if reach else "->", "color": "grey", "shrinkA": 10, "shrinkB": 10}
    for bird, position in enumerate(positions):
        for other, linked in enumerate(example["adjacency"][bird]):
            if linked:
                axes.annotate("", positions[other], position, arrowprops=arrow)
        axes.plot(*position, "o", markersize=16, color=_COLOURS[example["labels"][bird]])
        axes.text(*position, str(bird + 1), color="white", ha="center", va="center_baseline")
    if reach:
        axes.add_patch(Circle(positions[-1], reach, fill=False, linestyle="--", color="grey"))
    axes.set(xlim=(0, 1.02), ylim=(0, 1), aspect="equal")
    axes.axis("off")


def _draw_matrix(
    axes: Any, rows: Sequence[Sequence[float]], labels: Sequence[int], title: str
) -> None:
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            colour = _COLOURS[labels[i]] if labels[i] == labels[j] else "grey"
            axes.text(j + 1, i + 1, f"{value + 0.0:g}", color=colour, ha="center", va="center")
    birds, far = range(1, len(rows) + 1), len(rows) + 0.5
    axes.set(title=title, xlim=(0.5, far), ylim=(far, 0.5), xticks=birds, yticks=birds)
    axes.tick_params(length=0)
