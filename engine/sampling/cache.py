"""Where compiled kernels are kept. Light to import: Numba is not loaded here.

Numba's own cache will not do. It notices a change only in the file of the function that it caches,
not in those it calls; it moves to another folder if it cannot write; and it raises on a bad file.
"""

import hashlib
import os
import secrets
import sys
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

from engine.model.parameters import Model
from engine.sampling.options import FLIGHT, INDEPENDENT, WALK, resolve_method

_SOURCES = Path(__file__).parent / "kernels"
_SEAL_BYTES = hashlib.sha256().digest_size
_SETTINGS_THAT_CHANGE_NO_CODE = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")

# What this process has compiled, loaded or been sent, so that it does without a disk.
# An entry is named "<kernel>-<signature>".
held: dict[str, bytes] = {}


def kernel_of(model: Model, method: str = "auto") -> str | None:
    """The name of the kernel that samples this model, if one is needed."""
    if model.has_custom_rule:
        return None
    kernels = {
        INDEPENDENT: f"draw_{model.space}",
        FLIGHT: "fly",
        WALK: "walk_positions",
        "field": f"sweep_{model.interaction}_{model.space}",
        "direct": "sweep_direct",
    }
    return kernels.get(resolve_method(model, method))


def is_compiled(model: Model, method: str = "auto") -> bool:
    """Whether a run of this model can start without waiting for the compiler."""
    kernel = kernel_of(model, method)
    if kernel is None or any(entry.startswith(f"{kernel}-") for entry in list(held)):
        return True
    with suppress(OSError):
        return any(fetch(file.name) for file in kernel_cache().glob(f"{kernel}-*"))
    return False


def fetch(entry: str) -> bytes | None:
    """The code, unless it is missing, damaged, or perhaps not of the source that was imported."""
    if entry not in held and source_is_unchanged():
        with suppress(OSError):
            content = (kernel_cache() / entry).read_bytes()
            if content[:_SEAL_BYTES] == _seal(entry, content[_SEAL_BYTES:]):
                held[entry] = content[_SEAL_BYTES:]
    return held.get(entry)


def keep(entry: str, code: bytes) -> None:
    """Store it whole or not at all. A full or read-only disk only costs the next run some time."""
    held[entry] = code
    if not source_is_unchanged():
        return
    draft = kernel_cache() / f".draft-{secrets.token_hex(8)}"
    with suppress(OSError):
        try:
            draft.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(_seal(entry, code) + code)
            draft.replace(draft.with_name(entry))
        finally:
            draft.unlink(missing_ok=True)


def kernel_cache() -> Path:
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("flocktui")
    return Path(root) / "kernels" / build_digest()


@cache
def build_digest() -> str:
    """A hash of all that decides the machine code. Nodes may share a home, but not a CPU."""
    from llvmlite import binding

    processor = [binding.get_process_triple(), binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot list them everywhere
        processor.append(binding.get_host_cpu_features().flatten())
    settings = sorted(
        (name, value)
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") and name not in _SETTINGS_THAT_CHANGE_NO_CODE
    )
    versions = [sys.version, *map(version, ("numba", "llvmlite", "numpy"))]
    parts = (_first_source_digest(), versions, processor, settings)
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def source_is_unchanged() -> bool:
    """False after an upgrade under a running process, which may then hold either source."""
    with suppress(OSError):
        return _first_source_digest() == _source_digest()
    return False


@cache
def _first_source_digest() -> str:
    return _source_digest()


def _source_digest() -> str:
    digest = hashlib.sha256()
    for source in sorted(_SOURCES.rglob("*.py")):
        digest.update(hashlib.sha256(source.read_bytes()).digest())
    return digest.hexdigest()


def _seal(entry: str, code: bytes) -> bytes:
    return hashlib.sha256(os.fsencode(f"{build_digest()}/{entry}/") + code).digest()
