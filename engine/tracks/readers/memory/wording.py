"""The readers' messages name the command's flags. These reword them for a caller in Python."""

import re

_QUOTED, _ROLES = r"'(?:[^']|'\"'\"')*'", r"\w+[=,][\w=,./:@%+-]*[\w.]"
_WINDOW, _NUMBER = r"\w*:[\w:]+", r"\d[\d.e+-]*"
_FLAG = re.compile(
    r"--(?P<name>columns|every|frames|point|min-confidence)\b"
    rf"(?: (?P<value>{_QUOTED}|{_ROLES}|{_WINDOW}|{_NUMBER})(?P<another>(?= --))?)?"
)
_ABOUT_FILES = re.compile(r": give the files [^;]*")


def with_keywords(text: str) -> str:
    """`--columns t=NAME --every 2` becomes `columns='t=NAME', every=2`."""

    def keyword(flag: re.Match[str]) -> str:
        name, value = flag["name"].replace("-", "_"), flag["value"] or ""
        if value and name in ("columns", "frames"):
            value = repr(value.strip("'").replace("'\"'\"'", "'"))
        return f"{name}={value}" + "," * (flag["another"] is not None)

    return _FLAG.sub(keyword, _ABOUT_FILES.sub("", text))


def without_options(text: str) -> str:
    """Only the fact, for a caller who has none of the options that the advice names."""
    return re.sub(r": [^:]*--[a-z].*", "", _ABOUT_FILES.sub("", text))
