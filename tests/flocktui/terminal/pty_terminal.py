"""A real process on a real pseudo-terminal, with pyte to say what its screen shows."""

import fcntl
import os
import re
import select
import struct
import subprocess
import sys
import termios
import time
from contextlib import suppress

import pyte

FLOCKTUI = [sys.executable, "-m", "flocktui"]
SMALL_GRAPHS = ["--space", "graphs", "-N", "12", "--nc", "4", "--threads", "1"]
SAMPLED = r"P_c +0\.\d"  # on screen once there is an estimate
PATIENCE_SECONDS = 120  # the kernels may have to be compiled, on a loaded machine
_BEYOND_PYTE = re.compile(rb"\x1b\[[<>]\d*u")
_UNFINISHED_SEQUENCE = re.compile(rb"\x1b(\[[<>?\d;]*)?\Z")
_LOCALE_AND_COLOUR = ("LC_", "LANG", "COLOR", "NO_COLOR", "FORCE_COLOR", "TMUX", "PYTHONUTF8")


def terminal_environment(**changes):
    """A UTF-8 xterm, whatever the tests are run in."""
    kept = {k: v for k, v in os.environ.items() if not k.startswith(_LOCALE_AND_COLOUR)}
    return kept | {"TERM": "xterm-256color", "LANG": "C.UTF-8"} | changes


class Terminal:
    """Use it in a `with`. `output` is every byte so far. Nothing is read between calls.

    `link_rate` is the bytes a second at which output is shown, as over a slow SSH link: the rest
    waits in a queue without end, so that the program's writes never block.
    """

    def __init__(self, command, size=(80, 24), env=None, cwd=None, link_rate=None):
        self._master, self._slave = os.openpty()
        self.screen = pyte.Screen(*size)
        self.screen.write_process_input = self.send
        self._stream = pyte.ByteStream(self.screen)
        self.output = bytearray()
        self._shown, self.link_rate, self._shown_at = 0, link_rate, time.monotonic()
        self.resize(*size)
        self._first_modes = termios.tcgetattr(self._slave)
        self.process = subprocess.Popen(
            ["setsid", "--ctty", *map(str, command)],
            stdin=self._slave,
            stdout=self._slave,
            stderr=self._slave,
            env=terminal_environment(**env or {}),
            cwd=cwd,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        self.hang_up()

    @property
    def text(self):
        rows = self.screen.buffer
        columns = range(self.screen.columns)
        return "\n".join(
            "".join(rows[y][x].data for x in columns) for y in range(self.screen.lines)
        )

    @property
    def backlog(self):
        """Bytes that the program has sent and the slow link has yet to deliver."""
        return len(self.output) - self._shown

    @property
    def is_restored(self):
        """Whether echo, line editing, the cursor, the screen and the mouse are as they were."""
        last = dict(re.findall(rb"\x1b\[\?(\d+)([hl])", self.output))
        usual = all(
            state == (b"h" if mode in (b"7", b"25") else b"l") for mode, state in last.items()
        )
        return usual and termios.tcgetattr(self._slave) == self._first_modes

    def send(self, keys):
        os.write(self._master, keys.encode() if isinstance(keys, str) else keys)

    def resize(self, columns, lines):
        self.screen.resize(lines, columns)
        fcntl.ioctl(self._master, termios.TIOCSWINSZ, struct.pack("4H", lines, columns, 0, 0))

    def stall(self):
        """Take no more output, as when a connection hangs without closing."""
        termios.tcflow(self._slave, termios.TCOOFF)

    def hang_up(self):
        """Close the terminal, as a lost connection does."""
        if self._master is not None:
            os.close(self._master)
            os.close(self._slave)
            self._master = None

    def read(self, seconds=0.02):
        """Take what comes within this time. Returns whether anything did."""
        arrived = bool(select.select([self._master], [], [], seconds)[0])
        if arrived:
            with suppress(OSError):
                self.output += os.read(self._master, 1 << 16)
        due, now = self.backlog, time.monotonic()
        if self.link_rate:
            due = min(due, int((now - self._shown_at) * self.link_rate))
        data = _UNFINISHED_SEQUENCE.sub(b"", self.output[self._shown : self._shown + due])
        if data or not self.backlog:
            self._shown, self._shown_at = self._shown + len(data), now
        self._stream.feed(_BEYOND_PYTE.sub(b"", data))
        return arrived

    def read_for(self, seconds):
        """Returns how many bytes came."""
        before, end = len(self.output), time.monotonic() + seconds
        while time.monotonic() < end:
            self.read()
        return len(self.output) - before

    def wait_until(self, condition, what="the condition"):
        end = time.monotonic() + PATIENCE_SECONDS
        while not (outcome := condition()):
            if not self.read() and self.process.poll() is not None and not self.backlog:
                assert condition(), f"it ended with {self.process.returncode}:\n{self.text}"
            assert time.monotonic() < end, f"never saw {what}:\n{self.text}"
        return outcome

    def wait_for(self, pattern):
        return self.wait_until(lambda: re.search(pattern, self.text), repr(pattern))

    def wait_for_quiet(self, seconds=1.0):
        """Until nothing at all has come for this long."""
        self.wait_until(lambda: not self.read_for(seconds), "a quiet moment")

    def wait_for_exit(self):
        if self._master is not None:
            self.wait_until(lambda: self.process.poll() is not None, "the exit")
            while self.read(0):
                pass
        return self.process.wait(PATIENCE_SECONDS)
