"""Where compiled kernels are kept. Light to import: Numba is not loaded here."""

import hashlib
import os
import sys
from functools import cache
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path


@cache
def kernel_cache() -> Path:
    """A folder named after the kernels' source.

    Numba notices a change only in the file of the function it caches, not in those it calls, so
    with one fixed folder an upgrade could go on running old code.
    """
    digest = hashlib.sha256(f"{sys.version} {version('numba')} {__file__}".encode())
    for source in sorted((Path(__file__).parent / "kernels").rglob("*.py")):
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("flocktui")
    return Path(root) / "kernels" / digest.hexdigest()[:16]


def is_cached(kernel_name: str) -> bool:
    """Whether a kernel of this name has been compiled before."""
    return any(kernel_cache().glob(f"*/*.{kernel_name}-*.nbc"))
