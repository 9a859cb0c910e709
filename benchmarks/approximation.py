"""How wrong are spin waves? P_c and C_int against J, beside those of unit headings.

It prints more values of J than docs/methods/results.md lists, and redraws its figure.
"""

import math
from collections.abc import Iterator

from matplotlib.figure import Figure

from benchmarks.results import IMAGES
from engine import Model, Result, sample
from engine.words import with_error
from flocktui.text import probability

STRENGTHS = 0.5, 1, 1.5, 2, 3, 5, 7, 10, 15, 30, 100
# Each n_c is one at which P_c falls from near 1 over that range of J. The number is of sweeps.
CASES = {
    "metric graphs, N = 1,024, n_c = 10": (Model(space="graphs", birds=1024, nc=10), 4000),
    "metric positions, N = 32, n_c = 24": (Model(nc=24), 30_000),
    "topological positions, N = 32, n_c = 3": (Model(interaction="topological", nc=3), 50_000),
}
LOOKS = {"waves": ("#D55E00", "s--", "spin waves"), "unit": ("#0072B2", "o-", "unit headings")}


def measured(model: Model, sweeps: int, headings: str) -> list[Result]:
    models = (model.replace(coupling=J / model.nc, headings=headings) for J in STRENGTHS)
    return [sample(each, sweeps=sweeps, seed=1) for each in models]


def cells(waves: Result, unit: Result) -> Iterator[str]:
    yield f"{waves.model.J:g}"
    yield from (probability(each) + " ?" * (not each.converged) for each in (waves, unit))
    pair = [each.scalars["c_int"] for each in (waves, unit)]
    yield from (with_error(c.value, c.error) if c.error else f"{c.value:.4f}" for c in pair)
    # A fit takes J from 1 − C_int, so this is also how far too low it finds J.
    ratio = (1 - pair[0].value) / (1 - pair[1].value)
    error = ratio * math.hypot(*((c.error or 0) / (1 - c.value) for c in pair))
    yield with_error(100 * (ratio - 1), 100 * error)


def main() -> None:
    figure = Figure(figsize=(11.0, 6.0), layout="constrained")
    columns = figure.subplots(2, len(CASES), sharex=True, sharey="row").T
    for (above, below), (title, (model, sweeps)) in zip(columns, CASES.items(), strict=True):
        found = {headings: measured(model, sweeps, headings) for headings in LOOKS}
        print(f"\n{title}\n\n| J | P_c waves | unit | C_int waves | unit | 1 − C_int off by, % |")
        print("|---:|---|---|---|---|---|")
        for pair in zip(*found.values(), strict=True):
            print(f"| {' | '.join(cells(*pair))} |", flush=True)
        for headings, (colour, style, label) in LOOKS.items():
            look = {"fmt": style, "color": colour, "markersize": 4, "label": label}
            whole = [(r.p_connected, r.uncertainty) for r in found[headings]]
            aligned = [(r.c_int, r.c_int_error or 0) for r in found[headings]]
            above.errorbar(STRENGTHS, *zip(*whole, strict=True), **look)
            below.errorbar(STRENGTHS, *zip(*aligned, strict=True), **look)
        above.set(title=title.replace("n_c", "$n_c$"), xscale="log", ylim=(-0.03, 1.03))
        below.set(xlabel="$J$", ylim=(-0.3, 1.03))
    columns[0][0].set_ylabel("$P_c$")
    columns[0][1].set_ylabel(r"$C_\mathrm{int}$")
    columns[0][0].legend(frameon=False)
    figure.savefig(IMAGES / "results-headings.png", dpi=130)


if __name__ == "__main__":
    main()
