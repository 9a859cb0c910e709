"""The tables of a session file. A file opens only if its SQL text is exactly this."""

import math
import re

APPLICATION_ID = int.from_bytes(b"FLCK")
FORMAT = 2
SUFFIX = ".flock"

MAX_SEGMENTS = 100_000
MAX_CAPTION = 2000
# An array is cut into pieces of this many numbers, so that no row is much over 1 MB.
PIECE_NUMBERS = 1 << 17
MAX_ROW_BYTES = 1 << 21
MAX_NAMED_ARRAYS = 32  # observables in a record, or arrays beside a flock's state
MAX_BINS, MAX_NUMBERS_PER_BIRD = 1024, 16
_LONGEST_WORD = 64
_LONGEST_TEXTS = {"flocks.caption": MAX_CAPTION, "segments.model": MAX_ROW_BYTES}

_TABLES = {
    "session": "created TEXT, version TEXT, seed INTEGER",
    "segments": "id INTEGER PRIMARY KEY, first_frame INTEGER, model TEXT, seed INTEGER, "
    "method TEXT, chains INTEGER, version TEXT, start INTEGER, bias INTEGER",
    "frames": "id INTEGER PRIMARY KEY, segment INTEGER, seconds REAL, record INTEGER, "
    "random INTEGER, flock INTEGER, spectrum INTEGER",
    "records": "id INTEGER PRIMARY KEY, method TEXT, sweeps INTEGER, accepted INTEGER, "
    "sampling_seconds REAL, k_values INTEGER, finished INTEGER, unfinished INTEGER, trace INTEGER",
    "flocks": "frame INTEGER PRIMARY KEY, segment INTEGER, sweep INTEGER, components INTEGER, "
    "origin TEXT, caption TEXT, state INTEGER",
    "spectra": "frame INTEGER PRIMARY KEY, segment INTEGER, sweep INTEGER, zero_modes INTEGER, "
    "complete INTEGER, settled INTEGER, eigenvalues INTEGER",
    "checkpoint": "segment INTEGER, record INTEGER, chain INTEGER, name TEXT, array INTEGER",
    "arrays": "id INTEGER PRIMARY KEY, dtype TEXT, shape TEXT, data BLOB",
}
_FORMAT_1 = tuple(f"CREATE TABLE {name} ({columns})" for name, columns in _TABLES.items())
# Each format only adds tables to the one before, so a file is migrated by creating them.
STATEMENTS = {
    1: _FORMAT_1,
    2: (
        *_FORMAT_1,
        "CREATE TABLE observables (record INTEGER, name TEXT, edges INTEGER, pages INTEGER, "
        "PRIMARY KEY (record, name)) WITHOUT ROWID",
        "CREATE TABLE bird_arrays (flock INTEGER, name TEXT, array INTEGER, "
        "PRIMARY KEY (flock, name)) WITHOUT ROWID",
    ),
}

# A reader checks each value against the type of its column. Only these columns may be NULL.
_OPTIONAL = {"segments.start", "segments.bias", "observables.edges"}
_OPTIONAL |= {"frames.record", "frames.random", "frames.flock", "frames.spectrum"}
_PYTHON_TYPES = {"INTEGER": int, "REAL": float, "TEXT": str, "BLOB": bytes}
_COLUMN_TYPES = {
    f"{statement.split()[2]}.{column}": _PYTHON_TYPES[kind]
    for statement in STATEMENTS[FORMAT]
    for column, kind in re.findall(r"(\w+) (INTEGER|REAL|TEXT|BLOB)", statement)
}


def can_hold(column: str, value: object) -> bool:
    """Whether this value is possible in a column such as "flocks.caption"."""
    if not isinstance(value, _COLUMN_TYPES[column]):
        return value is None and column in _OPTIONAL
    if isinstance(value, str):
        return len(value) <= _LONGEST_TEXTS.get(column, _LONGEST_WORD)
    return not isinstance(value, int | float) or 0 <= value < math.inf
