"""Seeds and cores: what a run takes from its surroundings."""

import hashlib
import os
import secrets
from numbers import Integral

from engine.errors import InputError
from engine.sampling.quota import cgroup_quotas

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
