"""Recording a run that the calling thread drives, as `flocktui run --save` does."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path

from engine.live.picture_maker import PictureMaker
from engine.live.recorder import Recorder
from engine.live.resuming import catch_up_note, locked_for_resuming, restore_run
from engine.live.source import describe_error
from engine.sampling.run import Run
from engine.storage import library
from engine.storage.frames import Plan, SessionFrame
from engine.storage.reader import Reader


class RunRecording:
    """The recording of a run with no user interface. Make one with `created` or `resumed`.

    Both raise `InputError`. Always `close` it. A later fault of the disk does not stop the run:
    `warn` is told, from another thread.
    """

    def __init__(
        self, path: Path, first_frame: SessionFrame, seed: int, warn: Callable[[str], None]
    ) -> None:
        self.path = path
        self._first_frame, self._warn = first_frame, warn
        self._open = self._stopped = False
        self._recorder = Recorder(seed, self._note_file, warn)
        self._pictures = PictureMaker(self._recorder.note_picture, self._note_error, watched=False)

    @classmethod
    def created(
        cls, path: Path, plan: Plan, overwrite: bool, warn: Callable[[str], None]
    ) -> RunRecording:
        Recorder.check_target(path, overwrite)
        recording = cls(path, SessionFrame(plan), plan.seed, warn)
        recording._await(recording._recorder.create(plan, path, overwrite))
        return recording

    @classmethod
    def resumed(cls, path: Path, warn: Callable[[str], None]) -> RunRecording:
        with locked_for_resuming(path) as (contents, lock):
            with Reader(path) as reader:
                first_frame = reader.last_frame(reader.segments[-1])
            recording = cls(path, first_frame, contents.seed, warn)
            recording._await(recording._recorder.reopen(path.absolute(), lock))
        recording._recorder.begin(first_frame)
        return recording

    @property
    def plan(self) -> Plan:
        return self._first_frame.plan

    def restore(self, threads: int | None) -> Run:
        """The run of a resumed session, brought up to its last frame."""
        with Reader(self.path) as reader:
            saved = reader.checkpoint(self.plan)
        if note := catch_up_note(self._first_frame, saved):
            self._warn(note)
        run = restore_run(self.path, self.plan, saved, threads)
        while (behind := self._first_frame.sweeps - run.sweeps) > 0:
            run.advance_for(0.1, behind)
        return run

    def watch(self, run: Run) -> None:
        """Record the run's progress. Call it between sweeps, several times a second."""
        if run.record.bias is not None and self.plan.bias is None:  # learned since the plan
            self._first_frame = SessionFrame(replace(self.plan, bias=run.record.bias))
            self._recorder.begin(self._first_frame)
        self._recorder.note(self.plan, run.record)
        self._recorder.offer_checkpoint(self.plan, run)
        if self._recorder.wants_flock and not self._stopped:
            self._pictures.offer(self.plan, run, force=self._recorder.needs_flock(self.plan))

    def finish(self, run: Run) -> None:
        """Record all that is needed to resume from here."""
        self._recorder.note(self.plan, run.record)
        self._recorder.offer_checkpoint(self.plan, run, force=True)
        self._pictures.finish(self.plan, run)

    def close(self, interrupted: bool) -> Path | None:
        """Returns the file that holds the whole run: another one, if its own could not."""
        self._pictures.stop()
        done = self._recorder.save()
        for place in (self.path, library.new_recording_path()):
            if done.exception() is not None:
                done = self._recorder.save(place)
        saved = None if done.exception() else done.result()
        self._recorder.close(interrupted)
        return self.path if saved == self.path.absolute() else saved

    def _await(self, opened: Future[Path]) -> None:
        try:
            opened.result()
        except BaseException:
            self._pictures.stop()
            self._recorder.close(interrupted=False)
            raise
        self._open = True

    def _note_file(self, path: Path | None, problem: str) -> None:
        if problem and self._open and not self._stopped:
            self._stopped = True
            self._warn(f"recording has stopped, and sampling goes on: {problem}")

    def _note_error(self, error: Exception) -> None:
        self._warn(f"a flock was left out of the recording: {describe_error(error)}")
