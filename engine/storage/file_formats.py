"""The CSV, NPZ and XYZ that exports and files of draws share. Each is written a part at a time."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any
from zipfile import ZipFile

import numpy as np

from engine.arrays import Array, Floats
from engine.model.parameters import Model

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(path: Path, columns: Sequence[str], chunks: Iterable[Mapping[str, Array]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for chunk in chunks:
            writer.writerows(zip(*(_csv_cells(chunk[column]) for column in columns), strict=True))


def _csv_cells(column: Array) -> list[Any]:
    if column.dtype.kind == "U":
        texts = column.tolist()
        safe = {text: safe_cell(text) for text in set(texts)}
        return [safe[text] for text in texts]
    return with_gaps(column, np.isnan(column))


def with_gaps(numbers: Array, missing: Array) -> list[Any]:
    """The numbers, with None for the missing ones: an empty cell in CSV, and null in JSON."""
    items: list[Any] = numbers.tolist()
    for row in np.flatnonzero(missing):
        items[row] = None
    return items


def safe_cell(text: str) -> str:
    """The text, changed so that it is neither a spreadsheet formula nor a terminal escape."""
    line = "".join(char if char.isprintable() else " " for char in text)
    return f"'{line}" if line.lstrip().startswith(_FORMULA_STARTS) else line


@contextmanager
def npz_member(
    archive: ZipFile, name: str, dtype: np.dtype[Any], shape: tuple[int, ...]
) -> Iterator[IO[bytes]]:
    """Begin an array in a NumPy archive. The caller writes its bytes, in C order."""
    header = {"descr": dtype.str, "fortran_order": False, "shape": shape}
    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
        np.lib.format.write_array_header_1_0(member, header)
        yield member


def xyz_lines(
    model: Model,
    positions: Floats,
    headings: Floats | None,
    facts: Mapping[str, object],
    with_ids: bool = False,
) -> Iterator[str]:
    """One frame of extended XYZ, with the `facts` in its comment. 2-D flocks have z = 0."""
    wraps = ["T" if model.periodic and axis < model.dim else "F" for axis in range(3)]
    columns = ":velo:R:3" * (headings is not None) + ":id:I:1" * with_ids
    keys = {
        "Lattice": "1 0 0 0 1 0 0 0 1",
        "Properties": f"species:S:1:pos:R:3{columns}",
        "pbc": " ".join(wraps),
        **facts,
    }
    yield f"{model.birds}\n{' '.join(f'{k}={_xyz_value(str(v))}' for k, v in keys.items())}\n"
    points = np.pad(positions, ((0, 0), (0, 3 - model.dim)))
    rows = points if headings is None else np.hstack([points, headings])
    for bird, row in enumerate(rows.tolist()):
        yield f"B {' '.join(map(repr, row + [bird] * with_ids))}\n"


def _xyz_value(text: str) -> str:
    """A word, or else one line of ASCII in quotes. Not every reader knows an escaped quote."""
    is_word = re.fullmatch(r"[\w.:+-]*", text, flags=re.ASCII)
    return text if is_word else json.dumps(text.replace('"', "'"))
