"""TEMPORARY: moved to engine.statistics.history."""

from engine.statistics.history import BlockSums, Readings

__all__ = ["BlockSums", "Readings"]
