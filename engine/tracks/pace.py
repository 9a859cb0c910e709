"""TEMPORARY."""

from engine.inference.recording import Progress as Pace  # noqa: F401
