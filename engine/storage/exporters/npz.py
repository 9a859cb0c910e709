"""One NumPy archive, with a 1-D array named `<table>_<column>` for each column. No pickle."""

import json
import shutil
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np

from engine.arrays import Array
from engine.storage.exporters.columns import Column, spooled_columns
from engine.storage.reader import Reader
from engine.storage.tables import TABLES


def names(reader: Reader) -> list[str]:
    return ["session.npz"]


def write(reader: Reader, folder: Path) -> None:
    with ZipFile(folder / names(reader)[0], "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for table in TABLES:
            for column in spooled_columns(table, reader, folder, _encode):
                _add(archive, f"{table.name}_{column.name}.npy", column)


def _encode(values: Array, _: Column) -> bytes:
    if values.dtype.kind == "U":  # their width is not known until the last
        return "".join(f"{json.dumps(text)}\n" for text in values.tolist()).encode()
    return values.tobytes()


def _add(archive: ZipFile, name: str, column: Column) -> None:
    header = {"descr": column.dtype.str, "fortran_order": False, "shape": (column.length,)}
    with archive.open(name, "w", force_zip64=True) as member:
        np.lib.format.write_array_header_1_0(member, header)
        if column.dtype.kind != "U":
            shutil.copyfileobj(column.file, member)
            return
        for line in column.file:
            member.write(np.array(json.loads(line), dtype=column.dtype).tobytes())
