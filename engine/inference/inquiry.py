"""TEMPORARY."""

from engine.inference.fitting import fit_tracks  # noqa: F401
