"""Remake docs/methods/results.md's figures: python -m benchmarks.results FOLDER [PART ...]

Each part is a few flocktui commands, which keep their points in FOLDER and can be interrupted.
"""

import argparse
import json
import re
import shutil
from dataclasses import replace
from io import BytesIO
from itertools import product
from pathlib import Path

from PIL import Image

from engine import Flock, Model, draw
from engine.studies.crossover import Crossover
from engine.studies.folder import read_points
from engine.studies.sweep import curves_of
from engine.words import with_error
from flocktui.cli.main import main as flocktui
from flocktui.cli.shared.study_plots import growth_plot, roots_series, sizes_plot
from flocktui.drawing.curve_plots import curves_plot
from flocktui.drawing.figures import figure_files
from flocktui.drawing.plots import Plot
from flocktui.text import UNCONVERGED

IMAGES = Path(__file__).parent.parent / "docs" / "images"
SIZES = "--space positions --ensemble motional -N 32,100,320,1000,3200,10000,100000"
# Some of these flocks stay whole or torn for thousands of sweeps, so the budget is what stops them.
BOXES = {
    "walls": "--nc 4:56:4 --error 0.005 --sweeps 10000",
    "periodic": "--boundary periodic --nc 2:12,16,24,32 --error 0.002 --sweeps 10000",
    "walls, alignment energy": "--alignment-energy --ensemble motional --nc 20:44:4 "
    "--error 0.0001 --sweeps 100000",
}
EQUAL_J, EQUAL_C_INT = "--J 10", "--c-int 0.95"
FLIGHT_ROWS = (
    (32, EQUAL_J, "J = 10"),
    (1024, EQUAL_J, "J = 10"),
    (1024, EQUAL_C_INT, "C_int = 0.95"),
)
FLIGHT_NCS = {
    ("metric", 32): "2:8",
    ("metric", 1024): "6:14",
    ("topological", 32): "1:5",
    ("topological", 1024): "2:6",
}
_STILL = "--boundary periodic --headings unit --alignment-energy --ensemble"
FLIGHTS = {
    "random": (f"{_STILL} random", ("magenta", "◆")),
    "motional": (f"{_STILL} motional --sweeps 2000", ("cyan", "●")),
    "flying, speed 0.5": ("--ensemble flying --speed 0.5", ("red", "▲")),
    "flying, speed 2": ("--ensemble flying --speed 2", ("yellow", "△")),
    "flying, speed 8": ("--ensemble flying --speed 8", ("green", "▽")),
}


def run(command: str, out: Path) -> None:
    print(f"\n$ flocktui {command} --seed 1 --out {out}", flush=True)
    if status := flocktui([*command.split(), "--seed", "1", "--out", str(out)]):
        raise SystemExit(status)


def paper(folder: Path) -> None:
    run("paper", folder / "paper")
    for picture in (folder / "paper").glob("figure*.png"):
        shutil.copy(picture, IMAGES / f"results-{picture.name.partition('-')[2]}")


def crossovers(options: str, out: Path) -> list[Crossover]:
    run(f"crossover {options}", out)
    rows = json.loads((out / "crossover.json").read_text())["points"]
    return [Crossover(*(row[name] for name in Crossover.__dataclass_fields__)) for row in rows]


def save(name: str, plots: list[Plot], title: str = "") -> None:
    for_print = Image.open(BytesIO(figure_files(plots, title)["png"]))
    for_print.reduce(2).save(IMAGES / f"results-{name}.png")


def million(folder: Path) -> None:
    points = crossovers("-N 100,1000,10000,100000,1000000 --error 0.1", folder / "million")
    save("million", [growth_plot(points, law=True, formulas=True)], "metric graphs")


def sizes(folder: Path) -> None:
    plots = []
    for rule in ("metric", "topological"):
        series = []
        for boundary, colour, marker in (("walls", "cyan", "●"), ("periodic", "red", "■")):
            options = f"{SIZES} --interaction {rule} --boundary {boundary}"
            points = crossovers(options, folder / f"sizes-{rule}-{boundary}")
            sure = roots_series([p for p in points if p.converged], colour, marker)
            unsure = [p for p in points if p.nc_star and not p.converged]
            series += [replace(sure, kind="line"), replace(sure, label=boundary)]
            series.append(roots_series(unsure, colour, UNCONVERGED))
        plots.append(Plot(series, "N", "n_c*", f"{rule} positions", y_limits=(0, None), log_x=True))
    save("sizes", plots)


def boxes(folder: Path) -> None:
    plots = []
    for title, options in BOXES.items():
        out = folder / title.split()[-1]
        run(f"sweep -N 16,32 {options}", out)
        plots.append(sizes_plot(read_points(out)[0], title, [16, 32]))
    save("boxes", plots)


def flying(folder: Path) -> None:
    plots = []
    for (birds, held, strength), rule in product(FLIGHT_ROWS, ("metric", "topological")):
        grid = f"--interaction {rule} -N {birds} --nc {FLIGHT_NCS[rule, birds]} {held}"
        curves = []
        for label, (ensemble, look) in FLIGHTS.items():
            options = f"{grid} {ensemble} --error {0.01 if birds < 100 else 0.02}"
            out = folder / "-".join(re.findall(r"[\w.]+", f"flying {rule} {birds} {held} {label}"))
            run(f"sweep --space positions {_unmatched_if_random(options)}", out)
            curves += [(each, label, look) for each in curves_of(read_points(out)[0])]
        plots.append(curves_plot(curves, title=f"{rule}, N = {birds:,}, {strength}"))
    save("flying", plots)


def _unmatched_if_random(options: str) -> str:
    return options.replace(EQUAL_C_INT, EQUAL_J) if "random" in options else options


def flying_sizes(folder: Path) -> None:
    """The tables of flying flocks by size, which the commands print."""
    for held in (EQUAL_J, EQUAL_C_INT):
        shared = f"--ensemble flying,motional,random --speed 2 {held} --space positions"
        name = held.split()[0][2:]
        sizes = "-N 32,100,320,1000" + ",3200,10000" * (held == EQUAL_J)
        run(f"crossover {shared} {sizes} --error 0.1", folder / f"flying-metric-{name}")
        nearest = "--interaction topological -N 32,100,320,1000 --nc 3 --error 0.01"
        run(f"sweep {shared} {nearest}", folder / f"flying-topological-{name}")


def flying_clumps(_folder: Path) -> None:
    """The table of how many neighbours a metric bird has."""

    def neighbours(flock: Flock) -> tuple[float, float, float]:
        counts = flock.adjacency.sum(axis=1)
        return counts.mean(), counts.var(), (counts == 0).sum()

    for birds, nc in ((32, 4), (1024, 9)):
        flight = Model(ensemble="flying", birds=birds, nc=nc, J=10, speed=2)
        for model, every in ((flight.replace(ensemble="random"), 1), (flight, 10)):
            mean = draw(model, 2000, every=every, headings=False, seed=1).mean(neighbours)
            cells = " | ".join(map(with_error, mean.value, mean.error))
            print(f"| {birds:,} | {nc} | {model.ensemble} | {cells} |", mean.note or "", flush=True)


def main() -> None:
    every_part = paper, million, sizes, boxes, flying, flying_sizes, flying_clumps
    parts = {part.__name__: part for part in every_part}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)} (default: all)")
    args = parser.parse_args()
    if unknown := set(args.parts) - parts.keys():
        parser.error(f"there is no part {unknown.pop()!r}")
    IMAGES.mkdir(exist_ok=True)
    for name in args.parts or parts:
        parts[name](args.folder)


if __name__ == "__main__":
    main()
