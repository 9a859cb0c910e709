"""Seeds and cores: what a run takes from its surroundings, such as Linux's cgroups."""

import hashlib
import math
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import suppress
from numbers import Integral
from pathlib import Path

from engine.errors import InputError

MAX_SEED = 2**63 - 1
# SLURM, PBS, Grid Engine and LSF each say here how many cores a job was given.
_SCHEDULER_LIMITS = ("SLURM_CPUS_PER_TASK", "NCPUS", "PBS_NUM_PPN", "NSLOTS", "LSB_DJOB_NUMPROC")


def resolve_seed(seed: int | None) -> int:
    """The seed, checked; or a fresh one that is short enough to type."""
    if seed is None:
        return secrets.randbelow(10**9)
    if not isinstance(seed, Integral) or not 0 <= int(seed) <= MAX_SEED:
        raise InputError(f"the seed must be a whole number from 0 to 2^63 - 1, not {seed}")
    return int(seed)


def resolve_threads(threads: int | None) -> int:
    """The number of threads asked for, or every core that this process is allowed."""
    if threads is None:
        return allowed_cores()
    if not isinstance(threads, Integral) or threads < 1:
        raise InputError(f"threads must be at least 1, not {threads}")
    return int(threads)


def allowed_cores() -> int:
    """The least of the CPU affinity, a batch scheduler's grant and any cgroup's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    granted = (os.environ.get(name, "") for name in _SCHEDULER_LIMITS)
    limits += [int(text) for text in granted if text.isdecimal() and int(text) > 0]
    return min(limits + cgroup_quotas())


def derived_seed(seed: int, purpose: object) -> int:
    """A seed of its own for each purpose, which follows from this one."""
    return int.from_bytes(hashlib.sha256(f"{seed}/{purpose}".encode()).digest()[:6])


_OCTAL_ESCAPE = re.compile(r"\\([0-3][0-7]{2})")


def cgroup_quotas(process: Path = Path("/proc/self")) -> list[int]:
    """The quotas in whole cores, for the group and each one above it that sets a quota."""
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
