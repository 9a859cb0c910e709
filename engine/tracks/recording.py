"""TEMPORARY."""

from engine.inference.recording import STRAY_ANGLE  # noqa: F401
