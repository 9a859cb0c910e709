"""Flocks drawn straight into a file, as `flocktui draw` does."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from engine.model.parameters import Model
from engine.sampling.options import checked_count
from engine.storage.draw_files import check_draws_file, write_draws
from engine.studies.flight_stream import stream_of
from engine.studies.flock_stream import Chunk
from engine.studies.matching import match_c_int
from engine.studies.monitor import SILENT, Monitor


class DrawnFile(NamedTuple):
    """The model that was drawn from, and the `facts` about its file, ready for JSON."""

    model: Model
    facts: dict[str, Any]


def draw_to_file(
    model: Model,
    count: int,
    path: Path,
    *,
    overwrite: bool = False,
    c_int: float | None = None,
    method: str = "auto",
    threads: int | None = None,
    monitor: Monitor = SILENT,
    **options: Any,
) -> DrawnFile:
    """Write `count` draws, or those so far if the monitor stops it. `options` are `FlockStream`'s.

    If it is stopped before the first draw, it raises `KeyboardInterrupt` and writes nothing.
    """
    count = checked_count("the count of draws", count)
    sampling: dict[str, Any] = {"method": method, "threads": threads}
    stream, search = stream_of(model, **sampling, **options), {}
    check_draws_file(path, model, count * stream.bytes_per_draw, overwrite)
    if c_int is not None:
        model, J_error = match_c_int(model, c_int, seed=stream.seed, **sampling, monitor=monitor)
        options["seed"] = stream.seed
        stream = stream_of(model, **sampling, **options)
        search = {"c_int_target": c_int, "J_error": J_error}
    for warning in model.warnings():
        monitor.caution(warning)
    stream.start(monitor)
    done = 0

    def chunks() -> Iterator[Chunk]:
        nonlocal done
        try:
            for chunk in stream.chunks(count, _Stopper(monitor)):
                done += len(chunk.states)
                yield chunk
        except KeyboardInterrupt:
            if not done:
                raise

    write_draws(path, model, chunks(), stream.about, overwrite)
    return DrawnFile(model, stream.about() | search | {"count": done, "out": str(path)})


class _Stopper(Monitor):
    """Lets an interruption take effect only between chunks, so that none is half written."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._check()

    def advance_to(self, share: float, describe: Callable[[], str]) -> None:
        self._monitor.advance_to(share, describe)
        self._check()

    def _check(self) -> None:
        if self._monitor.should_stop():
            raise KeyboardInterrupt
