"""A live run with a second flock beside it, and a scan that fills in both their curves."""

from __future__ import annotations

import os
import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from engine.errors import InputError
from engine.live.cores import Cores
from engine.live.picture_maker import is_quick_to_draw
from engine.live.sampler import LiveSource
from engine.live.scan import has_enough, is_on_curve, next_point
from engine.live.snapshot import Segment, Snapshot
from engine.live.source import describe_error
from engine.live.worker import Worker
from engine.model.parameters import Model, with_other_rule
from engine.sampling.resources import derived_seed
from engine.storage.files import COMPANIONS, companion_of
from engine.storage.frames import SessionFrame

if TYPE_CHECKING:
    from engine.arrays import Array

_TEND_SECONDS = 0.05
_SHARE_BESIDE_A_SCAN = 0.25  # of a turn, so that the curves fill in quickly
_ERROR_OUT_OF_SIGHT = 0.005  # at which a second flock that nobody watches may rest


class Companion(LiveSource):
    """A source that samples only once released, and records only once it is given a file."""

    _is_held = True
    beside: Path | None = None  # the session next to which it was last asked to record
    last_notice = 0

    @classmethod
    def new(cls, model: Model, seed: int, cores: Cores) -> Self:
        source = cls.__new__(cls)
        source._set_up((Segment(0, model),), seed, "auto", cores)
        source._wanted = SessionFrame(source._plan(0, model, None))
        source._recorder.begin(source._wanted)
        return source

    def hold(self, is_held: bool) -> None:
        """A held source starts no segment, and so spends no time or memory on a large flock."""
        if is_held != self._is_held:
            self._is_held = is_held
            self._sampler.wake()

    def keep_going(self, goes: bool) -> None:
        if goes == self._paused:
            (self.resume if goes else self.pause)()

    def _warn(self, model: Model) -> None:
        """Doubts about the model would only repeat those about the first flock's."""


class Scanner(Companion):
    _HURRIES_ESTIMATES = True  # a point is left as soon as it is known


