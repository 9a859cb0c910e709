"""Errors that are the user's to mend."""

from importlib import import_module
from types import ModuleType


class InputError(ValueError):
    """Bad input. The message is one line that names the cause and, where there is one, the mend."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the '{extra}' extra: in the flocktui checkout, "
            f"run pip install '.[{extra}]'"
        ) from error
