"""The first minute with an empty cache of kernels, beside the same steps with a full one.

The targets, with an empty cache: every panel filled within 3 s, on one thread too, and the slowest
key within 100 ms. It takes about ten minutes, and needs Linux and the test extra.
Run it on an idle machine.
"""

import os
import re
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

from benchmarks.explorer import explorer, key_seconds
from tests.flocktui.terminal.pty_terminal import Terminal

ROUNDS, SWITCH_AFTER_SECONDS = 3, 60
ESTIMATE = r"motional +(\d|[<>]|about)"
PANELS = (ESTIMATE, "whole:|pieces:", r"\d+ zero", "burn-in", "resamples|P_c is at")
RUN = "import sys; from flocktui.cli.main import main; sys.exit(main())"
# The baseline: Numba makes machine code of every routine, as it does by default.
RUN_PLAINLY = (
    "from engine.sampling.kernels import compiler;"
    f"del compiler._RoutineCompiler.define_pipelines; {RUN}"
)


@contextmanager
def empty_cache() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = folder
        yield


def wait_for_panels(terminal: Terminal) -> float:
    terminal.wait_until(lambda: all(re.search(words, terminal.text) for words in PANELS))
    return time.monotonic()


def wait_for_sampler(terminal: Terminal, shown: str = "") -> float:
    terminal.wait_for(rf"(?s)\A(?!.*preview ─)(?=.*{shown}).*sampling.*{ESTIMATE}")
    return time.monotonic()


def switch_seconds(terminal: Terminal) -> float:
    """The slowest of three keys that between them visit every kind of flock."""
    delays = []
    for key, shown in (("m", "Topological flock"), ("g", "a graph"), ("m", "Metric flock")):
        began = time.monotonic()
        terminal.send(key)
        delays.append(wait_for_sampler(terminal, shown) - began)
    return max(delays)


def launch_seconds(*options: str, switch_after: float | None = None) -> dict[str, float]:
    began = time.monotonic()
    with explorer(*options) as terminal:
        times = {"every panel is filled": wait_for_panels(terminal) - began}
        times["the compiled sampler takes over"] = wait_for_sampler(terminal) - began
        if switch_after is not None:
            terminal.read_for(began + switch_after - time.monotonic())
            times["a minute on, `m` or `g` to a P_c"] = switch_seconds(terminal)
    return times


def slowest_key_seconds() -> dict[str, float]:
    with explorer() as terminal:
        wait_for_panels(terminal)
        return {"the slowest of ten keys meanwhile": max(key_seconds(terminal, 10))}


def one_thread_seconds() -> dict[str, float]:
    return {f"`--threads 1`: {name}": at for name, at in launch_seconds("--threads", "1").items()}


def cores_of_one_thread() -> float:
    """Of the explorer and its compiler together, up to the compiled sampler."""
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    with empty_cache(), explorer("--threads", "1") as terminal:
        wait_for_sampler(terminal)
        terminal.send("q")
        terminal.wait_for_exit()
    spent = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])
    return spent / (time.monotonic() - began)


def run_seconds(program: str) -> float:
    with empty_cache():
        began = time.monotonic()
        command = [sys.executable, "-c", program, "run", "--sweeps", "1"]
        subprocess.run(command, check=True, capture_output=True)
        return time.monotonic() - began


def row(name: str, pairs: list[tuple[float, float]], baseline: str = "") -> str:
    measured, base = map(statistics.median, zip(*pairs, strict=True))
    return f"| {name} | {measured:.2f} s | {baseline}{base:.2f} s | {measured / base:.2f} |"


def main() -> None:
    pairs: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for _ in range(ROUNDS):
        with empty_cache():
            cold = launch_seconds(switch_after=SWITCH_AFTER_SECONDS)
            warm = launch_seconds(switch_after=5) | slowest_key_seconds() | one_thread_seconds()
        for step in (slowest_key_seconds, one_thread_seconds):
            with empty_cache():
                cold |= step()
        for name, seconds in cold.items():
            pairs[name].append((seconds, warm[name]))
    print("| case | empty cache | baseline: full cache | ratio |\n|---|---|---|---|")
    for name, measured in pairs.items():
        print(row(name, measured), flush=True)
    runs = [(run_seconds(RUN), run_seconds(RUN_PLAINLY)) for _ in range(ROUNDS)]
    print(row("`run --sweeps 1`", runs, "empty, with Numba's own pipeline: "))
    print(f"\nWhile it compiles, `--threads 1` takes {cores_of_one_thread():.2f} cores.")


if __name__ == "__main__":
    main()
