"""Starting a segment's chains: afresh, or from where a session left off."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from engine.errors import InputError
from engine.sampling.options import check_method
from engine.storage.contents import Contents
from engine.storage.errors import damaged, writing
from engine.storage.frames import Checkpoint, Plan, SessionFrame
from engine.storage.lock import sole_writer

if TYPE_CHECKING:
    from engine.sampling.run import Run

_NOTICEABLE_SECONDS = 5.0


@contextmanager
def locked_for_resuming(path: Path) -> Iterator[tuple[Contents, ExitStack]]:
    """The contents of a session that can be resumed, and its lock, released only on an error."""
    Contents(path).close()  # no lock file is made beside something that is not a session
    if not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only: resume a copy of it")
    lock = ExitStack()
    try:
        with writing(path):
            lock.enter_context(sole_writer(path))
        with Contents(path) as contents:
            check_method(contents.segments[-1].model, contents.segments[-1].method)
        yield contents, lock
    except BaseException:
        lock.close()
        raise


def start_run(plan: Plan, threads: int | None) -> Run:
    from engine.sampling.run import Run

    run = Run.start(
        plan.model,
        seed=plan.seed,
        method=plan.method,
        chains=plan.chains,
        threads=threads,
        state=plan.start,
        bias=plan.bias,
    )
    return measuring_pairs(run)


def restore_run(path: Path, plan: Plan, saved: Checkpoint | None, threads: int | None) -> Run:
    """The run at its checkpoint, or at its start if it was killed before it made one.

    Either may be behind the last frame. Further sweeps then reproduce the recorded counts, or give
    equally valid ones if the moves have changed since.
    """
    from engine.sampling.run import Run

    try:
        if saved is None:
            return start_run(plan, threads)
        return measuring_pairs(Run.restore(saved.record, saved.chains, threads))
    except InputError as error:
        raise damaged(path, error) from error


def measuring_pairs(run: Run, keen: bool = False) -> Run:
    """Have the run measure g(r), for the screen and for whoever replays its recording."""
    from engine.sampling.observers import PairMeter

    if (meter := PairMeter.of(run.model, keen)) is not None:
        run.observers.append(meter)
    return run


def catch_up_note(last_frame: SessionFrame, saved: Checkpoint | None) -> str:
    """What to tell the user, if going from the checkpoint to the last frame will take a while."""
    recorded = 0.0 if last_frame.record is None else last_frame.record.sampling_seconds
    lost = recorded - (0.0 if saved is None else saved.record.sampling_seconds)
    if lost < _NOTICEABLE_SECONDS:
        return ""
    return f"the session stopped between checkpoints: catching up takes about {lost:.0f} s"
