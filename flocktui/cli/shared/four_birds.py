"""The paper's figure of four birds, which is a diagram and not a plot."""

from collections.abc import Mapping, Sequence
from typing import Any

from engine.words import counted
from flocktui.drawing.figures import INKS, encoded, new_figure, typeset

_COLOURS = list(INKS.values())


def four_birds_title(example: Mapping[str, Any]) -> str:
    reach = f"n_c = {example['nc']:g}" if example["rc"] is None else f"r_c = {example['rc']:.2f}"
    return f"{example['interaction']}, {reach}: {counted(example['components'], 'component')}"


def four_birds_files(examples: Sequence[Mapping[str, Any]]) -> dict[str, bytes]:
    """A row for each rule: the birds, their adjacency and their Laplacian."""
    with new_figure(8.0, 3.0 * len(examples)) as figure:
        for part, example in zip(figure.subfigures(len(examples)), examples, strict=True):
            values = ", ".join(f"{value:.4g}" for value in example["eigenvalues"])
            part.suptitle(typeset(f"{four_birds_title(example)};  λ = {values}"))
            birds, adjacency, laplacian = part.subplots(1, 3)
            _draw_birds(birds, example)
            _draw_matrix(adjacency, example["adjacency"], example["labels"], "$n_{ij}$")
            _draw_matrix(laplacian, example["laplacian"], example["labels"], r"$\Lambda_{ij}$")
        return encoded(figure)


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
            text = f"{value + 0.0:g}".replace("-", "−")
            axes.text(j + 1, i + 1, text, color=colour, ha="center", va="center")
    birds, far = range(1, len(rows) + 1), len(rows) + 0.5
    axes.set(title=title, xlim=(0.5, far), ylim=(far, 0.5), xticks=birds, yticks=birds)
    axes.tick_params(length=0)
