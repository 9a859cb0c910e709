"""TEMPORARY: moved to engine.tracks.readers.errors."""

from engine.tracks.readers.errors import error_prefix as blamed_on

__all__ = ["blamed_on"]
