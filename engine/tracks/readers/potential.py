"""A table of r and V, read by the same rules as a table of tracks."""

from os import PathLike
from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.model.potential_limits import Table as PotentialTable
from engine.model.potential_limits import checked_table
from engine.tracks.readers.cells.headers import bare
from engine.tracks.readers.cells.table import Table
from engine.tracks.readers.cells.values import NumberParser
from engine.tracks.readers.containers import archives, matlab, spreadsheet
from engine.tracks.readers.containers.delimited import read_tables
from engine.tracks.readers.content import FileBytes, FileText
from engine.tracks.readers.errors import AmbiguousFile, NoPositions, error_prefix, reporting_damage
from engine.tracks.readers.options import ReadOptions

_NAMES = {"r": ("r", "distance", "radius", "d"), "V": ("v", "vr", "potential", "u", "ur", "energy")}
_ADVICE = "give it two columns, headed r and V"
_CELL_ADVICE = "fix it, or delete the row"


def read_potential(path: str | PathLike[str]) -> PotentialTable:
    """Rows of r and V, for `Model(potential=...)`, from delimited text or a spreadsheet.

    Raises `InputError` if the file cannot be read, or holds no potential.
    """
    with error_prefix(str(path)):
        try:
            # With an order, a first row of 0 and 1 is not taken for the columns' numbers.
            options = ReadOptions(order=("x", "y"), named={"x": "r", "y": "V"})
            table = next(read_tables(_text_of(FileBytes.of(Path(path))), options))
        except (NoPositions, AmbiguousFile):
            raise InputError(f"it has no table of numbers: {_ADVICE}") from None
        columns = _columns(table)
        r, values = map(NumberParser(table, columns, _CELL_ADVICE), columns)
        is_row = ~(np.isnan(r) & np.isnan(values))
        for column, numbers in zip(columns, (r, values), strict=True):
            if len(gaps := np.flatnonzero(np.isnan(numbers) & is_row)):
                raise table.cell_error(gaps[0], column, f"is not a number: {_CELL_ADVICE}")
        r, values = r[is_row], values[is_row]
        # A step by itself has no direction, but V is 0 on its far side.
        if (r[1:] <= r[:-1]).all() and ((r[1:] < r[:-1]).any() or not values[:1].any()):
            r, values = r[::-1], values[::-1]
        # The two rows of a step can be told apart only if the file is in order.
        order = np.argsort(r) if len(np.unique(r)) == len(r) else slice(None)
        return checked_table(zip(r[order].tolist(), values[order].tolist(), strict=True))


def _text_of(content: FileBytes) -> FileText:
    with reporting_damage():
        if spreadsheet.is_spreadsheet(content):
            first, *others = spreadsheet.load_sheets(content, None).values()
            if others:
                raise InputError("it has several sheets: keep only that of the potential")
            return first
    binary_formats = archives.is_zip, archives.is_npy, matlab.is_matlab
    if content.is_hdf5 or any(is_format(content) for is_format in binary_formats):
        raise InputError("a potential is read from text or .xlsx: save it as CSV")
    return FileText.of(content)


def _columns(table: Table) -> list[int]:
    """The columns of r and V: by name, or in that order if there are only two."""
    names = [bare(name) for name in table.names]
    found = [[c for c, name in enumerate(names) if name in _NAMES[role]] for role in ("r", "V")]
    if all(len(columns) == 1 for columns in found):
        return [columns[0] for columns in found]
    filled = [c for c, cells in enumerate(table.columns) if (cells != "").any()]
    if len(filled) != 2:
        raise InputError(f"cannot tell r and V among {table.titles()}: {_ADVICE}")
    return filled[::-1] if filled[1] in found[0] or filled[0] in found[1] else filled
