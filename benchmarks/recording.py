"""What recording costs, on one core: python -m benchmarks.recording [--seconds T]

Speed is sweeps for each second of the whole process's CPU time, against a run that is not
recorded; it is the median of three rounds. "Other threads" is the share of that time spent
outside the sampling thread, which a busy machine disturbs less. The file's growth is measured
once for each flock, over 15 T.
"""

import argparse
import os
import statistics
import tempfile
import threading
import time
from itertools import pairwise
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from benchmarks.timing import use_cores
from engine import Model
from engine.live.resuming import start_run
from engine.live.run_recording import RunRecording
from engine.live.sampler import LiveSource
from engine.sampling.options import resolve_chains
from engine.storage.frames import Plan

MODELS = {
    "positions, N = 32 (default)": Model(),
    "graphs, N = 1024": Model(space="graphs", birds=1024, nc=13),
}
ROUNDS = 3
LOOKS_A_SECOND = 8


class Meter:
    """CPU time since it was made: the whole process's, and the sampling thread's."""

    def __init__(self, sampler):
        self._clock = time.pthread_getcpuclockid(sampler.ident)
        self._start = self._now()

    def _now(self):
        return time.process_time(), time.clock_gettime(self._clock)

    def read(self, sweeps):
        cpu, sampling = (b - a for a, b in zip(self._start, self._now(), strict=True))
        return sweeps / cpu, 1 - sampling / cpu


def headless(model, path, seconds, record):
    plan = Plan(0, model, 1, "auto", resolve_chains(model))
    recording = RunRecording.created(path, plan, False, print) if record else None
    run = start_run(plan, threads=1)

    def sample(duration):
        end = time.monotonic() + duration
        while time.monotonic() < end:
            run.advance_for(0.1)
            if recording:
                recording.watch(run)

    sample(seconds / 4)
    meter, first = Meter(threading.current_thread()), run.sweeps
    sample(seconds)
    measured = meter.read(run.sweeps - first)
    if recording:
        recording.close(interrupted=False)
    return measured


def watched(model, path, seconds):
    """The explorer's sampler, asked for snapshots by something that draws nothing."""
    source = LiveSource(model, seed=1, threads=1, save=path)
    while source.snapshot().segment.random is None:
        time.sleep(0.1)

    def sample(duration):
        source.resume()
        for _ in range(round(duration * LOOKS_A_SECOND)):
            source.snapshot()
            time.sleep(1 / LOOKS_A_SECOND)
        source.pause()
        while (shown := source.snapshot()).status != "paused":
            time.sleep(0.01)
        return shown.segment.result.sweeps

    first = sample(seconds / 4)
    time.sleep(1)  # a pause writes a checkpoint and finds a spectrum, which are not to be timed
    meter = Meter(next(t for t in threading.enumerate() if t.name == "flocktui-sampler"))
    measured = meter.read(sample(seconds) - first)
    source.close()
    return measured


def growth(model, path, seconds):
    """MB an hour in the second half, after the opening burst; and the longest unwritten spell."""
    source, sizes, writes = LiveSource(model, seed=1, threads=1, save=path), [], set()
    while source.snapshot().segment.result is None:
        time.sleep(0.1)
    source.flush().result()
    for _ in range(2):
        end = time.monotonic() + seconds / 2
        while time.monotonic() < end:
            source.snapshot()
            writes.add(path.stat().st_mtime)
            time.sleep(1 / LOOKS_A_SECOND)
        sizes.append(source.flush().result().stat().st_size)
    source.close()
    longest = max(b - a for a, b in pairwise(sorted(writes)))
    return (sizes[1] - sizes[0]) / (seconds / 2) * 3600 / 1e6, longest


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=8.0, help="length of each measurement")
    seconds = parser.parse_args().seconds
    use_cores(1)
    print("| flock | recorded by | speed | other threads |\n|---|---|---|---|")
    notes = []
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XDG_STATE_HOME"] = folder
        paths = (Path(folder, f"{number}.flock") for number in range(1000))
        for name, model in MODELS.items():
            rounds = {"`run --save`": [], "the explorer's sampler": []}
            for _ in range(ROUNDS):
                saved = headless(model, next(paths), seconds, record=True)
                plain = headless(model, next(paths), seconds, record=False)[0]
                live = watched(model, next(paths), seconds)
                for rows, (speed, *rest) in zip(rounds.values(), (saved, live), strict=True):
                    rows.append((speed / plain, *rest))
            size, gap = growth(model, next(paths), 15 * seconds)
            for how, rows in rounds.items():
                speed, others = map(statistics.median, zip(*rows, strict=True))
                print(f"| {name} | {how} | {speed:.0%} | {others:.1%} |", flush=True)
            notes.append(f"{name}: {size:.0f} MB an hour, at most {gap:.1f} s between commits")
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
