"""TEMPORARY: moved to engine.storage.tables."""

from engine.storage.tables import Session, load_session

__all__ = ["Session", "load_session"]
