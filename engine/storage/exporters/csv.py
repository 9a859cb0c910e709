"""TEMPORARY: moved to engine.storage.export_formats."""

from engine.storage.export_formats import safe_cell as inert

__all__ = ["inert"]
