"""Turns a doubt into a message, with only those suggestions that were tried and held up."""

import shlex
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from engine.errors import InputError
from engine.tracks.readers.assembly.frames import Reading
from engine.tracks.readers.faults import Doubt
from engine.tracks.readers.request import Request

# Each trial reads the whole file again.
_MOST_TRIALS = 12


class _Suggestion(NamedTuple):
    options: str
    warnings: int


def message_for(doubt: Doubt, request: Request, read: Callable[[Request], Reading]) -> str:
    tried: set[str] = set()

    def best(offers: Iterable[str]) -> _Suggestion | None:
        """The first with no warning, or else the first that is plausible."""
        plausible = None
        for columns in offers:
            if columns in tried or len(tried) >= _MOST_TRIALS or not columns.isprintable():
                continue
            tried.add(columns)
            try:
                found = _try(columns, request, read)
            except Doubt as further:  # settled here, so that one suggestion never leads to another
                found = best(chain(*further.offers.values()))
            except InputError:
                continue
            if found and not found.warnings:
                return found
            plausible = plausible or found
        return plausible

    answers = [(words, best(offers)) for words, offers in doubt.offers.items()]
    shown = " or, ".join(f"{words} {found.options}" for words, found in answers if found)
    return f"{doubt}: {shown or doubt.ask}"


def _try(columns: str, request: Request, read: Callable[[Request], Reading]) -> _Suggestion | None:
    options, trial = f"--columns {shlex.quote(columns)}", request.with_columns(columns)
    reading = read(trial)
    if reading.needs_every:
        options += f" --every {reading.needs_every:g}"
        reading = read(replace(trial, every=reading.needs_every))
    return _Suggestion(options, len(reading.tracks.warnings)) if reading.is_plausible else None