class LiveComparison(LiveSource):
    """A live source whose snapshots have a `second` flock, and the points of a `scan`.

    The second flock has the other rule, unless `differ` says otherwise. Its segments begin and end
    with the first's. Both companions are recorded beside the first flock's file, but only once
    they have been `watch`ed or asked to `scan`, so that most sessions stay one file.
    """

    def __init__(self, model: Model, **options: Any) -> None:
        super().__init__(model, **options)
        self._accompany(None)

    @classmethod
    def resumed(cls, path: Path, *, threads: int | Cores | None = None) -> Self:
        source = super().resumed(path, threads=threads)
        source._accompany(path)
        return source

    def _accompany(self, path: Path | None) -> None:
        self._difference: tuple[str, Any] | None = None
        self._is_watched = self._is_recorded = False
        self._unreadable: set[Path] = set()
        self._tried: list[Model] = []
        self._scanner = self._reopened(Scanner, path, "scan")
        segments = self._latest.snapshot.segments
        first = self._counterpart(segments[0].model)
        reopened = self._reopened(Companion, path, "second")
        self._second = reopened or self._new(Companion, first, "second")
        own = self._second._latest.snapshot.segments
        if len(own) >= len(segments):
            self._difference = _difference_between(segments[-1].model, own[-1].model)
        for segment in segments[len(own) :]:
            self._second._has_data = True
            self._second.set_model(self._counterpart(segment.model), method="auto")
        self._tender = Worker("comparison", self._tend, self._latest.fail)
        self._tender.wake()

    def _new(self, kind: type[Companion], model: Model, role: str) -> Companion:
        return kind.new(model, derived_seed(self._seed, role), self._cores)

    def _reopened(self, kind: type[Companion], path: Path | None, role: str) -> Companion | None:
        if path is None or not os.path.lexists(file := companion_of(path, role)):
            return None
        try:
            companion = kind.resumed(file, threads=self._cores)
        except InputError as error:
            self._unreadable.add(file)
            self._latest.notify("warning", f"Going on without it: {error}")
            return None
        companion.beside, self._is_recorded = path.absolute(), True
        companion.pause()
        return companion

    @property
    def difference(self) -> str:
        """The name of the parameter in which the two flocks differ."""
        return "interaction" if self._difference is None else self._difference[0]

    def snapshot(self) -> Snapshot:
        with self._lock:  # or the two flocks could be of different segments
            scan = self._scanner.snapshot().segments if self._scanner else ()
            self._latest.update(second=self._second.snapshot(), scan=scan)
            return super().snapshot()

    def watch(self, is_watched: bool) -> None:
        """While it is watched, the second flock runs whenever the first does."""
        if is_watched != self._is_watched:
            self._is_watched = is_watched
            self._is_recorded |= is_watched
            self._tender.wake()

    def scan(self, is_wanted: bool) -> None:
        """Start or stop sampling other values of n_c. A scan ends once both curves are full."""
        self._is_recorded |= is_wanted
        self._latest.update(scanning=is_wanted)
        self._tender.wake()

    def differ(self, name: str, value: Any = None) -> None:
        """Give the second flock this value of a parameter; or for "interaction", the other rule."""
        with self._lock:
            model = self._latest.snapshot.segment.model
            if name != "interaction":
                model.replace(**{name: value})  # to refuse a bad value
            self._difference = None if name == "interaction" else (name, value)
            self.set_model(model)

    def set_model(
        self, model: Model, *, method: str | None = None, state: Array | None = None
    ) -> None:
        second = self._second
        with self._lock, second._lock:
            before = self._latest.snapshot.segment.model
            self._has_data = second._has_data = self._has_data or second._has_data
            super().set_model(model, method=method, state=state)
            name = self.difference
            if self._difference == (name, getattr(model, name)):  # the two change places
                self._difference = name, getattr(before, name)
            second.hold(not self._is_watched)
            second.set_model(self._counterpart(model), method="auto")
        self._tender.wake()

    def resume(self) -> None:
        super().resume()
        self._tender.wake()

    def step(self, count: int = 1) -> None:
        with self._lock:
            super().step(count)
            self._second.step(count if self._is_watched else 0)
        self._tender.wake()

    def save_as(self, path: Path, overwrite: bool = False) -> Future[Path]:
        return self._then_companions(super().save_as(path, overwrite))

    def flush(self) -> Future[Path]:
        return self._then_companions(super().flush())

    def _close(self, interrupted: bool) -> None:
        self._tender.stop(wait=None)
        wait(self._follow_file())
        # All at once, since any of them may be waiting for another to give up a long sweep.
        with ThreadPoolExecutor(thread_name_prefix="flocktui-closing") as pool:
            closing = [pool.submit(each.close) for each in self._companions.values()]
            super()._close(interrupted)
        for each in closing:
            each.result()

    @property
    def _companions(self) -> dict[str, Companion]:
        both = zip(COMPANIONS, (self._second, self._scanner), strict=True)
        return {role: companion for role, companion in both if companion is not None}

    def _counterpart(self, model: Model) -> Model:
        if self._difference is not None:
            try:
                return model.replace(**dict([self._difference]))
            except InputError as error:
                self._difference = None
                self._latest.notify("warning", f"The flocks now differ in their rule: {error}")
        with suppress(InputError):  # a whole n_c may be just too large
            return with_other_rule(model)
        return model

    def _tend(self) -> float | None:
        with self._lock:
            now, second = self._latest.snapshot, self._second._latest.snapshot
            is_needed = self._is_watched or now.scanning
            # It waits for the first flock, whose picture and kernel should come first.
            is_due = now.displayed.picture is not None or now.status in ("compiling", "failed")
            if is_due and (is_needed or is_quick_to_draw(second.segment.model)):
                self._second.hold(False)
            is_known = has_enough(second.displayed.segment, _ERROR_OUT_OF_SIGHT)
            self._second.keep_going(not now.pause_asked and (self._is_watched or not is_known))
        share = _SHARE_BESIDE_A_SCAN if now.scanning else 1.0
        self._share_of_a_turn = self._second._share_of_a_turn = share
        if now.scanning and not now.pause_asked:
            self._scan_on(now, second)
        if self._scanner is not None:
            self._scanner.hold(not is_due)
            self._scanner.keep_going(self._latest.snapshot.scanning and not now.pause_asked)
        self._follow_file()
        self._pass_on_notices()
        return None if now.pause_asked and is_due else _TEND_SECONDS

    def _scan_on(self, *flocks: Snapshot) -> None:
        """Go to the next point, if the present one is known or is no longer on either curve."""
        if self._scanner is not None and self._tried:
            scan = self._scanner.snapshot()
            is_wanted = any(is_on_curve(scan.segment.model, each.segment.model) for each in flocks)
            if is_wanted and scan.status != "failed" and not has_enough(scan.segment):
                return
            if not is_wanted and self._tried[-1] == scan.segment.model:
                self._tried.pop()
        # A flock with no result yet may be waiting for its kernel, and would hold up the other.
        ready = [each.segment.model for each in flocks if each.segment.result is not None]
        model = next_point(ready, self.snapshot().results(), self._tried)
        if model is None:
            if all(each.segment.result or each.status == "failed" for each in flocks):
                self._latest.update(scanning=False)
            return
        self._tried.append(model)
        if self._scanner is None:
            self._scanner = self._new(Scanner, model, "scan")
        else:
            self._scanner.set_model(model)

    def _follow_file(self) -> list[Future[Path]]:
        """Move each companion's recording to beside the first flock's, if it is not there."""
        moves = []
        with self._lock:
            if (file := self._latest.snapshot.file) is None or not self._is_recorded:
                return []
            for role, companion in self._companions.items():
                if companion.beside == file:
                    continue
                companion.beside = file
                if (path := companion_of(file, role)) not in self._unreadable:
                    moves.append(companion.save_as(path, overwrite=True))
                    moves[-1].add_done_callback(self._report_failure)
        return moves

    def _report_failure(self, move: Future[Path]) -> None:
        if isinstance(error := move.exception(), Exception):
            self._latest.notify("error", f"The comparison is not recorded: {describe_error(error)}")

    def _then_companions(self, first: Future[Path]) -> Future[Path]:
        """A future like `first`, but done only once the companions are written too."""
        whole: Future[Path] = Future()
        whole.set_running_or_notify_cancel()

        def finish() -> None:
            if (error := first.exception()) is not None:
                return whole.set_exception(error)
            self._follow_file()
            wait([each.flush() for each in self._companions.values()])
            return whole.set_result(first.result())

        threading.Thread(target=finish, name="flocktui-saving", daemon=True).start()
        return whole

    def _pass_on_notices(self) -> None:
        for role, companion in self._companions.items():
            for notice in companion._latest.snapshot.notices:
                if notice.serial > companion.last_notice and notice.severity != "information":
                    companion.last_notice = notice.serial
                    text = f"{COMPANIONS[role].capitalize()}: {notice.text}"
                    self._latest.notify(notice.severity, text)


def _difference_between(model: Model, other: Model) -> tuple[str, Any] | None:
    names = [each.name for each in fields(model)]
    differing = [name for name in names if getattr(model, name) != getattr(other, name)]
    if not differing or "interaction" in differing:
        return None
    return differing[0], getattr(other, differing[0])
