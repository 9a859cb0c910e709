"""A second process for the libraries that a damaged file can crash or stall: HDF5's and SciPy's."""

import atexit
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from engine.errors import InputError
from engine.tracks.readers.errors import damaged, quietly, reporting_damage


class Helper(subprocess.Popen[bytes]):
    def __init__(self) -> None:
        super().__init__(
            [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl+C is for the caller
        )

    def call(self, size: int, function: Callable[..., Any], *arguments: object) -> Any:
        """The function's result, within the time and memory that `size` bytes should need."""
        assert self.stdin and self.stdout
        try:
            pickle.dump((size, function, arguments), self.stdin, pickle.HIGHEST_PROTOCOL)
            self.stdin.flush()
            result = pickle.load(self.stdout)
        except BaseException as error:
            self.end()
            if isinstance(error, EOFError | OSError | pickle.UnpicklingError):
                raise damaged("the library for its format crashed or stalled on it") from None
            raise
        if isinstance(result, InputError):
            raise result
        return result

    def end(self) -> None:
        with suppress(OSError), self:
            self.kill()


# One takes half a second to start, so it is kept for the next file.
_idle: dict[int, list[Helper]] = {}
atexit.register(lambda: list(map(Helper.end, _idle.get(os.getpid(), []))))


@contextmanager
def helper() -> Iterator[Helper]:
    idle = _idle.setdefault(os.getpid(), [])
    try:
        process = idle.pop()
    except IndexError:
        process = Helper()
    try:
        yield process if process.poll() is None else (process := Helper())
    finally:
        idle += [process] * (process.poll() is None)


def _serve() -> None:
    with os.fdopen(os.dup(1), "wb") as results, quietly():
        os.dup2(2, 1)  # a library may print
        while True:
            size, function, arguments = pickle.load(sys.stdin.buffer)
            with suppress(ImportError, ValueError):  # not every system has these limits
                import resource

                hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
                signal.setitimer(signal.ITIMER_PROF, 5 + size / 1e6)
                resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
                resource.setrlimit(resource.RLIMIT_DATA, (10**9 + 20 * size, hard))
            try:
                with reporting_damage():
                    result = pickle.dumps(function(*arguments), pickle.HIGHEST_PROTOCOL)
            except InputError as error:
                result = pickle.dumps(error)
            except MemoryError:
                result = pickle.dumps(damaged("it asks for more memory than its size explains"))
            results.write(result)
            results.flush()
            del result, arguments
