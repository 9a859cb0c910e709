"""Remake docs/methods/results.md's figures: python -m benchmarks.results FOLDER [PART ...]

Each part is a few flocktui commands, which keep their points in FOLDER and can be interrupted.
"""

import argparse
import json
import shutil
from pathlib import Path

from matplotlib.figure import Figure

from engine.studies.crossover import Crossover, fit_growth
from engine.studies.folder import read_points
from flocktui.cli.main import main as flocktui
from flocktui.cli.shared import figures

IMAGES = Path(__file__).parent.parent / "docs" / "images"
SIZES = "--space positions --ensemble motional -N 32,100,320,1000,3200,10000,100000"
# Some of these flocks stay whole or torn for thousands of sweeps, so the budget is what stops them.
BOXES = {
    "walls": "--nc 4:56:4 --error 0.005 --sweeps 10000",
    "periodic": "--boundary periodic --nc 2:12,16,24,32 --error 0.002 --sweeps 10000",
    "walls, alignment energy": "--alignment-energy --ensemble motional --nc 20:44:4 "
    "--error 0.0001 --sweeps 100000",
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


def million(folder: Path) -> None:
    points = crossovers("-N 100,1000,10000,100000,1000000 --error 0.1", folder / "million")
    figure = figures.growth_figure(points, fit_growth(points))
    (IMAGES / "results-million.png").write_bytes(figures.encoded(figure, "png"))


def sizes(folder: Path) -> None:
    figure = Figure(figsize=(9.0, 3.8), layout="constrained")
    for axes, rule in zip(figure.subplots(1, 2), ("metric", "topological"), strict=True):
        every: list[Crossover] = []
        for boundary, marker in (("walls", "o"), ("periodic", "s")):
            options = f"{SIZES} --interaction {rule} --boundary {boundary}"
            points = crossovers(options, folder / f"sizes-{rule}-{boundary}")
            sure = [(p.birds, p.nc_star, p.nc_star_error) for p in points if p.converged]
            axes.errorbar(*zip(*sure, strict=True), marker=marker, markersize=4.5, label=boundary)
            every += points
        figures.mark_unconverged(axes, every)
        axes.set(title=f"{rule} positions", xscale="log", xlabel="$N$", ylabel="$n_c^*$")
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
        axes.legend(frameon=False, loc="lower right")
    (IMAGES / "results-sizes.png").write_bytes(figures.encoded(figure, "png"))


def boxes(folder: Path) -> None:
    panels = {}
    for title, options in BOXES.items():
        out = folder / title.split()[-1]
        run(f"sweep -N 16,32 {options}", out)
        panels[title] = read_points(out)[0]
    figure = figures.curves_figure(panels)
    (IMAGES / "results-boxes.png").write_bytes(figures.encoded(figure, "png"))


def main() -> None:
    parts = {part.__name__: part for part in (paper, million, sizes, boxes)}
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
