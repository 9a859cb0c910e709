"""TEMPORARY."""

from engine.inference.replicas import draw_headings  # noqa: F401
