"""Textual's terminal driver, made safe for SSH: stray bytes, slow links and lost terminals."""

import asyncio
import codecs
import os
import re
import select
import sys
import threading
import time
from concurrent.futures import wait
from contextlib import suppress
from typing import IO, Any, cast

from textual import events
from textual._xterm_parser import XTermParser
from textual.drivers.linux_driver import LinuxDriver
from textual.message import Message

from flocktui.drawing.charset import to_ascii

_OLD_MOUSE_REPORT = re.compile(rb"\x1b\[M[^\x1b]{3}")
_UNFINISHED_REPORT = re.compile(rb"\x1b(\[(M[^\x1b]{0,2})?)?\Z")
_AS_LATIN_1 = {0xDC00 + byte: byte for byte in range(0x80, 0x100)}
_IN_DEFAULT_COLOURS = re.compile(r"\x1b\[39;49m([^\x1b]*)\x1b\[0m")
_WHERE_IS_THE_CURSOR = "\x1b[6n"
_LOST_ANSWER_SECONDS, _LAST_ANSWER_SECONDS = 5.0, 1.0
_TYPE_AHEAD_SECONDS = 2.0


class TerminalLost(Message):
    """The terminal has closed, whether or not a SIGHUP says so."""


class KeyDecoder:
    """Decodes input. What is not UTF-8 is read as Latin-1; old-style mouse reports are dropped."""

    def __init__(self) -> None:
        self._utf8 = codecs.getincrementaldecoder("utf-8")("surrogateescape")
        self.held = b""

    def decode(self, data: bytes) -> str:
        """Decode more bytes. With none, the input has gone quiet, so release any held back."""
        whole, self.held = _OLD_MOUSE_REPORT.sub(b"", self.held + data), b""
        if data and (unfinished := _UNFINISHED_REPORT.search(whole)):
            whole, self.held = whole[: unfinished.start()], unfinished.group()
        return self._utf8.decode(whole, final=not data).translate(_AS_LATIN_1)


class _Output:
    """Standard output, on which a write never raises: that would leave the app waiting for ever."""

    is_writing = False

    def write(self, text: str) -> None:
        data = memoryview(text.encode(errors="replace"))
        self.is_writing = True
        with suppress(OSError):
            while data:
                select.select([], [self.fileno()], [])
                with suppress(BlockingIOError):
                    data = data[os.write(self.fileno(), data) :]
        self.is_writing = False

    def flush(self) -> None:
        """Nothing is buffered."""

    def fileno(self) -> int:
        return cast(IO[str], sys.__stdout__).fileno()


async def _until_idle() -> None:
    """Wait until the app's thread has been nearly idle twice in a row."""
    quiet = 0
    while quiet < 2:
        before = time.thread_time()
        await asyncio.sleep(0.003)
        quiet = quiet + 1 if time.thread_time() - before < 0.0005 else 0


class TerminalDriver(LinuxDriver):
    """The driver. All output passes through `write`, so ASCII mode is enforced there."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        self.ascii_only = False
        self.bytes_sent = 0
        self._output = _Output()
        self._file = cast(Any, self._output)
        self._answered = threading.Event()
        self._has_ever_answered = False
        self._asked_at: float | None = None
        self._sent_when_asked = 0
        self._last_key, self._last_key_at = "", 0.0
        self._has_terminal = self._awaits_foreground = False

    def start_application_mode(self) -> None:
        """In the background it leaves the terminal alone: touching it would stop the process."""
        if self._has_terminal:
            return
        self._awaits_foreground = not self._is_in_foreground()
        if self._awaits_foreground:
            self._must_signal_resume = True
        else:
            self._has_terminal = True
            super().start_application_mode()  # type: ignore[no-untyped-call]

    def stop_application_mode(self) -> None:
        if self._has_terminal:
            super().stop_application_mode()
        self._has_terminal = self._awaits_foreground = False

    def _is_in_foreground(self) -> bool:
        with suppress(OSError):  # with no controlling terminal, there is no background either
            return os.tcgetpgrp(self.fileno) == os.getpgrp()
        return True

    def write(self, data: str) -> None:
        if not self._has_terminal:
            return
        data = _IN_DEFAULT_COLOURS.sub(r"\1", to_ascii(data) if self.ascii_only else data)
        self.bytes_sent += len(data.encode(errors="replace"))
        super().write(data)

    def is_behind(self) -> bool:
        """Whether the terminal has yet to show what was sent before the last call.

        SSH swallows megabytes before a write blocks, and keys would wait behind them all. So ask
        the terminal a question after each frame: its answer says that the frame has arrived.
        """
        if self._awaits_foreground:
            self.start_application_mode()  # `fg` sends no signal to a job that is running
        if self._output.is_writing or not self._has_terminal:
            return True
        if self._asked_at is not None and not self._answered.is_set():
            if not self._has_ever_answered:
                return False
            if time.monotonic() - self._asked_at < _LOST_ANSWER_SECONDS:
                return True
        if self.bytes_sent != self._sent_when_asked:
            self._answered.clear()
            self.write(_WHERE_IS_THE_CURSOR)
            self._asked_at, self._sent_when_asked = time.monotonic(), self.bytes_sent
        return False

    def process_message(self, message: Message) -> None:
        if isinstance(message, events.CursorPosition):
            self._has_ever_answered = True
            self._answered.set()
            return
        if isinstance(message, events.Key):
            self._let_last_key_act(message.key)
        super().process_message(message)

    def _let_last_key_act(self, key: str) -> None:
        """Wait for the last key to act: in a burst, those after `s` are for the dialog it opens."""
        if key != self._last_key and time.monotonic() - self._last_key_at < _TYPE_AHEAD_SECONDS:
            idle = asyncio.run_coroutine_threadsafe(_until_idle(), self._loop)
            end = time.monotonic() + _TYPE_AHEAD_SECONDS
            while not (idle.done() or self.exit_event.is_set()) and time.monotonic() < end:
                wait([idle], 0.05)
            idle.cancel()
        self._last_key, self._last_key_at = key, time.monotonic()

    def disable_input(self) -> None:
        if not self._has_terminal:
            return
        if self._has_ever_answered:  # or the answer would be typed at the shell's prompt
            self._answered.wait(_LAST_ANSWER_SECONDS)
            self._answered.set()
        super().disable_input()

    def run_input_thread(self) -> None:
        decoder, parser = KeyDecoder(), XTermParser()
        while not self.exit_event.is_set():
            data = b""
            if select.select([self.fileno], [], [], 0.02 if decoder.held else 0.1)[0]:
                with suppress(OSError):
                    data = os.read(self.fileno, 4096)
                if not data:
                    self._answered.set()
                    self.send_message(TerminalLost())
                    return
            for char in decoder.decode(data):
                try:
                    for message in parser.feed(char):
                        self.process_message(message)
                except (ValueError, LookupError, ArithmeticError):
                    parser = XTermParser()  # a senseless escape sequence has ended the old one
            for message in parser.tick():
                self.process_message(message)

    def _enable_mouse_support(self) -> None:
        """Clicks and the wheel only: reports of every movement would flood a slow link."""
        if self._mouse:
            self.write("\x1b[?1000h\x1b[?1006h")

    def use_mouse(self, wanted: bool) -> None:
        self._disable_mouse_support()
        self._mouse = wanted
        self._enable_mouse_support()

    def _get_terminal_size(self) -> tuple[int, int]:
        """Ask the terminal itself, since an exported COLUMNS would not follow a resize."""
        with suppress(OSError):
            if all(size := os.get_terminal_size(self._output.fileno())):
                return size.columns, size.lines
        return 80, 24
