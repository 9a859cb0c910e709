"""How the explorer looks, remembered from one launch to the next."""

import argparse
import json
import os
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from platformdirs import user_config_path

from flocktui.drawing.charset import needs_ascii

THEMES = ("terminal", "dark", "light")
FPS_RANGE = (0.1, 30.0)


@dataclass(frozen=True)
class Settings:
    """The display settings. `ascii` is None while the locale decides."""

    theme: str = "terminal"
    ascii: bool | None = None
    mouse: bool = True
    fps: float = 6.0

    @property
    def draws_ascii(self) -> bool:
        return needs_ascii() if self.ascii is None else self.ascii


def settings_path() -> Path:
    return user_config_path("flocktui") / "settings.json"


def load_settings(options: argparse.Namespace | None = None) -> Settings:
    """The remembered settings that are valid, overridden by the command line's options."""
    given = {field.name: getattr(options, field.name, None) for field in fields(Settings)}
    chosen: list[tuple[str, Any]] = [*_remembered().items(), *given.items()]
    return Settings(**{name: value for name, value in chosen if _is_valid(name, value)})


def remember(**changes: Any) -> None:
    """Keep these for later launches. Raises `OSError` if they cannot be written."""
    path = settings_path()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}")
    try:
        draft.write_text(json.dumps(_remembered() | changes, indent=2) + "\n")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _remembered() -> dict[str, Any]:
    with suppress(OSError, ValueError, RecursionError):
        if isinstance(stored := json.loads(settings_path().read_bytes()), dict):
            return stored
    return {}


def _is_valid(name: str, value: Any) -> bool:
    if name == "fps":
        return type(value) in (int, float) and FPS_RANGE[0] <= value <= FPS_RANGE[1]
    if name == "theme":
        return value in THEMES
    return name in ("ascii", "mouse") and isinstance(value, bool)
