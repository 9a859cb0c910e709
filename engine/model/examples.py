"""TEMPORARY."""

from engine.model.flock import *  # noqa: F403
