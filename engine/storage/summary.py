"""A session's estimates, as `flocktui replay --json` prints them."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.sampling.options import own_method
from engine.sampling.record import Record
from engine.statistics.history import History
from engine.storage.contents import SegmentRow
from engine.storage.reader import Reader

_MAX_SUMMARY_BYTES = 1 << 29
_BYTES_PER_VALUE = 400

FinalRecords = tuple[SegmentRow, Record, Record | None]


def final_records(reader: Reader) -> Iterator[FinalRecords]:
    """Each segment with its last record (empty, if it never began) and the random one beside it."""
    for entry in reader.segments:
        record, random = reader.last_records(entry)
        if record is None:
            model = entry.model
            method = own_method(model) or entry.method
            record = Record(model, entry.seed, method, History.empty(entry.chains))
        yield entry, record, random


def bounded_final_records(reader: Reader) -> Iterator[FinalRecords]:
    """`final_records`, refusing a session whose estimates would not all fit in memory."""
    kept = 0
    for final in final_records(reader):
        for record in filter(None, final[1:]):
            bins = sum(len(each.bins) for each in record.history.observables.values())
            kept += _BYTES_PER_VALUE * (len(record.history.k_values) + bins)
        if kept > _MAX_SUMMARY_BYTES:
            raise InputError(f"{reader.path} has too many large segments to show: export it")
        yield final


def summarise(path: Path) -> dict[str, Any]:
    """The keys of `run` for the last segment, and `segments` with the same keys for each."""
    with Reader(path) as reader:
        segments = [
            record.result().to_dict()
            | {
                "version": entry.version,
                "segment": entry.index,
                "frames": len(reader.frames_of(entry)),
                "random": None if random is None else random.result().to_dict(),
            }
            for entry, record, random in bounded_final_records(reader)
        ]
    return segments[-1] | {"frames": reader.frames, "segments": segments}
