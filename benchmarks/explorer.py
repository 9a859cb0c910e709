"""The explorer on a real pseudo-terminal of 120x36: its delays, bytes and CPU.

It takes about three minutes, and needs Linux and the test extra. Run it on an idle machine.
"""

import argparse
import json
import os
import resource
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from engine.live.scan import GIVE_UP_SECONDS
from tests.flocktui.terminal.pty_terminal import FLOCKTUI, Terminal

SIZE = (120, 36)
LARGE_FLOCK = ("--space", "graphs", "-N", "1024", "--nc", "13")
OPENING = ("--nc", "8", "--dim", "2", "--boundary", "periodic")
SLOW_LINK = 8000  # bytes a second, well below what the explorer would like to send


@contextmanager
def explorer(
    *options: str, prefix: Sequence[str] = (), link_rate: int | None = None
) -> Iterator[Terminal]:
    with tempfile.TemporaryDirectory() as home:
        env = {"XDG_STATE_HOME": home, "XDG_CONFIG_HOME": home}
        with Terminal([*prefix, *FLOCKTUI, *options], SIZE, env, link_rate=link_rate) as terminal:
            yield terminal


def warm_up(terminal: Terminal, view: str = "1") -> None:
    terminal.wait_for(r"(?s)\A(?!.*preview).*random +[\d<>]")
    terminal.send(view)
    terminal.read_for(2)


def cpu_seconds(terminal: Terminal) -> float:
    fields = Path(f"/proc/{terminal.process.pid}/stat").read_text().rsplit(")", 1)[1].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def first_frame_seconds() -> float:
    began = time.monotonic()
    with explorer() as terminal:
        terminal.wait_for("birds N")
        return time.monotonic() - began


def key_seconds(terminal: Terminal, presses: int) -> list[float]:
    """From a key that moves the cursor in the parameters until the screen shows it moved."""
    delays = []
    for press in range(presses):
        key, expected = (("\x1b[B", "n_c +‹"), ("\x1b[A", "rule .*‹"))[press % 2]
        terminal.read_for(0.6 + 0.037 * (press % 7))  # at any phase of a frame
        began = time.monotonic()
        terminal.send(key)
        terminal.wait_for(expected)
        delays.append(time.monotonic() - began)
    return delays


def bytes_a_second(seconds: float, *options: str, view: str = "1") -> float:
    with explorer(*options) as terminal:
        warm_up(terminal, view)
        return terminal.read_for(seconds) / seconds


def paused_sweeps(terminal: Terminal) -> int:
    terminal.send(" ")
    terminal.wait_for("paused")
    terminal.wait_for_quiet()
    return int(terminal.wait_for(r"sweep ([\d,]+)")[1].replace(",", ""))


def paused_cost(seconds: float) -> tuple[int, float]:
    """Bytes sent, and the share of a core."""
    with explorer() as terminal:
        warm_up(terminal)
        paused_sweeps(terminal)
        before = cpu_seconds(terminal)
        return terminal.read_for(seconds), (cpu_seconds(terminal) - before) / seconds


def sampling_speed_ratio(options: Sequence[str] = LARGE_FLOCK, seconds: float = 10.0) -> float:
    """Sweeps with the explorer open over sweeps of `run`, for each second of CPU on one core.

    The explorer is also recording, and drawing the random ensemble. Start-up counts for neither,
    and nor does the time until the second flock rests.
    """
    one_core = ["taskset", "--cpu-list", str(max(os.sched_getaffinity(0)))]

    def run(*rule: str) -> tuple[int, float]:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [*one_core, *FLOCKTUI, "run", *options, *rule, "--json"]
        report = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return report["sweeps"], sum(after[:2]) - sum(before[:2])

    run("--sweeps", "1")  # compiles, if need be
    _, start_up = run("--sweeps", "1")
    sweeps, spent = run("--seconds", str(seconds))
    with explorer(*options, prefix=one_core) as terminal:
        warm_up(terminal)
        terminal.read_for(2.5 * GIVE_UP_SECONDS)
        first, before = paused_sweeps(terminal), cpu_seconds(terminal)
        terminal.send(" ")
        terminal.read_for(seconds)
        speed = (paused_sweeps(terminal) - first) / (cpu_seconds(terminal) - before)
    return speed / (sweeps / (spent - start_up))


def rows(seconds: float) -> Iterator[tuple[str, str, str]]:
    first_frame = statistics.median(first_frame_seconds() for _ in range(5))
    yield "first frame", f"{first_frame:.2f} s", "about 1 s"
    for name, options, view, rate in (
        ("key, 1,024 birds", LARGE_FLOCK, "1", None),
        ("the same on a link of 8 kB/s", LARGE_FLOCK, "1", SLOW_LINK),
        ("key in Compare, during its scan", (), "5", None),
    ):
        with explorer(*options, link_rate=rate) as terminal:
            warm_up(terminal, view)
            delays = [1000 * each for each in key_seconds(terminal, 20)]
        measured = f"median {statistics.median(delays):.0f} ms, worst {max(delays):.0f} ms"
        yield name, measured, "" if rate else "100 ms"
    for name, view in (("Live", "1"), ("Compare", "5")):
        for options, target in (((), "30 kB/s"), (("--fps", "1"), "5 kB/s")):
            sent_a_second = bytes_a_second(seconds, *options, view=view)
            yield " ".join(["sent by", name, *options]), f"{sent_a_second / 1000:.1f} kB/s", target
    sent, share = paused_cost(seconds)
    yield "paused", f"{sent} bytes, {share:.1%} of a core", "nothing, 2%"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10.0, help="length of each measurement")
    seconds = parser.parse_args().seconds
    print("| case | measured | target |\n|---|---|---|")
    for row in rows(seconds):
        print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
