"""The CPU quota of this process's control group, in either version of Linux's cgroups."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_OCTAL_ESCAPE = re.compile(r"\\([0-3][0-7]{2})")


def cgroup_quotas(process: Path = Path("/proc/self")) -> list[int]:
    """In whole cores, for the group and each one above it that sets a quota."""
    quotas = []
    with suppress(OSError, ValueError):
        for folder, files in _groups(process):
            with suppress(OSError, ValueError, ZeroDivisionError):  # no file, or "max"
                words = " ".join((folder / name).read_text() for name in files).split()
                quota, period = map(int, words)
                quotas += [math.ceil(quota / period)] * (quota > 0)
    return quotas


def _groups(process: Path) -> Iterator[tuple[Path, tuple[str, ...]]]:
    """Each folder that may hold a quota, and the files that give it and its period."""
    paths: dict[str, Path] = {}
    for line in _lines(process / "cgroup"):
        _, controllers, path = line.split(":", 2)
        paths |= dict.fromkeys(controllers.split(","), Path(path))
    for line in _lines(process / "mountinfo"):
        mount, _, filesystem = line.partition(" - ")
        kind, *_, options = filesystem.split(" ")
        files: tuple[str, ...]
        if kind == "cgroup2" and "" in paths:
            group, files = paths[""], ("cpu.max",)
        elif kind == "cgroup" and "cpu" in options.split(",") and "cpu" in paths:
            group, files = paths["cpu"], ("cpu.cfs_quota_us", "cpu.cfs_period_us")
        else:
            continue
        root, top = (Path(_unescaped(field)) for field in mount.split(" ")[3:5])
        # A container may see only its own group, mounted as if it were the top.
        inside = group.relative_to(root) if group.is_relative_to(root) else Path()
        yield from ((top / each, files) for each in (inside, *inside.parents))


def _lines(file: Path) -> list[str]:
    return os.fsdecode(file.read_bytes()).splitlines()


def _unescaped(field: str) -> str:
    return _OCTAL_ESCAPE.sub(lambda found: chr(int(found[1], 8)), field)
