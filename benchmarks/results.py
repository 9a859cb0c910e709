"""Remake docs/methods/results.md's figures: python -m benchmarks.results FOLDER [PART ...]

Each part is a few flocktui commands, which keep their points in FOLDER and can be interrupted.
"""

import argparse
import json
import shutil
from dataclasses import replace
from pathlib import Path

from engine.studies.crossover import Crossover
from engine.studies.folder import read_points
from flocktui.cli.main import main as flocktui
from flocktui.cli.shared.study_plots import growth_plot, roots_series, sizes_plot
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
    (IMAGES / f"results-{name}.png").write_bytes(figure_files(plots, title)["png"])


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
