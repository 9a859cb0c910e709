"""The readers' messages speak of files and flags. These reword them for an object in memory."""

import re

from engine.words import with_keywords

_ABOUT_FILES = re.compile(r": give the files [^;]*")


def for_read_tracks(text: str) -> str:
    return with_keywords(_ABOUT_FILES.sub("", text))


def without_options(text: str) -> str:
    """Only the fact, for a caller who has none of the options that the advice names."""
    return re.sub(r": [^:]*--[a-z].*", "", _ABOUT_FILES.sub("", text))
