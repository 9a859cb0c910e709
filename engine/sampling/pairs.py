"""TEMPORARY."""

from engine.sampling.observers import *  # noqa: F403
