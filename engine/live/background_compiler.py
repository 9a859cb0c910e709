"""Compiling kernels in a child process, so that neither the keys nor the preview wait for it."""

import json
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress

from engine.live.worker import ErrorHandler, Worker
from engine.model.parameters import Model
from engine.sampling import cache

Job = tuple[Model, str]

_NICENESS = 10
# A small flock for each kernel, in the order in which a newcomer's keys ask for them.
_SMALL = Model(birds=8, nc=3)
JOBS: dict[str | None, Job] = {
    cache.kernel_of(model, method): (model, method)
    for model, method in (
        (_SMALL, "field"),
        (_SMALL.replace(ensemble="random"), "auto"),
        (_SMALL.replace(interaction="topological"), "field"),
        (_SMALL.replace(space="graphs"), "field"),
        (_SMALL.replace(space="graphs", ensemble="random"), "auto"),
        (_SMALL.replace(space="graphs", interaction="topological"), "field"),
        (_SMALL, "direct"),
        (_SMALL.replace(ensemble="random", core=0.1), "auto"),
        (_SMALL.replace(ensemble="flying"), "auto"),
    )
}


class BackgroundCompiler:
    """Compiles the kernels that are wanted and then, if `ahead`, all others at low priority.

    Each thread has its own wants, and the first thread that asked is served first. Each kernel is
    tried once. If the process fails, whoever needs the kernel compiles it.
    """

    def __init__(self, ahead: bool, on_error: ErrorHandler) -> None:
        self._ahead = list(JOBS) if ahead else []
        self._changed = threading.Condition()
        self._wants: dict[int, list[str | None]] = {}
        self._tried: set[str | None] = set()
        self._process: subprocess.Popen[bytes] | None = None
        self._is_nice = self._closed = False
        self._worker = Worker("compiler", self._compile_next, on_error)

    @property
    def is_busy(self) -> bool:
        return self._process is not None

    def want(self, model: Model, method: str) -> bool:
        """Ask for a model's kernel and its random ensemble's. Returns whether both are ready."""
        jobs = ((model, method), (model.replace(ensemble="random"), "auto"))
        missing = [cache.kernel_of(*job) for job in jobs if not cache.is_compiled(*job)]
        with self._changed:
            wanted = [kernel for kernel in missing if kernel not in self._tried]
            self._wants[threading.get_ident()] = wanted
            if wanted and self._is_nice:
                self._kill()  # a process cannot take its priority back
            self._worker.wake()
            return not wanted

    def wait(self, seconds: float) -> bool:
        """Wait so many seconds at most. Returns whether every wanted kernel has been tried."""
        with self._changed:
            wanted = self._wants.get(threading.get_ident(), [])
            return self._changed.wait_for(lambda: self._tried.issuperset(wanted), seconds)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._kill()
        self._worker.stop()

    def _compile_next(self) -> float | None:
        with self._changed:
            wanted = [kernel for wants in self._wants.values() for kernel in wants]
            kernel = next((k for k in wanted + self._ahead if k not in self._tried), None)
            if kernel is None or self._closed:
                self._kill()
                return None
            process = None
            if not cache.is_compiled(*JOBS[kernel]):
                with suppress(OSError):
                    process = self._started(nice=kernel not in wanted)
        succeeded = process is not None and _compile_in(process, *JOBS[kernel])
        with self._changed:
            if succeeded or process is None or process is self._process:  # else it was killed
                self._tried.add(kernel)
                self._changed.notify_all()
            if process is not None and not succeeded:
                self._kill()
        return 0.0

    def _started(self, nice: bool) -> subprocess.Popen[bytes]:
        if self._process is None or nice != self._is_nice:
            self._kill()
            self._is_nice = nice
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "engine.sampling.precompile", str(_NICENESS * nice)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # this very engine
                process_group=0,  # out of reach of the terminal's signals
            )
        return self._process

    def _kill(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()


def _compile_in(process: subprocess.Popen[bytes], model: Model, method: str) -> bool:
    """Have the process compile a kernel. Returns False if it died or was killed meanwhile."""
    assert process.stdin is not None and process.stdout is not None
    try:
        process.stdin.write(f"{json.dumps([model.to_dict(), method])}\n".encode())
        process.stdin.flush()
        build, entries = pickle.load(process.stdout)
    except (OSError, ValueError, EOFError, pickle.UnpicklingError):
        return False
    if build == cache.build_digest() and cache.source_is_unchanged():
        cache.held.update(entries)
    return True
