"""The limits on a file's size. Compressed data is measured as it would be unpacked."""

from engine.errors import InputError

MAX_BYTES = 5_000_000_000
MAX_POSITIONS = 30_000_000
MAX_VALUES = 400_000_000
MAX_COLUMNS = 100_000
MAX_CELLS = 40_000_000  # of a spreadsheet, whose reader is slow
# With --frames, a table is searched a piece at a time.
MAX_SEARCHED_VALUES = 1_000_000_000
PIECE_ROWS, PIECE_VALUES = 500_000, 5_000_000
# Text is read in blocks that grow between these sizes. A large file is not held in memory.
FIRST_BLOCK, LAST_BLOCK, LARGE_FILE = 1 << 15, 1 << 22, 1 << 21


class TooLong(InputError):
    """A recording past a limit, of which --frames could read a part."""


def check_length(count: float, limit: int, what: str) -> None:
    if count > limit:
        raise TooLong(f"it holds more than the limit of {limit:,} {what}")


def check_positions(count: float, what: str = "positions") -> None:
    check_length(count, MAX_POSITIONS, what)


def check_values(count: int) -> None:
    check_length(count, MAX_VALUES, "values")


def check_size(count: int, limit: int, what: str) -> None:
    """Check a limit that applies even with --frames."""
    if count > limit:
        raise InputError(f"it holds more than the limit of {limit:,} {what}: keep a part of it")


def check_columns(count: int, what: str = "columns") -> None:
    check_size(count, MAX_COLUMNS, what)


def check_unpacked(size: int) -> None:
    check_size(size, MAX_BYTES, "bytes once unpacked")


def rows_per_piece(width: int) -> int:
    return max(1, min(PIECE_ROWS, PIECE_VALUES // max(width, 1)))
