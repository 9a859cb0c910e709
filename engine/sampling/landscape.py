"""TEMPORARY."""

from engine.model.edits import *  # noqa: F403
